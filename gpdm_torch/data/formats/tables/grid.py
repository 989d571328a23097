"""Where each frame and channel lies in a sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.limits import check_size, frame_offsets
from gpdm_torch.data.formats.source import Edit
from gpdm_torch.data.formats.tables.sheet import Sheet, trimmed
from gpdm_torch.data.formats.text import line_end
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError, warn


@dataclass(eq=False)
class Grid:
    """Frames that the sheet skips have no row, and gain one when they are filled."""

    sheet: Sheet
    rows: Sequence[int]
    offsets: NDArray[np.int64]  # the frame of each row, from 0
    columns: Sequence[int]  # of each channel
    clocks: Mapping[int, Array]  # frame numbers and times by column, one for each row
    count_cell: tuple[int, int] | None = None  # where the header states the number of rows
    likelihoods: dict[int, Sequence[int]] = field(default_factory=dict)  # the channels that a column vouches for

    def spread(self, values: Array) -> Array:
        """From a value for each row to one for each frame."""
        check_size(int(self.offsets[-1]) + 1, values.shape[1])
        frames = np.full((self.offsets[-1] + 1, values.shape[1]), np.nan)
        frames[self.offsets] = values
        return frames

    def vouch(self, recording: Recording, columns: Mapping[int, int]) -> Recording:
        """The recording with its points' likelihoods, given the column of each point that has one."""
        if not columns:
            return recording
        self.likelihoods = {column: recording.points[point] for point, column in columns.items()}
        likelihood = np.full((len(recording.values), len(recording.points)), np.nan)
        likelihood[:, list(columns)] = self.spread(strict_numbers(self.sheet, self.rows, list(columns.values())))
        return replace(recording, likelihood=likelihood)

    def check_count(self, stated: float, cell: tuple[int, int]) -> None:
        self.count_cell, frames = cell, self.offsets[-1] + 1
        if stated > frames:
            raise GpdmError(
                f"The file ends at line {self.rows[-1] + 1}, after {frames} of {stated:.0f} frames. "
                f"Copy it again, or correct the count in line {cell[0] + 1}."
            )
        if 0 < stated < len(self.rows):
            warn(f"Line {cell[0] + 1} counts {stated:.0f} frames, but there are {len(self.rows)}. All are read.")

    def rewrite(self, edit: Edit) -> bytes:
        sheet, lines = self.sheet, list(self.sheet.lines)
        added: dict[int, list[str]] = {}
        frames = np.flatnonzero(edit.changed.any(axis=1))
        clocks = {column: np.interp(frames, self.offsets, clock) for column, clock in self.clocks.items()}
        for k, (frame, i) in enumerate(zip(frames, np.searchsorted(self.offsets, frames), strict=True)):
            cells, row = self._cells(edit, frame), self.rows[i]
            if self.offsets[i] == frame:
                lines[row] = sheet.with_cells(lines[row], cells)
            else:
                cells |= {column: self._tick(clock[k]) for column, clock in clocks.items()}
                blank = (sheet.delimiter or " ").join([sheet.spelt(np.nan).strip('"')] * len(sheet.cells(row)))
                added.setdefault(row, []).append(sheet.with_cells(blank + sheet.text.newline, cells))
        if added and self.count_cell:
            row, column = self.count_cell
            lines[row] = sheet.with_cells(lines[row], {column: str(len(self.rows) + sum(map(len, added.values())))})
        for row, new in added.items():
            lines[row] = "".join(new) + lines[row]
        return sheet.text.encode(lines)

    def _cells(self, edit: Edit, frame: int) -> dict[int, str]:
        values, marked = edit.values[frame], edit.marked[frame]
        cells = {self.columns[i]: self.sheet.spelt(values[i]) for i in np.flatnonzero(edit.changed[frame]).tolist()}
        for column, channels in self.likelihoods.items():
            if any(marked[i] for i in channels) and not np.isnan(values[list(channels)]).any():
                cells[column] = self.sheet.spelt(edit.likelihood)
        return cells

    def _tick(self, value: float) -> str:
        value = round(value, 9)
        return str(int(value)) if value.is_integer() else self.sheet.spelt(value)


def strict_numbers(sheet: Sheet, rows: Sequence[int], columns: Sequence[int]) -> Array:
    values, words = sheet.numbers(rows, columns)
    if words:
        raise sheet.not_a_number(*min((row, column) for column, row in words.items()))
    return values


def numbered_grid(
    sheet: Sheet, rows: Sequence[int], clocks: Sequence[int], columns: Sequence[int]
) -> tuple[Grid, Array, int]:
    """The grid, the values and the first frame of rows whose first clock is a frame number."""
    if not rows or not columns:
        raise GpdmError(f"The file ends at line {len(sheet.lines)} with no marker's position. Copy or export it again.")
    table = strict_numbers(sheet, rows, [*clocks, *columns])
    offsets = frame_offsets(table[:, 0], rows)
    grid = Grid(sheet, rows, offsets, columns, {column: table[:, i].copy() for i, column in enumerate(clocks)})
    return grid, grid.spread(table[:, len(clocks) :]), int(table[0, 0])


def check_widths(sheet: Sheet, rows: Sequence[int], least: int, most: int | None, ragged: bool = False) -> None:
    """Every row has the header's columns. In a `ragged` format one may stop early, unless the file was cut there."""
    for row in rows:
        cells = sheet.cells(row)
        may_stop = ragged and sheet.delimiter and line_end(sheet.lines[row])
        if (len(cells) < least and not may_stop) or (most is not None and any(cells[most:])):
            raise GpdmError(
                f"Line {row + 1} has {max(len(trimmed(cells)), min(len(cells), least))} cells, not {least}. "
                "Copy the file again if it was cut short, or give every row the header's columns."
            )
