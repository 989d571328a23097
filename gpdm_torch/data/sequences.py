"""Turn what users pass as sequences into checked float64 matrices that share one layout."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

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


def as_array(values: Any, name: str) -> Array:
    """A float64 copy of an array, tensor, DataFrame or nested list, with NaN for whatever it marks as missing."""
    try:
        if hasattr(values, "detach"):
            values = values.detach().cpu().numpy()
        elif hasattr(values, "to_numpy"):
            values = values.astype("float64").to_numpy(na_value=np.nan)
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        array = np.array(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise GpdmError(
            f"{name} is not an array of real numbers ({error}). "
            "Pass frames × channels with NaN for missing values, or read a file with gt.read."
        ) from error
    if np.isinf(array).any():
        index = [int(i) for i in np.argwhere(np.isinf(array))[0]]
        raise GpdmError(f"{name} holds an infinity at index {index}. Use NaN for a missing value.")
    return array


def is_sequence(shape: tuple[int, ...]) -> bool:
    return (len(shape) in (1, 2) or (len(shape) in (3, 4) and shape[-1] in (2, 3))) and min(shape) > 0


def as_frames(sequence: Any, name: str = "The sequence") -> tuple[Array, Layout]:
    """One sequence as frames × channels."""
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
    elif hasattr(sequence, "columns"):
        layout = replace(layout, channels=tuple(map(str, sequence.columns)))
    return values.reshape(len(values), -1), layout


def as_controls(controls: Any, frames: int, name: str = "controls") -> Array:
    """Control inputs as frames × inputs. Row t drives the step from frame t to frame t + 1."""
    values = as_array(controls, name)
    if values.ndim not in (1, 2) or len(values) != frames or values.size == 0:
        raise GpdmError(f"{name} has shape {values.shape}. Give one row for each of the {frames} frames.")
    if np.isnan(values).any():
        raise GpdmError(f"{name} holds NaN. Control inputs must be complete: fill them first.")
    return values.reshape(frames, -1)


def as_corpus(sequences: Any, controls: Any = None) -> Corpus:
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
    return Corpus(list(arrays), layouts[0], names, labels, _all_controls(controls, arrays))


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
