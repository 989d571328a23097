"""What an array's axes are: points and their coordinates, perhaps with a confidence, or rotations."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.limits import check_size
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sequences import SHAPES, is_sequence
from gpdm_torch.errors import GpdmError, warn

_PIXELS = 50  # a coordinate over this is hardly in the units of one that stays under 1
_MOST_CONFIDENT = 1.5  # some trackers' scores exceed 1
_ROUGHER = 5  # times a confidence changes more from frame to frame than a coordinate, for their ranges
_SAMPLE = 1000  # frames that are judged


@dataclass(frozen=True, eq=False)
class Shaped:
    """An array as a recording, whose channels have each point's coordinates side by side."""

    recording: Recording
    shape: tuple[int, ...]  # of the array
    swapped: bool = False  # whether the array has the coordinates before the points
    scores: tuple[int, ...] = ()  # the channel of each point's confidence

    def as_given(self, values: NDArray[Any]) -> NDArray[Any]:
        """From frames × channels to the array's own shape."""
        if self.swapped:
            return values.reshape(*self.shape[:-2], self.shape[-1], self.shape[-2]).swapaxes(-1, -2)
        return values.reshape(self.shape)


def check_shape(shape: tuple[int, ...]) -> None:
    """That of a file's array, before it is loaded."""
    check_axes(shape)
    check_size(shape[0], prod(shape[1:]))


def check_axes(shape: tuple[int, ...], name: str = "The array") -> None:
    """Four numbers to a point are a quaternion, or x, y, z and a confidence. Their values tell which, or neither."""
    other = len(shape) in (3, 4) and min(shape) > 0 and (shape[-1] == 4 or _has_coordinates_first(shape))
    if not (is_sequence(shape) or other):
        raise _misshapen(shape, name)


def shaped(array: NDArray[Any], guess: bool = True) -> Shaped:
    """The recording shares a float64 array's values where it can. Unless it may `guess`, nothing is a confidence."""
    shape = array.shape
    if array.dtype.kind not in "fiub":
        raise GpdmError(f"The array holds {array.dtype}, not real numbers. Save an array of floats.")
    swapped = _has_coordinates_first(shape) and not (shape[-1] == 4 and _holds_rotations(array))
    values = np.ascontiguousarray(array.swapaxes(-1, -2) if swapped else array, np.float64)
    if np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)
    flat = values.reshape(len(values), -1)
    if values.ndim < 3:
        recording = Recording(flat, [f"channel {i + 1}" for i in range(flat.shape[1])])
        size = (
            3
            if guess and flat.shape[1] % 3 == 0 and flat.shape[1] >= 9 and _ends_in_confidence(flat, 3, sure=True)
            else 0
        )
    else:
        size = values.shape[-1]
        recording = Recording(flat, _names(values.shape[1:], "xyzw"[:size]))
    channels = np.arange(flat.shape[1] if size else 0).reshape(-1, size or 1)
    if guess and size > 2 and _ends_in_confidence(flat, size):
        warn(f"Each point's last value looks like a likelihood, so the points are read as {size - 1}-D with one.")
        scores = tuple(channels[:, -1].tolist())
        names = _names(values.shape[1:] if values.ndim > 2 else channels.shape, [*"xyz"[: size - 1], "likelihood"])
        points = tuple(map(tuple, channels[:, :-1].tolist()))
        recording = replace(recording, channels=names, points=points, passive=scores, likelihood=flat[:, scores])
        return Shaped(recording, shape, swapped, scores)
    if size == 4 and not _holds_rotations(values):
        raise _misshapen(shape)
    points = () if size == 4 else tuple(map(tuple, channels.tolist()))
    return Shaped(replace(recording, points=points), shape, swapped)


def _misshapen(shape: tuple[int, ...], name: str = "The array") -> GpdmError:
    return GpdmError(f"{name} has shape {shape}. Permute or reshape it to {SHAPES}. Give several sequences apart.")


def _has_coordinates_first(shape: tuple[int, ...]) -> bool:
    """Frames × 3 × points, as DANNCE saves it."""
    return len(shape) in (3, 4) and shape[-2] in (2, 3) and shape[-1] > 3


def _names(shape: tuple[int, ...], axes: Any) -> list[str]:
    *animals, markers, _ = shape
    owners = [f"animal_{i + 1}:" for i in range(animals[0])] if animals else [""]
    return [f"{owner}marker_{i + 1}_{axis}" for owner in owners for i in range(markers) for axis in axes]


def _holds_rotations(values: Array) -> bool:
    """Whether the rows of four are unit quaternions, or those of a 3 × 4 or 4 × 4 pose."""
    rows = values[:_SAMPLE].reshape(-1, 4)
    rows = rows[~np.isnan(rows).any(axis=1) & rows.any(axis=1)]
    unit = np.isclose(np.linalg.norm(rows, axis=1), 1, atol=0.02)
    unit |= np.isclose(np.linalg.norm(rows[:, :3], axis=1), 1, atol=0.02) & (values.shape[-2] > 2)
    return len(rows) > 0 and unit.mean() > 0.95


def _ends_in_confidence(flat: Array, size: int, sure: bool = False) -> bool:
    """Whether the last of each `size` values lies between 0 and 1, and is plainly no coordinate.

    That is so beside pixels, or unless it has to be `sure`, if it flickers while the others move smoothly.
    """
    points = flat[:_SAMPLE].reshape(min(len(flat), _SAMPLE), -1, size)
    points = np.where((points[..., :-1] > 0).any(axis=2, keepdims=True), points, np.nan)  # without those that are lost
    last = points[..., -1][~np.isnan(points[..., -1])]
    if not last.size or last.min() < 0 or not 0 < last.max() <= _MOST_CONFIDENT:
        return False
    largest = np.fmax.reduce(np.abs(points[..., :-1]), axis=0)
    if np.nanmax(largest) > _PIXELS:
        return not sure or bool(np.all(largest[~np.isnan(largest)] > _MOST_CONFIDENT))
    if sure or last.max() > 1 or np.median(last) < 0.5 or len(points) < 10:
        return False
    bends = np.nansum(np.abs(np.diff(points, 2, axis=0)), axis=(0, 1))
    return bool(bends[-1] > _ROUGHER * bends[:-1].max() or (size == 4 and not _holds_rotations(points)))
