"""Delimited text as rows of cells, any of which can be replaced without touching the others."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from math import nan

import numpy as np

from gpdm_torch.data.formats.limits import MAX_CHANNELS, check_size
from gpdm_torch.data.formats.text import Text, line_end, number, quick_numbers, quoted, spelt, with_words
from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError

HEAD = 200  # a header lies within this many rows of the top
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class Sheet:
    """Rows count from 0, so row i is line i + 1."""

    def __init__(self, text: Text) -> None:
        self.text, self.lines = text, list(text.lines)
        self.delimiter, self.decimal = _delimiter(self.lines), "."
        self.blank = "" if self.delimiter else "NaN"  # how a missing value is written
        self._join_quoted_lines()

    def cells(self, row: int) -> list[str]:
        return self.split(self.lines[row])

    def split(self, line: str) -> list[str]:
        cells = [cell.strip() for cell in self.written(line)]
        if '"' in line:
            cells = [c[1:-1].replace('""', '"').strip() if len(c) > 1 and c[0] == c[-1] == '"' else c for c in cells]
        return cells

    def columns(self, rows: Sequence[int], columns: Sequence[int]) -> dict[int, list[str]]:
        picked = [
            [cells[i] if i < len(cells) else "" for i in columns] for cells in map(self.cells, rows if columns else ())
        ]
        return {column: [cells[k] for cells in picked] for k, column in enumerate(columns)}

    def rows(self, start: int = 0) -> Iterator[int]:
        """Those from `start` on that hold something, and are no comment."""
        for row in range(start, len(self.lines)):
            if not self.is_empty(row) and not self.is_comment(row):
                yield row

    def is_empty(self, row: int) -> bool:
        return not self.lines[row].strip(f' \t\r\n"\xa0{self.delimiter or ""}')

    def is_comment(self, row: int) -> bool:
        """A frame may start with # too, as in a spreadsheet's #N/A and #DIV/0!."""
        if not self.lines[row].startswith(("#", '"#')):
            return False
        first, *rest = self.cells(row)
        has_values = number(first) is not None or any(cell and number(cell) is not None for cell in rest)
        return first == "#" or first.startswith("# ") or not has_values

    def find(self, pattern: str, start: int = 0, within: int | None = HEAD) -> int | None:
        """The first row whose first cell is this, in any letter case."""
        opening = re.compile(rf'[ "]*({pattern})[ "]*({re.escape(self.delimiter or " ")}|\s*$)', re.IGNORECASE)
        return next((row for row in islice(self.rows(start), within) if opening.match(self.lines[row])), None)

    def header(self, start: int, count: int) -> list[int]:
        """The next rows, which must exist."""
        rows = list(islice(self.rows(start), count))
        if len(rows) < count:
            raise GpdmError(f"The file ends at line {len(self.lines)}, before any frame. Copy or export it again.")
        return rows

    def numbers(self, rows: Sequence[int], columns: Sequence[int]) -> tuple[Array, dict[int, int]]:
        """Rows × columns, NaN past a row's end, and the first row in which each column holds something else."""
        check_size(len(rows), len(columns))
        self._find_decimal(rows, columns)
        values, words, width = np.empty((len(rows), len(columns))), dict[int, int](), max(columns) + 1
        for i, row in enumerate(rows):
            cells = self.cells(row)
            cells += [""] * (width - len(cells))
            cells = [cells[column] for column in columns]
            if self.decimal == ",":
                cells = [cell.replace(",", ".") for cell in cells]
            found = quick_numbers(cells)
            if found is None:
                slow = [number(cell) for cell in cells]
                words = {column: row for column, value in zip(columns, slow, strict=True) if value is None} | words
                found = [nan if value is None else value for value in slow]
            values[i] = found
        return values, words

    def not_a_number(self, row: int, column: int) -> GpdmError:
        return GpdmError(
            f"Line {row + 1}, column {column + 1}: {quoted(self.cells(row)[column])} is not a plain number. "
            "Remove any unit or thousands separator, and leave a missing value blank."
        )

    def spelt(self, value: float) -> str:
        cell = spelt(value, self.blank, self.decimal)
        return f'"{cell}"' if self.delimiter == self.decimal else cell

    def with_cells(self, line: str, new: Mapping[int, str]) -> str:
        if not self.delimiter:
            return with_words(line, new)
        cells = self.written(line)
        cells += [""] * (max(new, default=0) + 1 - len(cells))
        return self.delimiter.join(new.get(i, cell) for i, cell in enumerate(cells)) + line_end(line)

    def written(self, line: str) -> list[str]:
        """Cells as they are written, with their quotes. The csv module would lose how the others were written."""
        pieces = line.rstrip("\r\n").split(self.delimiter, 4 * MAX_CHANNELS)
        if len(pieces) > 4 * MAX_CHANNELS:
            check_size(1, len(pieces))
        if '"' not in line or not self.delimiter:
            return pieces
        cells: list[list[str]] = []
        inside = False
        for piece in pieces:
            if not inside:
                cells.append([])
            if inside or piece.lstrip().startswith('"'):
                inside ^= piece.count('"') % 2 == 1
            cells[-1].append(piece)
        return [self.delimiter.join(cell) for cell in cells]

    def _join_quoted_lines(self) -> None:
        """A quoted cell may hold line breaks. Its row takes the lines after it, which become empty."""
        for row, line in enumerate(self.lines):
            if line.count('"') % 2 and self.written(line)[-1].lstrip().startswith('"'):
                ahead = range(row + 1, min(row + 20, len(self.lines)))
                end = next((i for i in ahead if self.lines[i].count('"') % 2), None)
                if end is None:
                    raise GpdmError(f"Line {row + 1} opens a quotation mark that is not closed. Remove it.")
                self.lines[row : end + 1] = ["".join(self.lines[row : end + 1]), *[""] * (end - row)]

    def _find_decimal(self, rows: Sequence[int], columns: Sequence[int]) -> None:
        sign, wanted = '"' if self.delimiter == "," else ",", set(columns)

        def cells(holding: str) -> Iterator[tuple[int, str]]:
            for row in (row for row in rows if holding in self.lines[row]):
                yield from ((row, cell) for i, cell in enumerate(self.cells(row)) if i in wanted)

        def commas() -> Iterator[tuple[int, str]]:
            return ((row, cell) for row, cell in cells(sign) if _DECIMAL_COMMA.fullmatch(cell))

        if (comma := next(commas(), None)) is None:
            return
        said = f"Line {comma[0] + 1} has {comma[1]!r}"
        remedy = "Save the numbers with decimal points and no thousands separators."
        for row, cell in cells("."):
            if "." in cell and any(map(str.isdigit, cell)) and number(cell) is not None:
                raise GpdmError(
                    f"{said} and line {row + 1} has {quoted(cell)}, so the decimal mark is unclear. {remedy}"
                )
        if self.delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas()):
            raise GpdmError(f"{said}, whose comma may mark decimals or thousands. {remedy}")
        self.decimal = ","


def _delimiter(lines: Sequence[str]) -> str | None:
    """Judged below the titles and comments. None stands for runs of spaces."""
    top = list(islice((line for line in lines if line.strip() and not line.startswith("#")), 2 * HEAD))
    top = [re.sub(r'"[^"]*"', "", line[:10_000]) for line in top]
    sample = [line.rstrip("\t\r\n") or line for line in top[len(top) // 2 :]]
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    return None if any(re.search(r"\w\s+[-+.\w]", line) for line in sample[-20:]) else ","


def as_text(name: str) -> str:
    """A name that no spreadsheet takes for a formula."""
    return "'" + name if _FORMULA.match(name) else name


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)]
