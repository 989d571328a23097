"""Plain tables: a row a frame and a column a channel, with or without a header."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpdm_torch.data.formats.limits import frame_offsets
from gpdm_torch.data.formats.markers import is_ghost, unique
from gpdm_torch.data.formats.source import sourced
from gpdm_torch.data.formats.tables import columns as kinds
from gpdm_torch.data.formats.tables.grid import Grid, check_widths
from gpdm_torch.data.formats.tables.header import find_header
from gpdm_torch.data.formats.tables.sheet import Sheet, as_text, trimmed
from gpdm_torch.data.formats.text import spelt
from gpdm_torch.data.recording import Array, Recording, Rotation
from gpdm_torch.errors import GpdmError, warn

_DRESSED_NUMBER = re.compile(r"[-+(−$€£]*\d[\d.,'’\s]*([eE][-+]?\d+)?\s?(%|°|-|\)|[mck]?m|m?s|deg|rad|N|V)?")
_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")


def parse_plain(sheet: Sheet) -> Recording:
    names, start = find_header(sheet)
    frame, time = kinds.frame_column(names), kinds.time_column(names)
    rows = list(sheet.rows(start))
    if not rows:
        raise GpdmError(f"The file ends at line {len(sheet.lines)}, before any frame. Copy or export it again.")
    width = len(names) or len(sheet.cells(rows[0]))
    check_widths(sheet, rows, len(trimmed(names)) or width, width)
    table, texts = _numbers(sheet, rows, width)
    if names and not names[0] and frame is None and (np.diff(table[:, 0]) > 0).all() and not (table[:, 0] % 1).any():
        frame = 0  # the index that pandas and R write
    frame, time = (None if column in texts else column for column in (frame, time))
    clocks = {column: table[:, column].copy() for column in (frame, time) if column is not None}
    unused = [i for i in range(width) if np.isnan(table[:, i]).all() and (not names[i] if names else i == width - 1)]
    columns = sorted(set(range(width)) - {*clocks, *texts, *unused})
    if not columns:
        raise GpdmError(
            f"From line {rows[0] + 1} on, no column holds a signal. Give a table with a row for each frame."
        )

    first, fps, offsets = 1, None, None
    if frame is not None:
        offsets, first = frame_offsets(clocks[frame], rows), int(clocks[frame][0])
    elif time is not None:
        offsets = kinds.time_offsets(clocks[time], rows)
    elif not texts:
        rows, table = _with_empty_rows(sheet, start, rows, table)
    offsets = np.arange(len(rows)) if offsets is None else offsets
    if time is not None:
        fps = kinds.frame_rate(clocks[time], offsets, names[time])
    grid = Grid(sheet, rows, offsets, columns, clocks)
    channels = unique([names[i] if names and names[i] else f"channel {k + 1}" for k, i in enumerate(columns)])
    recording = _described(Recording(grid.spread(table[:, columns]), channels, fps, first_frame=first))
    after = {i: point[-1] + 1 for i, point in enumerate(recording.points) if point[-1] + 1 < len(channels)}
    vouched = {i: columns[channel] for i, channel in after.items() if kinds.is_likelihood(channels[channel])}
    return sourced(grid.vouch(recording, vouched), "table", grid.rewrite)


def _numbers(sheet: Sheet, rows: Sequence[int], width: int) -> tuple[Array, set[int]]:
    """Every column as numbers, and which columns hold only text, such as labels and dates."""
    table, words = sheet.numbers(rows, range(width))
    for column, row in sorted(words.items(), key=lambda item: item[1]):
        cell = sheet.cells(row)[column]
        if not np.isnan(table[:, column]).all() or (_DRESSED_NUMBER.fullmatch(cell) and not _DATE.match(cell)):
            raise sheet.not_a_number(row, column)
    return table, set(words)


def _with_empty_rows(sheet: Sheet, start: int, rows: list[int], table: Array) -> tuple[list[int], Array]:
    """With no clock to tell, a row of empty cells before the last value is a frame, and a blank line is not."""
    width = table.shape[1]
    empty = [row for row in range(start, rows[-1]) if sheet.lines[row] and sheet.is_empty(row)]
    empty = [row for row in empty if len(sheet.cells(row)) >= width]
    if empty:
        warn(
            f"Empty rows, the first at line {empty[0] + 1}, are read as frames in which all is missing. "
            "If they are not, delete them or add a frame column."
        )
    order = np.argsort(rows + empty)
    return sorted(rows + empty), np.vstack([table, np.full((len(empty), width), np.nan)])[order]


def _described(recording: Recording) -> Recording:
    names = recording.channels
    angles = [i for i, name in enumerate(names) if kinds.is_angle(name)]
    vectors = [vector for vector in kinds.vectors(names) if not kinds.is_angle(names[vector[0]])]
    points = [vector for vector in vectors if len(vector) < 4]
    passive = {i for i, name in enumerate(names) if kinds.is_quality(name)}
    passive |= {p[-1] + 1 for p in points if p[-1] + 1 < len(names) and kinds.is_likelihood(names[p[-1] + 1])}
    passive |= {i for point in points if is_ghost(recording.name_of(point)) for i in point}
    lengths = {vector: np.linalg.norm(recording.values[:, vector], axis=1) for vector in vectors if len(vector) == 4}
    return replace(
        recording,
        points=tuple(points),
        angles=tuple(angles),
        units=kinds.unit_of(names[points[0][0]]) if points else "",
        rotations=tuple(Rotation(vector) for vector, length in lengths.items() if not (abs(length - 1) > 0.02).any()),
        passive=tuple(sorted(passive)),
    )


def compose_table(recording: Recording, delimiter: str) -> bytes:
    """Columns for the frame and the time, then the channels. A missing value is blank."""
    fps, names = recording.fps, [as_text(name) for name in recording.channels]
    timed = bool(fps) or kinds.time_column(["frame", *names]) is not None  # or that channel would pass for the time
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerow(["frame", *["time (s)"] * timed, *names])
    for i, values in enumerate(recording.values):
        clocks = [str(recording.first_frame + i), *[str(round(i / fps, 9)) if fps else ""] * timed]
        file.write(delimiter.join([*clocks, *(spelt(value, "") for value in values.tolist())]) + "\n")
    return file.getvalue().encode()
