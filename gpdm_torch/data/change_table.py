"""The table of `clean`'s faults and doubts, as it goes to a spreadsheet and as a person sends it back."""

import csv
import hashlib
import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path, PurePosixPath

import numpy as np

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.formats.text import decode, number, quoted
from gpdm_torch.data.gaps import tracks
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError
from gpdm_torch.files import PathLike, write_text

COLUMNS = (
    *("apply", "kind", "name", "partner", "first", "last"),
    *("size", "units", "probability", "order", "file", "fingerprint"),
)
BETWEEN_NAMES = " | "

_NEEDED = ("apply", "name", "first", "last")
# A spreadsheet saves its truth values in its own language.
_YES = {"yes", "y", "x", "1", "true", "wahr", "vrai", "verdadero", "vero", "waar", "ja", "oui"}
_NO = {"no", "n", "0", "false", "falsch", "faux", "falso", "onwaar", "nein", "non"}
# What a spreadsheet takes for a number, a formula, a truth value or a date such as MAR1.
_MONTHS = "jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz]"
_NOT_TEXT = re.compile(rf"[\W\d]|(true|false)$|({_MONTHS})[a-z]*[ ./-]?\d+$", re.IGNORECASE)


def table_rows(
    recording: Recording, faults: Sequence[Fault], doubts: Sequence[Fault], file: str | None = None
) -> list[list[str]]:
    """The cells under `COLUMNS`: a row for each fault, and then for each doubt.

    Args:
        recording: The recording as it was before cleaning. Frames get its own numbers.
        faults: The changes that were made, whose `apply` is yes.
        doubts: Those that were not, whose `apply` is no.
        file: How the table names the recording. By default, by the recording's own name.
    """
    track_of = {channel: track for track in tracks(recording) for channel in track.channels}
    source = [_as_text(recording.name if file is None else file), fingerprint(recording)]
    rows = []
    swaps = 0
    for i, fault in enumerate([*faults, *doubts]):
        is_swap = fault.kind == "swap"
        swaps += is_swap
        track = track_of[fault.channels[0]]
        sides = (fault.names[::2], fault.names[1::2]) if is_swap else (fault.names, ())
        rows.append(
            [
                "yes" if i < len(faults) else "no",
                fault.kind,
                *(_as_text(BETWEEN_NAMES.join(names)) for names in sides),
                *(str(frame + recording.first_frame) for frame in (fault.first, fault.last)),
                f"{fault.size * track.scale:.4g}" if np.isfinite(fault.size) else "",
                _as_text(track.units),
                f"{fault.probability:.2f}",
                str(swaps) if is_swap else "",
                *source,
            ]
        )
    return rows


def write_table(path: PathLike, rows: Iterable[Sequence[str]]) -> None:
    """Write CSV, with the byte order mark by which Excel knows UTF-8."""
    check_table_path(path)
    text = io.StringIO()
    csv.writer(text).writerows([COLUMNS, *rows])
    write_text(path, "\ufeff" + text.getvalue())


def check_table_path(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".csv":
        raise GpdmError(f"The table of changes is written as CSV. Give a name that ends in .csv, not {path}.")


def is_table(path: PathLike) -> bool:
    """Whether the file has the header of a table of changes."""
    with suppress(OSError, GpdmError):
        return bool(_header(decode(Path(path).read_bytes()).lines))
    return False


def fingerprint(recording: Recording) -> str:
    """A short digest of the observed values. It begins with letters, so that it is never taken for a number."""
    observed = recording.values[~np.isnan(recording.values)]
    return "id" + hashlib.sha256(observed.astype("<f4").tobytes()).hexdigest()[:10]


@dataclass(frozen=True)
class Row:
    """A row as it was read. Its frames have the file's own numbers, and its names are still as written."""

    place: str  # the table and the line, for a message
    apply: bool
    kind: str
    name: str
    partner: str
    first: int
    last: int
    probability: float
    order: float
    file: str
    fingerprint: str


def read_table(path: PathLike) -> list[Row]:
    """Read a table of changes, whatever its delimiter, encoding and order of columns.

    Raises:
        GpdmError: If it is no such table, or a cell makes no sense. The message gives the line.
    """
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise GpdmError(f"{path} is a workbook. Save the table of changes as CSV.")
    try:
        lines = decode(Path(path).read_bytes()).lines
        start, delimiter, header = _header(lines)
    except OSError as error:
        raise GpdmError(f"Cannot read {path}: {error.strerror}. Give the table that --list wrote.") from error
    except GpdmError as error:
        raise GpdmError(f"{path}: {error}") from error
    reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for cells in reader:
            place = f"{path}, line {start + 1 + reader.line_num}"
            if any(cell.strip() for cell in cells[len(header) :]):
                raise GpdmError(f"{place} has more cells than the header. Put quotes around a cell with {delimiter!r}.")
            named = dict.fromkeys(COLUMNS, "") | dict(zip(header, map(str.strip, cells), strict=False))
            if any(named[column] for column in _NEEDED):
                rows.append(_row(place, named))
    except csv.Error as error:
        raise GpdmError(f"{path}, line {start + 1 + reader.line_num}: {error}. Check its quotes.") from error
    return rows


def rows_by_file(rows: Sequence[Row], files: Sequence[str]) -> list[list[Row]]:
    """Give each row to the file whose path ends most like the row's `file`. Swaps come last, in their `order`.

    Raises:
        GpdmError: If a row is for none of the files, or could be for several.
    """
    shares: list[list[Row]] = [[] for _ in files]
    for row in rows:
        likeness = [_likeness(row.file, file) for file in files]
        unnamed = len(files) == 1 and not (row.file and files[0])
        if not unnamed and row.file and not any(likeness):
            raise GpdmError(
                f"{row.place} is for {row.file}, which is not being cleaned. Give that file, or correct the row."
            )
        if likeness.count(max(likeness)) > 1:
            raise GpdmError(f"{row.place} could be for several of the files. Give its path in the column 'file'.")
        shares[int(np.argmax(likeness))].append(row)
    return [sorted(share, key=lambda row: row.order if row.partner else 0) for share in shares]


def _likeness(one: str, other: str) -> int:
    """How many parts two paths share at their ends. A recording's name is its file's without the suffix."""
    if not (one and other):
        return 0
    first, second = (PurePosixPath(path.replace("\\", "/")) for path in (one, other))
    if first.name != second.name:
        return int(first.stem == second.name or first.name == second.stem)
    return sum(takewhile(bool, map(str.__eq__, first.parts[::-1], second.parts[::-1])))


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line, counted from 0, the delimiter, and the columns."""
    for i, line in enumerate(lines):
        for delimiter in ",;\t|":
            cells = [cell.strip(' "\r\n\xa0').lower() for cell in line.split(delimiter)]
            if set(_NEEDED) <= set(cells):
                if twice := [column for column in COLUMNS if cells.count(column) > 1]:
                    raise GpdmError(f"Line {i + 1} has two columns named {twice[0]!r}. Remove one.")
                return i, delimiter, cells
    raise GpdmError(f"No line has the columns {', '.join(_NEEDED)}. Start from the table that --list writes.")


def _row(place: str, cells: dict[str, str]) -> Row:
    answer = cells["apply"].lower()
    if answer not in _YES | _NO:
        raise GpdmError(f"{place}: apply is {quoted(cells['apply'])}. Write yes or no.")
    row = Row(
        place,
        apply=answer in _YES,
        kind=cells["kind"].lower(),
        name=_as_written(cells["name"]),
        partner=_as_written(cells["partner"]),
        first=_whole(place, "first", cells["first"]),
        last=_whole(place, "last", cells["last"]),
        probability=1.0,
        order=_whole(place, "order", cells["order"]) if cells["order"] else np.inf,
        file=_as_written(cells["file"]),
        fingerprint=cells["fingerprint"].lower(),
    )
    probability = number(cells["probability"].replace(",", "."))  # it is only passed on, so any other will do
    return replace(row, probability=probability) if probability is not None and 0 <= probability <= 1 else row


def _whole(place: str, column: str, cell: str) -> int:
    """A whole number, which a spreadsheet may have written as 1,234 or 60.00."""
    if re.fullmatch(r"\d{1,3}[.,]000", cell):
        raise GpdmError(f"{place}: {column} is {cell}, which can be read in two ways. Write only its digits.")
    digits = re.sub(r"[.,]0{1,2}$|[.,]0{4,}$", "", cell)
    if not re.fullmatch(r"-?(\d{1,18}|[1-9]\d{0,2}([.,'’\s]\d{3}){1,5})", digits):
        raise GpdmError(f"{place}: {column} is {quoted(cell)}. Write a whole number.")
    return int(re.sub(r"[^-\d]", "", digits))


def _as_text(name: str) -> str:
    """The name, after an apostrophe if a spreadsheet would take it for a number, a formula, a date or a truth value."""
    return "'" + name if _NOT_TEXT.match(name) else name


def _as_written(cell: str) -> str:
    return cell.removeprefix("'")
