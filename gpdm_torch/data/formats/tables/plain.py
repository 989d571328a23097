"""Plain tables: a column a channel, and a row for each frame or for each of its points or animals."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpdm_torch.data.clocks.names import time_column
from gpdm_torch.data.formats.applying import apply_cutoff
from gpdm_torch.data.formats.keypoints import unscored
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.formats.tables.arrangement import Arrangement, Table, arrange, titled_columns
from gpdm_torch.data.formats.tables.grid import Grid, check_widths
from gpdm_torch.data.formats.tables.header import Header, read_header
from gpdm_torch.data.formats.tables.sheet import Sheet, as_text, trimmed
from gpdm_torch.data.formats.text import number, spelt
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError, warn

_DRESSED_NUMBER = re.compile(r"[-+(−$€£]*\d[\d.,'’\s]*([eE][-+]?\d+)?\s?(%|°|-|\)|[mck]?m|m?s|deg|rad|N|V)?")
_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")


def parse_plain(sheet: Sheet, options: Options | None = None) -> Recording:
    header = read_header(sheet)
    rows = list(sheet.rows(header.start))
    if not rows:
        raise GpdmError(f"The file ends at line {len(sheet.lines)}, before any frame. Copy or export it again.")
    width = len(header.names) or len(sheet.cells(rows[0]))
    check_widths(sheet, rows, len(trimmed(header.names)) or width, width)
    table = _table(sheet, header, rows, width)
    found = arrange(table)
    if not (found.is_long or found.clocks.columns or table.texts) and (
        empty := _empty_rows(sheet, header.start, table)
    ):
        table = _table(sheet, header, sorted(rows + empty), width)
        found = arrange(table)
    return apply_cutoff(_tied(found, table, sheet), options)


def _table(sheet: Sheet, header: Header, rows: list[int], width: int) -> Table:
    names = header.names or [""] * width
    numbers, words = sheet.numbers(rows, range(width))
    titled = titled_columns(names, numbers)
    texts = _text_columns(sheet, numbers, words, titled)
    cells = sheet.columns(rows, sorted(texts | titled))
    return Table(names, numbers, texts, cells.__getitem__, rows, bool(header.names), header.units)


def _tied(found: Arrangement, table: Table, sheet: Sheet) -> Recording:
    """The recording, tied to its file."""
    recording = found.recording
    rows = [table.lines[i] for i in found.rows]
    grid = Grid(sheet, rows, found.offsets, found.columns, found.ticks, owners=found.owners)
    grid.carried = found.carried
    grid.marks = found.marks
    grid.spellers = found.clocks.spellers
    grid.table_rows = found.rows
    titles = [table.names[i].lower() for i in found.columns]
    if "instance.score" not in titles or not found.marks:
        grid.mark = _sparing_mark
        zeros = [rotation.channels for rotation in recording.rotations]
        return with_source(recording, "long table" if found.is_long else "table", grid, zeros)
    scores = recording.values[:, titles.index("instance.score") :: len(titles)]
    return with_source(replace(recording, labelled=unscored(recording, scores), units="px"), "SLEAP CSV", grid)


def _sparing_mark(cell: str, edit: Edit) -> float | None:
    """A likelihood is not made up. It falls to an estimate's, and rises only to pass the cutoff."""
    old = number(cell.replace(",", "."))
    return edit.likelihood if old is not None and (old > edit.likelihood or old < edit.cutoff) else None


def _text_columns(sheet: Sheet, table: Array, words: dict[int, int], titled: set[int]) -> set[int]:
    """Those of labels and dates. Among numbers a word is a fault, unless they are all names."""
    for column, row in sorted(words.items(), key=lambda item: item[1]):
        cell = sheet.cells(row)[column]
        if column in titled:
            continue
        if not np.isnan(table[:, column]).all() or (_DRESSED_NUMBER.fullmatch(cell) and not _DATE.match(cell)):
            raise sheet.not_a_number(row, column)
    return set(words)


def _empty_rows(sheet: Sheet, start: int, table: Table) -> list[int]:
    """With no clock to tell, a row of empty cells before the last value is a frame, and a blank line is not."""
    empty = [row for row in range(start, table.lines[-1]) if sheet.lines[row] and sheet.is_empty(row)]
    empty = [row for row in empty if len(sheet.cells(row)) >= len(table.names)]
    if empty:
        warn(
            f"Empty rows, the first at line {empty[0] + 1}, are read as frames in which all is missing. "
            "If they are not, delete them or add a frame column."
        )
    return empty


def clock_columns(recording: Recording) -> dict[str, Sequence[float]]:
    """The frame numbers and times that a new table starts with, by title."""
    frames = np.arange(len(recording.values))
    clocks: dict[str, Sequence[float]] = {"frame": (recording.first_frame + frames).tolist()}
    if recording.times is not None:
        clocks["time (s)" if recording.fps else "time"] = np.round(recording.times, 9).tolist()
    elif recording.fps:
        clocks["time (s)"] = [round(frame / recording.fps, 9) for frame in frames.tolist()]
    elif time_column(["frame", *recording.channels]) is not None:  # or that channel would pass for the time
        clocks["time (s)"] = [np.nan] * len(frames)
    return clocks


def compose_table(recording: Recording, delimiter: str) -> bytes:
    """Columns for the frame and the time, then the channels. A missing value is blank."""
    clocks = clock_columns(recording)
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerow([*clocks, *map(as_text, recording.channels)])
    for values, frame, *time in zip(recording.values, *clocks.values(), strict=True):
        file.write(delimiter.join([str(frame), *(spelt(value, "") for value in time + values.tolist())]) + "\n")
    return file.getvalue().encode()
