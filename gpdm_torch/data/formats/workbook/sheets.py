"""A workbook's table, read through openpyxl."""

import io
import re
import warnings
import zipfile
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import groupby
from math import isnan
from typing import Any

from gpdm_torch.data.clocks.dates import read_dates
from gpdm_torch.data.formats.limits import MAX_BYTES, check_size
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import Edit, damage_to
from gpdm_torch.data.formats.tables import parse_cells
from gpdm_torch.data.formats.tables.grid import Grid
from gpdm_torch.data.formats.tables.plain import clock_columns
from gpdm_torch.data.formats.tables.sheet import Sheet
from gpdm_torch.data.formats.text import Text, number
from gpdm_torch.data.formats.workbook.patching import Cell, NewRow, Shift, patched
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, needing_extra, one_of, warn

Rows = list[tuple[Any, ...]]

_MOST_ROWS = 1_048_576  # that Excel opens
_MOST_COLUMNS = 16_384
_SPARSE = 0.25  # cells beside a table are notes if they fill less than this share of its rows
_FOOTER = 5  # the most rows of notes or totals under a table
_RIVAL = 0.5  # a sheet with this share of the fullest one's numbers may as well be the one that is meant
_CODE = re.compile(r"0\d+")  # text such as 007 is a name, and no number
_FEW = 50  # numbers, up to which another sheet is not worth a word


def _openpyxl() -> Any:
    with needing_extra("xlsx", "An .xlsx file"):
        import lxml  # noqa: F401 - writing needs it, and should not fail after the work is done
        import openpyxl
    return openpyxl


def parse_xlsx(content: bytes, options: Options) -> Recording:
    _openpyxl()
    with damage_to("Excel"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_BYTES:
                raise GpdmError(f"It unpacks to {size:,} bytes, over the limit of {MAX_BYTES:,}. Split the recording.")
            if (damaged := archive.testzip()) is not None:
                raise zipfile.BadZipFile(f"{damaged} is damaged")
        sheets = _sheets(content, options.key)
        title = _fullest(sheets)
        formulas = _sheets(content, title, formulas=True)[title]
    # A formula that was never calculated has no value, but is no gap.
    rows = [
        tuple(formula if value is None else value for value, formula in zip(*pair, strict=False))
        for pair in zip(sheets[title], formulas, strict=False)
    ]
    rows = _without_footer(rows)
    columns = _table_columns(rows)
    lines = ["\t".join(_spelt(row[i]) if i < len(row) else "" for i in columns) + "\n" for row in rows]
    sheet = Sheet(Text(lines, "utf-8"))
    sheet.delimiter = "\t"
    sheet.blank = ""
    recording = parse_cells(sheet)
    writer = _Workbook(content, title, rows, columns, recording.source.writer)
    return replace(
        recording, source=replace(recording.source, format=f"Excel {recording.source.format}", writer=writer)
    )


def compose_xlsx(recording: Recording) -> bytes:
    """One sheet, with columns for the frame and the time. A name is text, even if it starts like a formula."""
    openpyxl = _openpyxl()
    clocks = clock_columns(recording)
    if len(recording.values) >= _MOST_ROWS or len(clocks) + len(recording.channels) > _MOST_COLUMNS:
        raise GpdmError(f"A sheet holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns. Write CSV or Parquet.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("motion")
    names = [openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub(" ", name) for name in (*clocks, *recording.channels)]
    titles = [openpyxl.cell.WriteOnlyCell(sheet, name) for name in names]
    for cell in titles:
        cell.data_type = "s"
    sheet.append(titles)
    for values, *stamps in zip(recording.values.tolist(), *clocks.values(), strict=True):
        sheet.append([None if isnan(value) else value for value in stamps + values])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


@dataclass(frozen=True, eq=False)
class _Workbook:
    content: bytes
    title: str
    rows: Rows
    columns: list[int]  # of the sheet, for each of the table's
    grid: Grid

    def __call__(self, edit: Edit) -> bytes:
        changed, added = self.grid.changes(edit)
        if not changed and not added:
            return self.content
        if len(self.rows) + len(added) > _MOST_ROWS:
            raise GpdmError(f"With its lost rows the sheet would have over {_MOST_ROWS:,}. Write CSV or Parquet.")
        rows = self.grid.rows
        cells = {rows[i]: {self.columns[k]: _value(cell) for k, cell in own.items()} for i, own in changed.items()}
        new = []
        for before, line in added:
            like = rows[max(before - 1, 0)]
            own = {self.columns[k]: self._new(cell, like, k) for k, cell in enumerate(self.grid.sheet.split(line))}
            new.append(NewRow(rows[before] if before < len(rows) else rows[-1] + 1, like, own))
        with damage_to("Excel"):
            return patched(self.content, self.title, cells, new)

    def _new(self, cell: str, like: int, column: int) -> Cell:
        """A new row's cell, of the same type as that of the row `like`."""
        row = self.rows[like]
        old = row[self.columns[column]] if self.columns[column] < len(row) else None
        if cell and isinstance(old, date | time | timedelta) and (dates := read_dates([_spelt(old), cell])):
            return Shift(dates.seconds[1] - dates.seconds[0])
        return (
            cell.removeprefix("'")
            if cell and isinstance(old, str) and column not in self.grid.columns
            else _value(cell)
        )


def _sheets(content: bytes, key: str | None, formulas: bool = False) -> dict[str, Rows]:
    """The cells of each sheet by its title, or of the one that `key` names."""
    with warnings.catch_warnings(action="ignore"):  # of features that openpyxl would not save
        book = _openpyxl().load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas, keep_links=False)
        titles = [sheet.title for sheet in book.worksheets]
        return {title: _cells(book[title]) for title in (titles if key is None else [one_of("sheet", key, titles)])}


def _cells(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # a sheet may claim any size
    rows = []
    width = 1
    for row in sheet.iter_rows(values_only=True):
        rows.append(tuple(row))
        width = max(width, len(row))
        check_size(len(rows), width)
    return rows


def _fullest(sheets: dict[str, Rows]) -> str:
    counts = {title: sum(map(_is_number, (value for row in rows for value in row))) for title, rows in sheets.items()}
    title = max(counts, key=counts.__getitem__)
    others = [other for other in counts if other != title]
    if not counts[title]:
        raise GpdmError(f"The sheet {title!r} is empty, or holds no numbers. Give a row for each frame.")
    if rivals := [other for other in others if counts[other] >= _RIVAL * counts[title]]:
        raise GpdmError(
            f"It is unclear which sheet holds the frames ({', '.join([title, *rivals])}). Name it with --key."
        )
    if unread := [other for other in others if counts[other] > _FEW]:
        warn(f"Only the sheet {title!r} is read. To fill {unread[0]!r} too, name it with --key in a second run.")
    return title


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) or (isinstance(value, str) and bool(number(value.replace(",", "."))))


def _without_footer(rows: Rows) -> Rows:
    """Without a few last rows that stand apart under the table, and hold more kinds of text than its rows do."""

    def texts(row: tuple[Any, ...]) -> set[int]:
        return {i for i, value in enumerate(row) if isinstance(value, str) and number(value) is None}

    filled = [i for i, row in enumerate(rows) if any(value is not None for value in row)]
    for k in range(max(len(filled) - _FOOTER, 2), len(filled)):
        last = filled[k - 1]
        if filled[k] > last + 1 and _is_frame(rows[last]) and texts(rows[filled[k]]) - texts(rows[last]):
            return rows[: last + 1]
    return rows[: filled[-1] + 1]


def _is_frame(row: tuple[Any, ...]) -> bool:
    return any(isinstance(value, int | float) for value in row)


def _table_columns(rows: Rows) -> list[int]:
    """Without the notes beside the table: sparse columns that stand apart from it, or that have no title."""
    width = max(map(len, rows))
    counts = [0] * width
    titled = set()
    start = next((i for i, row in enumerate(rows) if sum(map(_is_number, row)) > width / 2), len(rows))
    for place, row in enumerate(rows):
        for i, value in enumerate(row):
            counts[i] += value is not None
            if value is not None and place < max(start, 1):
                titled.add(i)
    dense = {i for i, count in enumerate(counts) if count >= _SPARSE * max(counts)}
    blocks = [list(own) for used, own in groupby(range(width), key=lambda i: counts[i] > 0) if used]
    return [i for block in blocks if dense.intersection(block) for i in block if i in dense or i in titled]


def _spelt(value: Any) -> str:
    """A cell as it would stand in a text file."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, timedelta):
        return f"{value.days} days {_spelt((datetime.min + value - timedelta(value.days)).time())}"
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    text = " ".join(str(getattr(value, "text", value)).split())
    if _CODE.fullmatch(text):
        return f"'{text}"
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _value(cell: str) -> Cell:
    value = number(cell.replace(",", "."))
    return cell if value is None else None if isnan(value) else value
