"""Where each frame and channel lies in a sheet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.limits import check_size, frame_offsets
from gpdm_torch.data.formats.source import Edit
from gpdm_torch.data.formats.tables.clocks import Speller
from gpdm_torch.data.formats.tables.new_rows import NewRows, find_new_rows
from gpdm_torch.data.formats.tables.sheet import Sheet, trimmed
from gpdm_torch.data.formats.text import line_end
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError, warn

Indices = NDArray[np.int64]
Mark = Callable[[str, Edit], float | str | None]  # what a cell becomes when its point is an estimate, if it changes


def always_likelihood(_: str, edit: Edit) -> float:
    return edit.likelihood


@dataclass(eq=False)
class Grid:
    """In a long table a frame has a row for each owner, a point or an animal, whose channels follow one another.

    What the sheet skips has no row, and gains one when it is filled.
    """

    sheet: Sheet
    rows: Sequence[int]
    offsets: Indices  # the frame of each row, from 0
    columns: Sequence[int]  # of each of an owner's channels
    clocks: Mapping[int, Array]  # frame numbers and times by column, one for each row
    count_cell: tuple[int, int] | None = None  # where the header states the number of rows
    likelihoods: dict[int, Sequence[int]] = field(default_factory=dict)  # `marks` by column, as `doubt` takes them
    cutoff: float = 0.0
    owners: Indices = field(default_factory=lambda: np.zeros(1, np.int64))  # of each row, from 0
    carried: Sequence[int] = ()  # columns that a new row copies from its owner's first
    marks: dict[tuple[int, ...], int] = field(default_factory=dict)  # the column that vouches for each point
    mark: Mark = always_likelihood
    spellers: Mapping[int, Speller] = field(default_factory=dict)  # for clocks that are no plain numbers
    table_rows: Indices | None = None  # each row's number for the spellers, if some rows are not read

    def spread(self, values: Array) -> Array:
        """From a value for each row to one for each frame."""
        frames, owners = int(self.offsets.max()) + 1, int(self.owners.max()) + 1
        check_size(frames, owners * values.shape[1])
        spread = np.full((frames, owners, values.shape[1]), np.nan)
        spread[self.offsets, self.owners] = values
        return spread.reshape(frames, -1)

    def doubt(self, values: Array, likelihoods: dict[int, Sequence[int]], cutoff: float | None) -> None:
        """Make the channels that a column vouches for missing where it is under the cutoff."""
        self.likelihoods, self.cutoff = likelihoods, cutoff or 0.0
        for column, point in likelihoods.items() if cutoff else ():
            low = self.spread(strict_numbers(self.sheet, self.rows, [column]))[:, 0] < self.cutoff
            values[np.flatnonzero(low)[:, None], list(point)] = np.nan

    def check_count(self, stated: float, cell: tuple[int, int]) -> None:
        """People trim rows and leave the count, so only a last row that looks cut is refused."""
        self.count_cell, frames = cell, self.offsets[-1] + 1
        if stated > frames and self._ends_abruptly():
            raise GpdmError(
                f"The file ends within line {self.rows[-1] + 1}, after {frames} of {stated:.0f} frames. Copy it again."
            )
        if stated > frames or 0 < stated < len(self.rows):
            doubt = " If it was not trimmed on purpose, copy it again." if stated > frames else ""
            warn(f"Line {cell[0] + 1} counts {stated:.0f} frames, but the file has {frames}. Those are read.{doubt}")

    def _ends_abruptly(self) -> bool:
        """Without a line end, and with a last number that is shorter than those above it."""
        if line_end(self.sheet.lines[self.rows[-1]]):
            return False
        [ends] = self.sheet.columns(self.rows[-20:], [max(self.columns)]).values()
        *above, last = (len(end.replace(",", ".").partition(".")[2]) if end else -1 for end in ends)
        return not above or last < min((digits for digits in above if digits >= 0), default=-1)

    def rewrite(self, values: Array, changed: Mask) -> bytes:
        """With every changed value shown as an estimate."""
        return self(Edit(values, changed, changed, self.cutoff))

    def __call__(self, edit: Edit) -> bytes:
        lines, edited = list(self.sheet.lines), self.edited(edit)
        for row, new in zip(self.rows, edited, strict=True):
            lines[row] = "".join(new)
        if self.count_cell and (count := sum(map(len, edited))) > len(self.rows):
            row, column = self.count_cell
            lines[row] = self.sheet.with_cells(lines[row], {column: str(count)})
        return self.sheet.text.encode(lines)

    def edited(self, edit: Edit) -> list[list[str]]:
        """For each row, the lines that take its place."""
        changed, added = self.changes(edit)
        lines = [[self.sheet.lines[row]] for row in self.rows]
        for i, cells in changed.items():
            lines[i] = [self.sheet.with_cells(lines[i][0], cells)]
        for before, line in added:
            if before < len(lines):
                lines[before].insert(-1, line)
            else:
                lines[-1][-1] += "" if line_end(lines[-1][-1]) else self.sheet.text.newline
                lines[-1].append(line)
        return lines

    def changes(self, edit: Edit) -> tuple[dict[int, dict[int, str]], list[tuple[int, str]]]:
        """The new cells of each changed row, and each new line with the row that it precedes. Both count in `rows`."""
        sheet = self.sheet
        width = len(self.columns)
        marks: dict[int, list[tuple[tuple[int, ...], int]]] = {}
        for point, column in (self.marks | {tuple(p): c for c, p in self.likelihoods.items()}).items():
            marks.setdefault(point[0] // width, []).append((point, column))

        def new_cells(line: str, frame: int, owner: int) -> dict[int, str]:
            values = edit.values[frame]
            start = owner * width
            changed = np.flatnonzero(edit.changed[frame, start : start + width]).tolist()
            cells = {self.columns[k]: self._spelt(values[start + k], start + k in edit.whole) for k in changed}
            marked = [
                c for p, c in marks.get(owner, ()) if edit.marked[frame, p].any() and np.isfinite(values[[*p]]).all()
            ]
            old = [*sheet.split(line), *[""] * max(marked)] if marked else []
            for column in marked:
                if (new := self.mark(old[column], edit)) is not None:
                    cells.setdefault(column, new if isinstance(new, str) else sheet.spelt(new))
            return cells

        touched = np.asarray(edit.changed.reshape(len(edit.changed), -1, width).any(axis=2))
        owners = np.broadcast_to(self.owners, self.offsets.shape)
        changed = {
            i: new_cells(sheet.lines[self.rows[i]], self.offsets[i], owners[i])
            for i in np.flatnonzero(touched[self.offsets, owners]).tolist()
        }
        new = find_new_rows(touched, self.offsets, owners)
        lines = [
            sheet.with_cells(line, new_cells(line, frame, owner))
            for line, frame, owner in zip(self._blank_rows(new), new.frames, new.owners, strict=True)
        ]
        return changed, list(zip(new.before.tolist(), lines, strict=True))

    def _blank_rows(self, new: NewRows) -> list[str]:
        """With nothing but their clocks, and the labels that all of their owner's rows share."""
        sheet = self.sheet
        blanks = []
        for i in np.unique(self.owners, return_index=True)[1]:
            cells = sheet.written(sheet.lines[self.rows[i]])
            cells = [cell if column in self.carried else sheet.blank for column, cell in enumerate(cells)]
            blanks.append((sheet.delimiter or " ").join(cells) + sheet.text.newline)
        clocks = {
            column: self._stamps(column, *new.stamps(clock, self.offsets)) for column, clock in self.clocks.items()
        }
        return [
            sheet.with_cells(blanks[owner], {column: cells[k] for column, cells in clocks.items()})
            for k, owner in enumerate(new.owners)
        ]

    def _stamps(self, column: int, values: Array, earlier: Indices) -> list[str]:
        if column not in self.spellers:
            return [self._spelt(round(value, 9), whole=True) for value in values.tolist()]
        earlier = earlier if self.table_rows is None else self.table_rows[earlier]
        cells = map(self.spellers[column], values.tolist(), earlier.tolist())
        return [f'"{cell}"' if (self.sheet.delimiter or " ") in cell else cell for cell in cells]

    def _spelt(self, value: float, whole: bool) -> str:
        return str(int(value)) if whole and value.is_integer() else self.sheet.spelt(value)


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
