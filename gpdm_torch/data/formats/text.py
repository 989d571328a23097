"""Text files as people save them: their encodings, their lines and their numbers."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite, isnan, nan

from gpdm_torch.data.formats.limits import MAX_LINES
from gpdm_torch.errors import GpdmError, warn

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_LINE = re.compile(r"[^\r\n]*(?:\r{0,2}\n|\r)|[^\r\n]+")
_MISSING = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "#n/a n/a", "\\n"}
_MISSING |= {"null", "(null)", "none", "nil", "missing", "#nv", "nan(ind)", "-nan(ind)", "1.#ind", "-1.#ind"}
_MISSING |= {"1.#qnan", "-1.#qnan", "nan", "-nan", "+nan"}
_MISSING |= {sign + word for sign in ("", "+", "-", "−") for word in ("inf", "infinity", "∞", "1.#inf")}
# A spreadsheet's error cells in any language, such as #DIV/0!, #WERT!, #NAME? and LibreOffice's Err:502.
_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/.]*[!?]|#n/[abdv]|#getting_data|err:\d{3}")


@dataclass(frozen=True, eq=False)
class Text:
    lines: list[str]  # with their line ends
    encoding: str
    mark: bytes = b""
    guessed: bool = False  # the encoding

    @property
    def newline(self) -> str:
        return line_end(self.lines[0]) or "\n"

    def encode(self, lines: Sequence[str]) -> bytes:
        return self.mark + "".join(lines).encode(self.encoding)

    def check_names(self, names: Sequence[str]) -> None:
        """A legacy code page does not say which one it is, and only names depend on it."""
        doubtful = [name for name in names if not name.isascii()]
        if self.guessed and doubtful:
            warn(f"This is not UTF-8, so it is read as {self.encoding}. If {doubtful[0]!r} is wrong, give --encoding.")


def decode(content: bytes, encoding: str | None = None) -> Text:
    mark = next((mark for mark in _MARKS if content.startswith(mark)), b"")
    even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
    if mark or encoding:
        candidates = [_MARKS.get(mark) or str(encoding)]
    elif max(even, odd) > len(content[:200]) / 4:
        candidates = ["utf-16-le" if odd > even else "utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252", "latin-1"]
    for candidate in candidates:
        try:
            text = content[len(mark) :].decode(candidate)
            break
        except UnicodeDecodeError as error:
            damage = error.start
    else:
        line = content.count(b"\n", 0, damage) + 1
        raise GpdmError(f"Line {line} is not {candidates[0]} text. Copy the file again, or give its --encoding.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise GpdmError(f"Line {line} holds binary data: the file is damaged or is not text. Export it again.")
    if (lines := max(text.count("\n"), text.count("\r"))) > MAX_LINES:
        raise GpdmError(f"{lines:,} lines are over the limit of {MAX_LINES:,}. Split the recording.")
    if not text.strip():
        raise GpdmError("The file is empty. Export it again.")
    return Text(_LINE.findall(text.removesuffix("\x1a")) or [""], candidate, mark, candidate != candidates[0])


def line_end(line: str) -> str:
    return line[len(line.rstrip("\r\n")) :]


def number(word: str) -> float | None:
    """NaN for any spelling of a missing value, and None for what is not a finite number."""
    word = word.strip().lower()
    if word in _MISSING or _ERROR.fullmatch(word):
        return nan
    try:
        value = float(word.replace("−", "-"))
    except ValueError:
        return None
    return value if isfinite(value) and "_" not in word else None


def numbers(words: Sequence[str], line: int) -> list[float]:
    """The values of a line whose words are set apart by spaces, so that a comma can only be a decimal one."""
    values = quick_numbers(words)
    if values is None:
        values = []
        for word in words:
            if (value := number(word.replace(",", "."))) is None:
                raise GpdmError(f"Line {line}: {quoted(word)} is not a number. Correct it, or write NaN.")
            values.append(value)
    return values


def quick_numbers(words: Sequence[str]) -> list[float] | None:
    """The values of words that are all plain numbers or blank."""
    try:
        values = [float(word) if word else nan for word in words]
    except ValueError:
        return None
    return None if "_" in "".join(words) or float("inf") in map(abs, values) else values


def stated(word: str, what: str, line: int) -> float:
    """A count or a rate in a header."""
    value = number(word.replace(",", "."))
    if value is None or not value >= 0:
        raise GpdmError(f"Line {line}: {what} is {quoted(word)}, not a number from 0 up. Correct it.")
    return value


def spelt(value: float, missing: str = "NaN", decimal: str = ".") -> str:
    """The shortest text that reads back as the same number."""
    return missing if isnan(value) else repr(float(value)).replace(".", decimal)


def with_words(line: str, words: Mapping[int, str]) -> str:
    """The line with some words replaced, and its spacing kept."""
    parts = re.split(r"(\S+)", line)
    for i, word in words.items():
        parts[2 * i + 1] = word
    return "".join(parts)


def quoted(word: str) -> str:
    return repr(word if len(word) <= 40 else word[:40] + "…")


def rate_of(period: float, tolerance: float) -> float:
    """The roundest rate whose period is within `tolerance` of one that a file gives to a few digits."""
    if not 1e-12 < period < 1e12:
        raise GpdmError(f"Frames cannot be {period:g} s apart. Correct the times.")
    rates = (round(1 / period, digits) for digits in range(13))
    return next((rate for rate in rates if rate and abs(1 / rate - period) <= tolerance), 1 / period)
