"""The columns that say when each of a table's rows is."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gpdm_torch.data.clocks.dates import read_dates
from gpdm_torch.data.clocks.names import (
    counts_rows,
    frame_column,
    is_counter,
    is_frame,
    is_row_index,
    is_time,
    seconds_per_unit,
    time_column,
)
from gpdm_torch.data.clocks.ticks import Indices, Pace, Ticks, count_rows, place_rows, true_times, unwrapped
from gpdm_torch.data.formats.limits import frame_offsets
from gpdm_torch.data.formats.text import rate_of
from gpdm_torch.data.recording import Array
from gpdm_torch.errors import warn

__all__ = ["Clocks", "Timing", "frame_column", "frame_rate", "is_row_index", "time_column", "time_offsets"]

Speller = Callable[[float, int], str]  # a clock's cell for a new row, from its value and the row before it
_FEWEST_UNTITLED = 10  # rows that it takes to tell their numbers from a signal, in a table without a header


@dataclass(frozen=True, eq=False)
class Timing:
    """What a table's clocks say."""

    offsets: Indices  # the frame of each row, from 0
    fps: float | None
    times: Array | None  # of each frame, if they are uneven


@dataclass(frozen=True)
class Clocks:
    """A table's clocks, by column. Frame numbers are believed first, then a counter, the time and a row index."""

    frame: int | None
    time: int | None
    title: str = ""  # of the times, which may give their unit
    counter: int | None = None  # of packets. Unlike a frame number, it may wrap round or repeat
    index: int | None = None  # the rows' own numbers, as pandas and R write them
    others: tuple[int, ...] = ()  # further times and counters
    spellers: Mapping[int, Speller] = field(default_factory=dict)

    @classmethod
    def find(
        cls,
        names: Sequence[str],
        table: Array,
        texts: Collection[int],
        headed: bool,
        cells: Callable[[int], list[str]] | None = None,
        units: Sequence[str] = (),
    ) -> "Clocks":
        """In `table`, dates become seconds and counters lose their wraps. `cells` gives a column of `texts`."""
        numeric = [i for i in range(len(names)) if i not in texts]
        frame = next((i for i in numeric if is_frame(names[i])), None)
        named = time_column(names)
        times = [i for i in numeric if i == named or (i != frame and is_time(names[i], table[:, i]))]
        counters = [i for i in numeric if i not in (frame, *times) and is_counter(names[i], table[:, i])]
        indices = [i for i in numeric if is_row_index(names[i]) and _is_index(table, i, headed, bool(names[i]))]
        if headed and not times and 0 in numeric and 0 not in indices and is_row_index(names[0]):
            times = [0] if len(table) > 2 and (np.diff(table[:, 0]) > 0).all() else []
        spellers: dict[int, Speller] = {}
        for i in (*times, *counters, *indices):
            table[:, i], modulus = unwrapped(table[:, i])
            if modulus or _is_fine_and_whole(table[:, i]):
                spellers[i] = partial(_spell_whole, modulus)
        titles = {i: f"{names[i]} {units[i] if i < len(units) else ''}".strip() for i in times}
        for i in sorted(texts):
            if cells and (dates := read_dates(cells(i))) and np.nanmax(dates.seconds) > np.nanmin(dates.seconds):
                table[:, i] = dates.seconds
                spellers[i] = dates.spell
                titles[i] = "seconds"
        if (
            named is not None
            and named in texts
            and not titles
            and cells
            and len(set(cells(named))) > len(table) / 2 > 1
        ):
            warn(
                f"Some cells of the column {names[named]!r} are no times, so the rows are taken as evenly spaced "
                "frames. Write them as numbers, or as in 2024-03-05 10:00:00.25."
            )
        times = sorted(titles, key=lambda i: _rank(table[:, i], titles[i], i == named))
        time = next(iter(times), None)
        complete = [i for i in counters if not np.isnan(table[:, i]).any()]
        counter = next(iter(complete), None)
        others = tuple(i for i in (*times[1:], *counters, *indices[1:]) if i != counter)
        return cls(
            frame, time, "" if time is None else titles[time], counter, next(iter(indices), None), others, spellers
        )

    @property
    def columns(self) -> list[int]:
        """All of them, the most believed first."""
        return [i for i in (self.frame, self.counter, self.time, self.index, *self.others) if i is not None]

    def leading(self, table: Array) -> Array | None:
        return table[:, self.columns[0]] if self.columns else None

    def ticks(self, table: Array, offsets: Indices | None = None) -> dict[int, Array]:
        """The clocks that a new row gets. A row index that does not skip the lost rows has no number to spare."""
        columns = self.columns
        if self.index is not None and offsets is not None:
            in_step = np.ptp(table[:, self.index] - offsets) == 0 or columns[0] == self.index
            columns = [i for i in columns if in_step or i != self.index]
        return {i: table[:, i].copy() for i in columns if not np.isnan(table[:, i]).all()}

    def first_frame(self, table: Array) -> int:
        repeats = self.time is not None and 2 * len(np.unique(table[:, self.time])) <= len(table)
        column = next((i for i in (self.frame, self.counter, None if repeats else self.index) if i is not None), None)
        return 1 if column is None else int(np.nanmin(table[:, column]))

    def timing(self, table: Array, rows: Sequence[int], values: Array | None = None) -> Timing:
        """From one row of `table` for each frame. `values` are the rows' signals, and `rows` their lines."""
        values = np.zeros((len(table), 0)) if values is None else values
        stamps = np.full(len(table), np.nan) if self.time is None else table[:, self.time]
        timed = place_rows(stamps, values)
        counted = self._counted(table, rows, timed)
        ticks = counted or timed
        if counted is None:
            _warn_of_pace(stamps, timed.pace, rows)
        elif timed.pace is Pace.EVEN and (lost := np.diff(timed.offsets) - np.diff(counted.offsets) > 1).any():
            warn(
                f"The time jumps at line {rows[int(lost.argmax()) + 1] + 1}, but the frame numbers do not, so no row "
                "is added there. To fill such rows, delete the column of frame numbers."
            )
            ticks = Ticks(counted.offsets, Pace.UNEVEN)
        elif timed.pace in (Pace.COARSE, Pace.DISORDERED):
            ticks = Ticks(counted.offsets, timed.pace)
        fps = frame_rate(stamps, (timed if ticks.pace is Pace.UNEVEN else ticks).offsets, self.title)
        if self.frame is None and ticks.are_mostly_lost:
            return Timing(ticks.as_uneven().offsets, fps, ticks.offsets / (fps or 1))
        times = true_times(stamps, ticks, values)
        return Timing(
            ticks.offsets, fps, None if times is None else times * (seconds_per_unit(self.title, stamps) or 1)
        )

    def offsets(self, table: Array, rows: Sequence[int]) -> Indices:
        """The frame of each row, from 0."""
        return self.timing(table, rows).offsets

    def rate(self, table: Array, offsets: Indices) -> float | None:
        offsets, firsts = np.unique(offsets, return_index=True)
        return None if self.time is None else frame_rate(table[firsts, self.time], offsets, self.title)

    def _counted(self, table: Array, rows: Sequence[int], timed: Ticks) -> Ticks | None:
        """The rows' frames by their numbers, if those are to be believed before the time."""
        if self.frame is not None:
            return Ticks(frame_offsets(table[:, self.frame], rows), Pace.EVEN)
        is_timed = self.time is not None and timed.pace is not Pace.DISORDERED
        for column in (self.counter, None if is_timed else self.index):
            if column is not None:
                ticks = count_rows(table[:, column])
                if ticks.pace is Pace.EVEN:
                    return ticks
                if self.time is None:
                    _warn_of_pace(table[:, column], Pace.DISORDERED, rows)
        return None


def _is_index(table: Array, column: int, headed: bool, named: bool) -> bool:
    """Whether a column numbers the rows. A first or named one does so even after rows were dropped or sorted."""
    numbers = table[:, column]
    if not headed:
        enough = len(numbers) >= _FEWEST_UNTITLED and table.shape[1] > 1
        return enough and counts_rows(numbers) and bool((np.diff(numbers) > 0).all())
    known = numbers[~np.isnan(numbers)]
    distinct = 0 < len(known) == len(np.unique(known)) and not (known % 1).any()
    return counts_rows(numbers) or ((column == 0 or named) and distinct)


def _rank(stamps: Array, title: str, named: bool) -> tuple[bool, bool, bool]:
    """Of several times, the best ticks with every row, has a plain name, and has a unit."""
    coarse = 2 * len(np.unique(stamps[~np.isnan(stamps)])) <= len(stamps)
    return coarse, not named, seconds_per_unit(title, stamps) is None


def _is_fine_and_whole(stamps: Array) -> bool:
    known = stamps[~np.isnan(stamps)]
    return not (known % 1).any() and len(np.unique(known)) > len(known) / 2


def _spell_whole(modulus: int, value: float, _: int) -> str:
    return str(round(value) % modulus if modulus else round(value))


def _warn_of_pace(stamps: Array, pace: Pace, rows: Sequence[int]) -> None:
    if pace not in (Pace.COARSE, Pace.DISORDERED):
        return
    steps = np.diff(stamps)
    odd = steps < 0 if (steps < 0).any() else steps == np.fmin.reduce(steps)
    line = rows[int(odd.argmax()) + 1] + 1
    if (steps < 0).any():
        remedy = "If they are out of order, sort them, and give each trial its own file."
    else:
        remedy = "If they are several points or animals, name them in a column called track."
    cause = "the clock goes back" if (steps < 0).any() else "rows share a time"
    warn(f"The times are uneven at line {line}: {cause}. The rows are taken as evenly spaced frames. {remedy}")


def time_offsets(times: Array, rows: Sequence[int]) -> Indices | None:
    """Each row's frame, if the times lie on a regular grid. Ticks without a row are gaps."""
    ticks = place_rows(times)
    _warn_of_pace(times, ticks.pace, rows)
    return frame_offsets(ticks.offsets.astype(np.float64), rows) if ticks.pace is Pace.EVEN and len(times) > 1 else None


def frame_rate(times: Array, offsets: Indices, name: str) -> float | None:
    """Times without a unit are taken for seconds if they are fractions of one."""
    offsets = offsets[~np.isnan(times)]
    times = times[~np.isnan(times)]
    if len(times) < 2 or not times[-1] > times[0]:
        return None
    unit = seconds_per_unit(name, times)
    is_whole = not (times % 1).any()
    times = (times - times[0]) * (unit or 1)
    offsets = offsets - offsets[0]
    period = float(times[-1] / offsets[-1])
    rounding = np.abs(times - period * offsets).max() + 1e-9
    steps = np.diff(times)
    if (steps == 0).any() and np.isclose(steps, np.median(steps), atol=0).mean() > 0.9 and np.median(steps) > 0:
        period = float(np.median(steps))  # a row that was written twice takes no time
        rounding = 1e-9
    tolerance = min(2 * rounding / offsets[-1], period / 10)
    if unit and is_whole and period > 1000 * unit:  # a device may add a rounded period, as 16,667 µs for 60 Hz
        tolerance = max(tolerance, unit / 2)
    return rate_of(period, tolerance) if unit or period < 1 else None
