"""Where a signal jumps although the orientation that it stands for hardly moves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.recording import Array

Shortcut = Callable[[Array, Array], Array]  # the angle between the orientations in each pair of rows

ROUNDING = 1.002  # the factor by which a stored angle may exceed its range
_CLEARLY = 1.5  # a jump is so many times the short way round, and so many times any other change in as many frames
_FEWEST = 5  # steps between neighbouring frames that it takes to know the usual ones
_JUDGED = 20  # jumps that are looked at


@dataclass(frozen=True, eq=False)
class Jumps:
    """Each is given by the last frame that is seen before it, and the first after it."""

    before: NDArray[np.intp]
    after: NDArray[np.intp]
    ordinary: NDArray[np.bool_]  # whether each is, the short way round, no greater than other changes in as many frames

    @property
    def certain(self) -> bool:
        """Whether an ordinary one lies between neighbouring frames."""
        return bool((self.ordinary & (self.after - self.before == 1)).any())

    def __bool__(self) -> bool:
        return bool(len(self.before))


def angle_jumps(angle: Array, turn: float) -> Jumps:
    """The wraps of one channel, if it stays within a `turn` that starts at zero or is centred on it."""
    low = np.fmin.reduce(angle)
    high = np.fmax.reduce(angle)
    bounded = max(-low, high) <= ROUNDING * turn / 2 or (low >= 0 and high <= ROUNDING * turn)
    return _jumps(angle[: len(angle) * bool(bounded), None], turn, lambda a, b: wrapped_distance(a, b, turn))


def vector_jumps(vectors: Array) -> Jumps:
    """Where a rotation vector, frames × 3, passes half a turn and comes back from the opposite side."""
    return _jumps(vectors, 2 * np.pi, angle_between)


def wrapped_distance(first: Array, second: Array, turn: float) -> Array:
    """Between rows of angles, each taken the short way round."""
    return np.linalg.norm((second - first + turn / 2) % turn - turn / 2, axis=1)


def angle_between(first: Array, second: Array) -> Array:
    """Between rows of rotation vectors: 2 arccos |q₁ · q₂|."""
    product = (vector_as_quaternion(first) * vector_as_quaternion(second)).sum(axis=1)
    return 2 * np.arccos(np.abs(product).clip(max=1))


def vector_as_quaternion(vectors: Array) -> Array:
    """q = (sin(θ/2) v/θ, cos(θ/2)), with θ = ‖v‖."""
    angle = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.hstack([vectors * np.sinc(angle / (2 * np.pi)) / 2, np.cos(angle / 2)])


def _jumps(values: Array, turn: float, shortcut: Shortcut) -> Jumps:
    seen = np.flatnonzero(~np.isnan(values).any(axis=1))
    steps = np.linalg.norm(np.diff(values[seen], axis=0), axis=1)
    long = np.flatnonzero(steps > turn / 2)
    before = seen[long]
    after = seen[long + 1]
    short = shortcut(values[before], values[after])
    stretch = np.searchsorted(after, np.arange(len(values)), "right")

    def reach(lag: int) -> float:
        """The greatest change in so many frames, where there is no such step."""
        changes = np.linalg.norm(values[lag:] - values[:-lag], axis=1)
        return float(np.fmax.reduce(changes[stretch[lag:] == stretch[:-lag]], initial=0))

    judged = np.flatnonzero(steps[long] > _CLEARLY * short)
    judged = judged[np.argsort((after - before)[judged], kind="stable")[:_JUDGED]]
    if not len(judged) or (np.diff(seen) == 1).sum() < _FEWEST or reach(1) > turn / 4:  # noise has steps of every size
        judged = judged[:0]
    usual = _CLEARLY * np.array([reach(lag) for lag in (after - before)[judged]])
    is_jump = steps[long[judged]] > usual
    found = judged[is_jump]
    return Jumps(before[found], after[found], short[found] <= usual[is_jump])
