"""Turn what users pass as sequences into checked float64 matrices that share one layout."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpdm_torch.data.clocks.ticks import checked_times, place_rows, true_times, warn_of_disorder
from gpdm_torch.data.labelled import Columns, Cube, as_seconds, is_cube, is_table
from gpdm_torch.data.origin import CubeOrigin, Origin, TableOrigin
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError

SHAPES = "frames × channels, frames × markers × 3 (or × 2), or frames × animals × markers × 3 (or × 2)"


@dataclass(frozen=True)
class Layout:
    """What the channels of a frame are. It holds plain values only, because checkpoints store it."""

    shape: tuple[int, ...]  # of a frame as the user gave it: (channels,), (markers, 3) or (animals, markers, 3)
    channels: tuple[str, ...] = ()  # empty for a bare array
    fps: float | None = None
    points: tuple[tuple[int, ...], ...] = ()  # each marker's two or three channels
    angles: tuple[int, ...] = ()  # channels in degrees, equal modulo 360
    skeleton: str | None = None  # the text of an ASF file

    @property
    def width(self) -> int:
        return int(np.prod(self.shape))

    @property
    def names(self) -> list[str]:
        return list(self.channels) or [f"channel {i + 1}" for i in range(self.width)]

    def select(self, kept: Sequence[int]) -> "Layout":
        """The layout of some of the channels."""
        position = {old: new for new, old in enumerate(kept)}
        return replace(
            self,
            shape=(len(kept),),
            channels=tuple(self.channels[i] for i in kept) if self.channels else (),
            points=tuple(tuple(position[i] for i in point) for point in self.points if set(point) <= position.keys()),
            angles=tuple(position[i] for i in self.angles if i in position),
        )

    def check_matches(self, other: "Layout", name: str, owner: str) -> None:
        if other.width != self.width:
            raise GpdmError(f"{name} has {other.width} channels, but {owner} has {self.width}. Give the same channels.")
        for i, (mine, theirs) in enumerate(zip(self.channels, other.channels, strict=False)):
            if mine != theirs:
                raise GpdmError(
                    f"Channel {i + 1} of {name} is {theirs!r}, but that of {owner} is {mine!r}. "
                    "Put the channels in the same order, or pass a bare array to match them by position."
                )


@dataclass(frozen=True)
class Corpus:
    """The sequences that a model learns from, each frames × channels."""

    sequences: list[Array]
    layout: Layout
    names: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    controls: list[Array] | None = None
    times: list[Array | None] | None = None  # of each sequence's frames, where they are uneven. None if none are
    origins: list[Origin] = field(default_factory=list)  # the labels that each came with. Checkpoints leave them out


def as_array(values: Any, name: str, finite: bool = True) -> Array:
    """A float64 copy of an array, tensor, DataFrame or nested list, with NaN for whatever it marks as missing."""
    if is_cube(values):
        cube = Cube.of(values)
        return cube.values().reshape(cube.array.shape)
    if is_table(values):
        columns = Columns.of(values)
        for i in sorted(set(range(len(columns.names))) - set(columns.numeric)):
            raise GpdmError(f"The column {columns.names[i]!r} of {name} holds no numbers. Leave it out.")
        return columns.values.reshape(values.shape)
    try:
        if hasattr(values, "detach"):
            values = values.detach().cpu().numpy()
        elif hasattr(values, "to_numpy"):
            values = values.to_numpy()
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        array = np.array(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise GpdmError(
            f"{name} is not an array of real numbers ({error}). "
            "Pass frames × channels with NaN for missing values, or read a file with gt.read."
        ) from error
    if finite and np.isinf(array).any():
        index = [int(i) for i in np.argwhere(np.isinf(array))[0]]
        raise GpdmError(f"{name} holds an infinity at index {index}. Use NaN for a missing value.")
    return array


def is_sequence(shape: tuple[int, ...]) -> bool:
    return (len(shape) in (1, 2) or (len(shape) in (3, 4) and shape[-1] in (2, 3))) and min(shape) > 0


def as_frames(sequence: Any, name: str = "The sequence") -> tuple[Array, Layout]:
    """One sequence as frames × channels."""
    if is_cube(sequence):
        cube = Cube.of(sequence)
        return cube.values(), Layout(cube.array.shape[1:], tuple(cube.names), cube.fps, cube.points)
    if is_table(sequence) and sequence.ndim == 2:
        columns = Columns.of(sequence)
        return columns.values, Layout(columns.values.shape[1:], tuple(columns.names[i] for i in columns.numeric))
    values = as_array(sequence.values if isinstance(sequence, Recording) else sequence, name)
    if not is_sequence(values.shape):
        raise GpdmError(
            f"{name} has shape {values.shape}. A sequence is {SHAPES}, and is not empty. "
            "Pass several sequences as a list."
        )
    layout = Layout(values.shape[1:])
    if isinstance(sequence, Recording):
        asf = sequence.skeleton.text if sequence.skeleton else None
        fps = float(sequence.fps) if sequence.fps else None
        points = tuple(tuple(map(int, point)) for point in sequence.points)
        layout = Layout(
            layout.shape, tuple(map(str, sequence.channels)), fps, points, tuple(map(int, sequence.angles)), asf
        )
    elif values.ndim > 2:
        channels = np.arange(layout.width).reshape(-1, layout.shape[-1])
        layout = replace(layout, points=tuple(map(tuple, channels.tolist())))
    return values.reshape(len(values), -1), layout


def origin_of(sequence: Any) -> Origin:
    if is_cube(sequence):
        return CubeOrigin.of(Cube.of(sequence))
    if is_table(sequence):
        return TableOrigin.of(sequence, Columns.of(sequence))
    return Origin.of_recording(sequence) if isinstance(sequence, Recording) else Origin()


def as_times(times: Any, sequences: Sequence[Any]) -> list[Array | None]:
    """The `times` that a user gives, checked: an array for one sequence, or a list with an array or None for each."""
    if times is None:
        return [None] * len(sequences)
    is_nested = isinstance(times, list | tuple) and all(own is None or np.ndim(own) for own in times)
    each = times if is_nested else [times]
    if len(each) != len(sequences):
        raise GpdmError(f"There are times for {len(each)} of {len(sequences)} sequences. Give an array for each.")
    checked: list[Array | None] = []
    for own, sequence in zip(each, sequences, strict=True):
        seconds = None if own is None else as_seconds(own)
        if own is not None and seconds is None:
            seconds = as_array(own, "times")
        checked.append(None if seconds is None else checked_times(seconds, _length(sequence)))
    return checked


def uneven_times(sequence: Any, values: Array, times: Array | None = None) -> Array | None:
    """The time of each row, by `times` or by the sequence's own clock, or None if the rows are evenly spaced."""
    if times is None and isinstance(sequence, Recording):
        if sequence.times is None:
            return None
        return checked_times(as_array(sequence.times, "times"), len(values), "The recording's times")
    if times is None and (is_cube(sequence) or is_table(sequence)):
        times = (Cube if is_cube(sequence) else Columns).of(sequence).clock()
    if times is None:
        return None
    ticks = place_rows(times, values)
    warn_of_disorder(ticks)
    if (uneven := true_times(times, ticks, values)) is not None:
        return uneven[ticks.offsets]
    rows_are_lost = ticks.offsets[-1] >= len(values)
    return ticks.offsets * (np.nanmax(times) - np.nanmin(times)) / ticks.offsets[-1] if rows_are_lost else None


def _length(sequence: Any) -> int:
    if is_cube(sequence):
        return len(Cube.of(sequence).array)
    return len(sequence.values if isinstance(sequence, Recording) else sequence)


def as_controls(controls: Any, frames: int, name: str = "controls") -> Array:
    """Control inputs as frames × inputs. Row t drives the step from frame t to frame t + 1."""
    values = as_array(controls, name)
    if values.ndim not in (1, 2) or len(values) != frames or values.size == 0:
        raise GpdmError(f"{name} has shape {values.shape}. Give one row for each of the {frames} frames.")
    if np.isnan(values).any():
        raise GpdmError(f"{name} holds NaN. Control inputs must be complete: fill them first.")
    return values.reshape(frames, -1)


def as_new_controls(controls: Any, frames: int, inputs: int) -> Array | None:
    """The controls of a new sequence, for a model that was fitted with so many `inputs`. None if it has none."""
    if not inputs:
        if controls is not None:
            raise GpdmError("This model was fitted without controls. Leave them out, or pass them to fit as well.")
        return None
    if controls is None:
        raise GpdmError(f"This model was fitted with controls. Pass controls of shape ({frames}, {inputs}).")
    given = as_controls(controls, frames)
    if given.shape[1] != inputs:
        raise GpdmError(f"controls has {given.shape[1]} columns. Give the {inputs} that the model was fitted with.")
    return given


def as_corpus(sequences: Any, controls: Any = None, times: Any = None) -> Corpus:
    """One sequence or a list of them, checked against each other."""
    given = as_list(sequences)
    if not given:
        raise GpdmError("There are no sequences to learn from. Pass one, or a list of them.")
    names = [getattr(s, "name", "") if isinstance(s, Recording) else "" for s in given]
    titles = [f"Sequence {i + 1}" + (f" ({name})" if name else "") for i, name in enumerate(names)]
    arrays, layouts = zip(*map(as_frames, given, titles), strict=True)
    for values, layout, title in zip(arrays, layouts, titles, strict=True):
        layouts[0].check_matches(layout, title, "the first sequence")
        if np.isnan(values).all():
            raise GpdmError(f"{title} has no observed value. Leave it out.")
    labels = [s.label if isinstance(s, Recording) else "" for s in given]
    uneven = list(map(uneven_times, given, arrays, as_times(times, given)))
    return Corpus(
        list(arrays),
        layouts[0],
        names,
        labels,
        _all_controls(controls, arrays),
        uneven if any(own is not None for own in uneven) else None,
        list(map(origin_of, given)),
    )


def _all_controls(controls: Any, sequences: Sequence[Array]) -> list[Array] | None:
    if controls is None:
        return None
    given = as_list(controls)
    if len(given) != len(sequences):
        raise GpdmError(f"There are controls for {len(given)} of {len(sequences)} sequences. Give an array for each.")
    checked = [as_controls(u, len(sequences[i]), f"controls of sequence {i + 1}") for i, u in enumerate(given)]
    if len({u.shape[1] for u in checked}) > 1:
        raise GpdmError("The sequences' controls differ in their number of columns. Give the same inputs for each.")
    return checked


def as_list(sequences: Any) -> list[Any]:
    """A plain list of numbers, or of rows of numbers, is one sequence. Any other list holds several."""
    if not isinstance(sequences, list | tuple):
        return [sequences]
    first = sequences[0] if sequences else []
    if isinstance(first, list | tuple) and first:
        first = first[0]
    return [sequences] if first is None or isinstance(first, int | float | np.number) else list(sequences)
