"""Arrays, DataFrames and xarray's objects, read by the rules for files, and the way back to their own rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpdm_torch.data.clocks.ticks import Indices, place_rows, true_times, warn_of_disorder
from gpdm_torch.data.formats.applying import apply_options, with_named_orientations
from gpdm_torch.data.formats.names import describe
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.shapes import check_axes, shaped
from gpdm_torch.data.formats.tables.arrangement import Table, arrange, index_title, refuse_slots
from gpdm_torch.data.formats.tables.clocks import frame_rate
from gpdm_torch.data.labelled import Columns, Cube, as_seconds, is_cube, is_table
from gpdm_torch.data.origin import CubeOrigin, Origin, TableOrigin
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sequences import as_array, as_frames
from gpdm_torch.errors import GpdmError, warn

Back = Callable[[Array, bool], Array]  # from frames × channels to the given shape; the flag is for standard deviations


@dataclass(frozen=True, eq=False)
class Given:
    """A sequence that a user has passed. Its recording also has frames for the rows that its clock shows to be lost."""

    recording: Recording
    origin: Origin
    back: Back
    frames: Indices | None = None  # of each row, if they differ and every row is a whole frame
    named: bool = True  # whether its channels have names of the user's


def read_memory(sequence: Any, times: Array | None = None, options: Options | None = None) -> Given:
    """`times` has one for each row, and stands in for the sequence's own clock."""
    options = options or Options()
    if isinstance(sequence, Recording):
        given = _from_recording(sequence)
    elif is_cube(sequence):
        given = _from_cube(Cube.of(sequence), times is None)
    elif is_table(sequence):
        given = _from_table(sequence, times is None)
    else:
        given = _from_array(sequence)
    if times is not None:
        given = _on_clock(given, times, "seconds")
    if options.keep_zeros and isinstance(sequence, Recording):
        warn("keep_zeros changes nothing in a recording, whose zeros were judged when it was read. Give it to read.")
    apply = with_named_orientations if isinstance(sequence, Recording) else apply_options
    return replace(given, recording=apply(given.recording, options))


def _from_recording(recording: Recording) -> Given:
    values, layout = as_frames(recording)
    own = recording.values
    plain = type(own) is np.ndarray and own.dtype == np.float64  # so it needs no copy, as nothing here changes it
    recording = replace(recording, values=own.reshape(values.shape) if plain else values)
    return Given(recording, Origin.of_recording(recording), lambda new, _: new.reshape(len(new), *layout.shape))


def _from_array(array: Any) -> Given:
    if type(array) is not np.ndarray or array.dtype != np.float64:
        array = as_array(array, "The sequence", finite=False)
    check_axes(array.shape, "The sequence")
    layout = shaped(array)
    return Given(layout.recording, Origin(), lambda new, _: layout.as_given(new), named=False)


def _from_cube(cube: Cube, timed: bool) -> Given:
    recording = Recording(cube.values(), cube.names, cube.fps, first_frame=0)
    if cube.points:
        recording = replace(recording, points=cube.points, likelihood=cube.likelihood())
    else:
        recording = _all_signals(describe(recording)[0])
    given = Given(recording, CubeOrigin.of(cube), lambda new, _: new.reshape(cube.array.shape))
    clock = cube.clock() if timed else None
    return given if clock is None else _on_clock(given, clock, "time")


def _from_table(table: Any, timed: bool) -> Given:
    columns = Columns.of(table)
    shape = (len(table),) if table.ndim == 1 else columns.values.shape
    refuse_slots(columns.names)
    if timed:
        try:
            return _arranged(table, columns, shape)
        except GpdmError as error:
            warn(f"The table's rows are taken as evenly spaced frames. Counting them as lines from 1: {error}")
    recording = _all_signals(describe(Recording(columns.values, [columns.names[i] for i in columns.numeric]))[0])
    origin = TableOrigin.of(table, columns)
    return Given(recording, origin, lambda new, _: new.reshape(shape), named=table.ndim > 1)


def _arranged(table: Any, columns: Columns, shape: tuple[int, ...]) -> Given:
    """With the levels of its index as further columns, which may be clocks or say whose each row is."""
    source = _as_table(columns)
    found = arrange(source, kept=columns.numeric)
    clocks = [i for i in columns.numeric if i not in found.signal_columns]
    passive = [i for i in range(len(found.recording.channels)) if found.columns[i % len(found.columns)] in clocks]

    def back(new: Array, is_std: bool) -> Array:
        rows = np.where(np.isnan(columns.values), np.nan, 0) if is_std else columns.values.copy()
        rows[found.rows] = found.by_row(new)
        return rows.reshape(shape)

    recording = _all_signals(found.recording, passive)
    frames = None if found.is_long or len(recording.values) == len(table) else found.offsets
    return Given(recording, TableOrigin.of(table, columns, clocks), back, frames, table.ndim > 1)


def _as_table(columns: Columns) -> Table:
    frame = columns.frame
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    if frame.index.dtype.kind in "iu" and frame.index.name is None and not frame.index.is_monotonic_increasing:
        levels = []  # the numbers of tables that were joined or sorted are no clock
    series = [*(frame.iloc[:, i] for i in range(frame.shape[1])), *levels]
    names = [*columns.names, *("" if level.name is None else str(level.name) for level in levels)]
    numbers = np.full((len(frame), len(names)), np.nan)
    numbers[:, columns.numeric] = columns.values
    units = [""] * len(names)
    texts = set()
    for i in sorted(set(range(len(names))) - set(columns.numeric)):
        if (seconds := as_seconds(series[i])) is not None:
            names[i] = "timestamp"
            units[i] = "s"
            numbers[:, i] = seconds
        elif series[i].dtype.kind in "fiu":
            numbers[:, i] = series[i].to_numpy(np.float64, na_value=np.nan)
            names[i] = index_title(names[i], numbers[:, i]) if len(levels) == 1 else names[i]
        else:
            texts.add(i)

    def cells(column: int) -> list[str]:
        own = series[column]
        return ["" if blank else str(cell) for cell, blank in zip(own, np.asarray(own.isna()), strict=True)]

    return Table(names, numbers, texts, cells, range(len(frame)), units=units)


def _all_signals(recording: Recording, clocks: list[int] | None = None) -> Recording:
    """Whoever passes a column wants it filled, forces too. Only clocks and the points' likelihoods are left alone."""
    likelihoods = describe(recording)[1].values() if recording.likelihood is not None else ()
    return replace(recording, passive=tuple(sorted({*likelihoods, *(clocks or ())})))


def _on_clock(given: Given, stamps: Array, title: str) -> Given:
    """With frames for the rows that the stamps show to be lost, or with their uneven times."""
    recording = given.recording
    ticks = place_rows(stamps, recording.values)
    warn_of_disorder(ticks)
    offsets = ticks.offsets
    count = int(offsets[-1]) + 1
    fps = recording.fps or frame_rate(stamps, offsets, title)
    if ticks.are_mostly_lost:
        return replace(
            given, recording=replace(recording, fps=fps, times=true_times(stamps, ticks.as_uneven(), recording.values))
        )
    recording = replace(recording, fps=fps, times=true_times(stamps, ticks, recording.values))
    if count == len(stamps):
        return replace(given, recording=recording)

    def spread(rows: Any, blank: float) -> Any:
        if rows is None:
            return None
        frames = np.full((count, rows.shape[1]), blank, rows.dtype)
        frames[offsets] = rows
        return frames

    recording = replace(
        recording,
        values=spread(recording.values, np.nan),
        likelihood=spread(recording.likelihood, np.nan),
        labelled=spread(recording.labelled, False),
    )
    return replace(
        given, recording=recording, back=lambda new, is_std: given.back(new[offsets], is_std), frames=offsets
    )
