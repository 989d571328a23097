"""How a table's rows and columns make frames and channels, be it text, a Parquet file or a DataFrame."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gpdm_torch.data.clocks.names import is_frame, time_column
from gpdm_torch.data.clocks.ticks import Indices
from gpdm_torch.data.formats.keypoints import say_untracked
from gpdm_torch.data.formats.limits import check_size
from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.names import describe
from gpdm_torch.data.formats.tables import long
from gpdm_torch.data.formats.tables.clocks import Clocks, Timing
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError


@dataclass(frozen=True, eq=False)
class Table:
    names: Sequence[str]  # of the columns, blank for one without
    numbers: Array  # rows × columns, NaN for blanks and text
    texts: Collection[int]  # the columns of labels and dates
    cells: Callable[[int], list[str]]  # a column as text
    lines: Sequence[int]  # each row's place in its file, from 0, for messages
    headed: bool = True
    units: Sequence[str] = ()  # of the columns, from a row of their own


@dataclass(frozen=True, eq=False)
class Arrangement:
    """A frame has a row for each owner, a point or an animal, whose channels follow one another."""

    recording: Recording
    rows: Indices  # those of the table that are read
    offsets: Indices  # the frame of each, from 0
    owners: Indices  # of each, from 0
    columns: list[int]  # of each of an owner's channels
    signal_columns: list[int]
    clocks: Clocks
    ticks: dict[int, Array]  # each clock's value in each row
    carried: list[int]  # columns that a new row copies from its owner's first
    marks: dict[tuple[int, ...], int]  # the column of each point's likelihood
    is_long: bool

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """From frames × channels to `rows` × `columns`."""
        return values.reshape(len(values), -1, len(self.columns))[self.offsets, self.owners]


def titled_columns(names: Sequence[str], numbers: Array) -> set[int]:
    """Those that may say whose each row is."""
    return {i for i, name in enumerate(names) if long.may_name_owners(name) and not (numbers[:, i] % 1 > 0).any()}


def index_title(name: str, index: Array) -> str:
    """What pandas's index of numbers stands for."""
    if time_column([name]) is not None:
        return "time" if len(name) == 1 else name
    if is_frame(name) or long.may_name_owners(name):
        return name
    if (index % 1).any():
        return f"{name} time".strip()
    return "index"


def refuse_slots(names: Sequence[str]) -> None:
    if {"inst0.track", "inst1.track"} <= set(names):
        raise GpdmError(
            "The columns inst0, inst1, … are slots, in which the animals change places. Save the table as CSV, or "
            'export it from sleap-io with instance_id="track".'
        )


def arrange(table: Table, kept: Sequence[int] | None = None) -> Arrangement:
    """Find the clocks, the owners of the rows and the signals. The channels are those, or else the `kept` columns."""
    names = table.names
    refuse_slots(names)
    numbers = table.numbers.copy()
    cells = cache(table.cells)
    titled = titled_columns(names, numbers)
    clocks = Clocks.find(names, numbers, table.texts, table.headed, cells, table.units)
    labels = {i: cells(i) for i in sorted({*table.texts, *titled} - set(clocks.columns))}
    owners = long.find_owners(names, labels, clocks.leading(numbers))
    naming = {i for i in labels if i in table.texts or long.is_track(names[i])}
    unused = {i for i in range(len(names)) if not names[i] and np.isnan(numbers[:, i]).all()}
    unused &= set(range(len(names))) if table.headed else {len(names) - 1}
    if owners:
        naming |= {*owners.columns, *(i for i in labels if _same_within(labels[i], owners))}
        unused |= {i for i in titled if _numbers_the_rows(numbers[:, i])}
    signals = sorted(set(range(len(names)) if kept is None else kept) - {*clocks.columns, *naming, *unused})
    columns = signals if kept is None else list(kept)
    if not signals:
        raise GpdmError(
            f"From line {table.lines[0] + 1} on, no column holds a signal. Give a table with a row for each frame."
        )

    titles = [names[i] or f"channel {k + 1}" for k, i in enumerate(columns)]
    if owners:
        rows = np.flatnonzero(owners.of_rows >= 0)
        say_untracked(len(numbers) - len(rows))
        numbers = numbers[rows]
        of_rows = owners.of_rows[rows]
        timing = _long_timing(numbers, [table.lines[i] for i in rows.tolist()], signals, clocks, owners)
        bare = len(titles) == 1 and owners.prefixes[0].endswith("_")  # the only column is called value, or the like
        titles = [prefix[:-1] if bare else prefix + title for prefix in owners.prefixes for title in titles]
    else:
        rows = np.arange(len(numbers))
        of_rows = np.zeros(len(numbers), np.int64)
        timing = clocks.timing(numbers, table.lines, numbers[:, signals])
    values = spread(table.numbers[rows[:, None], columns], timing.offsets, of_rows)
    recording = Recording(
        values, unique(titles), timing.fps, first_frame=clocks.first_frame(numbers), times=timing.times
    )
    recording, likelihoods = describe(recording, fill_loads=True)
    recording = _with_units(recording, [table.units[i] if i < len(table.units) else "" for i in columns])
    marks = {recording.points[k]: columns[i % len(columns)] for k, i in likelihoods.items()}
    carried = [i for i in sorted(naming) if _same_within(labels[i], owners)]
    ticks = clocks.ticks(numbers, timing.offsets)
    return Arrangement(
        recording, rows, timing.offsets, of_rows, columns, signals, clocks, ticks, carried, marks, bool(owners)
    )


def spread(values: Array, offsets: Indices, owners: Indices) -> Array:
    """From rows × columns to frames × channels."""
    shape = int(offsets.max()) + 1, int(owners.max()) + 1, values.shape[1]
    check_size(shape[0], shape[1] * shape[2])
    frames = np.full(shape, np.nan)
    frames[offsets, owners] = values
    return frames.reshape(len(frames), -1)


def _with_units(recording: Recording, units: list[str]) -> Recording:
    """With the angles that a row of units declares."""
    units = [unit.strip("()[] ").lower() for unit in units] * (len(recording.channels) // len(units))
    taken = {i for point in recording.points for i in point}
    degrees = {i for i, unit in enumerate(units) if unit in ("deg", "degree", "degrees", "°")} - taken
    radians = {i for i, unit in enumerate(units) if unit in ("rad", "radian", "radians")} - taken
    return replace(
        recording,
        angles=tuple(sorted({*recording.angles, *degrees} - radians)),
        radians=tuple(sorted({*recording.radians, *radians} - degrees)),
    )


def _long_timing(numbers: Array, lines: list[int], columns: list[int], clocks: Clocks, owners: long.Owners) -> Timing:
    of_rows = owners.of_rows[owners.of_rows >= 0]
    clock = clocks.leading(numbers)
    turns = long.turns(of_rows)
    if clock is not None and np.isnan(clock).any():
        raise GpdmError(f"Line {lines[int(np.isnan(clock).argmax())] + 1} has no frame or time. Give it one.")
    in_step = len(set(np.bincount(of_rows))) == 1
    if clock is None and not in_step:
        raise GpdmError(
            f"From line {lines[0] + 1} on, the points or animals have different numbers of rows, and nothing says "
            "which belong to one frame. Add a column called frame."
        )
    stamped_apart = clocks.frame is None and in_step and (np.diff(turns) >= 0).all() and turns.any()
    if clock is None or (stamped_apart and (np.diff(clock) > 0).all()):
        clock = turns.astype(np.float64)
    _, firsts, moments = np.unique(clock, return_index=True, return_inverse=True)
    signals = spread(numbers[:, columns], moments, of_rows)
    timing = clocks.timing(numbers[firsts], [lines[i] for i in firsts], signals)
    long.check_once_a_frame(owners, of_rows, timing.offsets[moments], lines)
    return replace(timing, offsets=timing.offsets[moments])


def _numbers_the_rows(column: Array) -> bool:
    """As an ID does, also after rows were dropped or sorted. Rows that filling has added are blank."""
    numbers = column[~np.isnan(column)]
    return 0 < len(numbers) == len(np.unique(numbers)) and not (numbers % 1).any()


def _same_within(cells: list[str], owners: long.Owners | None) -> bool:
    if owners is None:
        return len(set(cells)) == 1
    return len({pair for pair in zip(owners.of_rows.tolist(), cells, strict=True) if pair[0] >= 0}) == len(owners.keys)
