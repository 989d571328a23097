"""How a point's signals, its coordinates and its distances to its neighbours, usually change over any lag."""

from copy import copy
from functools import cached_property

import numpy as np
from jaxtyping import Float
from scipy.ndimage import median_filter

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions
from gpdm_torch.filling.screening.robust import Frames, displaced, held_frames, norm, scale_of, spaced, summed

_LAGS = np.array([1, 2, 3, 4, 6, 9, 14, 22, 36, 64, 128, 256])
_INERTIAS = np.array([0.0, 0.5, 1.0], "f4")
_SAMPLE = 160  # pairs of frames at each lag
Errors = tuple[Float[Array, "n signals"], Float[Array, "n signals"]]  # and their variances
Table = tuple[Float[Array, "3 lags signals"], Float[Array, "3 lags signals"]]  # β and σ, by the velocities known


class Motion:
    """x_t − x_s ~ t(β (t − s) v, σ²), where v is the mean of the velocities that lead up to s and away from t.

    The inertia β and the scale σ are fitted for each signal and lag, and for how many of those velocities are known.
    σ grows where the point is restless or fast. All is measured in `unit`.
    """

    def __init__(self, own: Float[Array, "frames d"], unit: float, around: Positions | None = None) -> None:
        self.size, self.unit = own.shape[1], unit
        self.signals = self.signals_of(own, unit, around)
        steps = np.full(self.signals.shape, np.nan, "f4")
        steps[1:] = self.signals[1:] - self.signals[:-1]
        self.held = held_frames(own)
        steps[self.held] = np.nan
        velocity, known = _velocities(steps)
        self.into, self.knows_into = velocity[:-3], known[:-3]
        self.away, self.knows_away = velocity[3:], known[3:]
        self.seen = np.flatnonzero(~np.isnan(own[:, 0]))
        self.unrest = np.ones(steps.shape, "f4")
        self.part = (np.arange(self.signals.shape[1]) >= self.size).astype(int)  # 0 for a coordinate, 1 for a distance
        self._next_frame = self._fit(_LAGS[:1])
        self._steps: Errors | None = None
        self._adapt(steps)

    @staticmethod
    def signals_of(own: Float[Array, "frames d"], unit: float, around: Positions | None) -> Array:
        return np.ascontiguousarray(own if around is None else np.hstack([own, norm(around - own).T])) / unit

    def with_signals(self, signals: Float[Array, "frames signals"]) -> "Motion":
        """What was fitted here, to judge other values by."""
        other = copy(self)
        other._any_lag, other.signals, other._steps = self._any_lag, signals, None
        return other

    def steps(self) -> Errors:
        """From each seen frame to the next. A motion with distances is asked twice, so it keeps them."""
        errors = self._steps or self.errors(self.seen[:-1], self.seen[1:])
        self._steps = errors if self.part.any() else None
        return errors

    def errors(
        self, first: Frames, last: Frames, other: "Motion | None" = None, into: bool = True, away: bool = True
    ) -> Errors:
        """How far `last` is from what `first` predicts, and the variance.

        `other` takes the point's place at `last`, and then only the coordinates count. `into` and `away` say which of
        the velocities may be used.
        """
        width, lag = self.size if other else len(self.part), last - first
        other = other or self
        inertia, scale = self._any_lag if lag.max(initial=0) > 1 else self._next_frame

        def at(table: np.ndarray, frames: Frames) -> np.ndarray:
            return table.take(frames, 0)[:, :width]  # several times as fast as indexing

        known = into * at(self.knows_into, first) + away * at(other.knows_away, last)
        cell = (known * np.intp(scale.shape[1]) + np.searchsorted(_LAGS[:-1], lag)[:, None]) * scale.shape[2]
        cell += np.arange(width)
        ratio, span = other.unit / self.unit, lag.astype("f4")[:, None]
        velocity = (into * at(self.into, first) + away * ratio * at(other.away, last)) / np.maximum(known, 1)
        change = (ratio * at(other.signals, last) - at(self.signals, first)).astype("f4")
        if into != away:  # from one side, the passage is judged wholly on that side
            centre = first - tuning.LOCAL // 2 if into else last + tuning.LOCAL // 2
            first = last = centre.clip(0, len(self.signals) - 1)
        unrest = np.maximum(at(self.unrest, first), at(self.unrest, last))
        variance = (scale.take(cell) * unrest) ** 2 + span * (tuning.HASTE * velocity) ** 2 + tuning.FINEST**2
        return change - inertia.take(cell) * span * velocity, variance

    def surprise(self, errors: Float[Array, "n signals"], variance: Float[Array, "n signals"]) -> Float[Array, " n"]:
        """The log odds that a displacement caused each row of `errors`, or 0 if they speak against one."""
        distances = len(self.part) - self.size
        weights = np.where(self.part, min(1, self.size / max(distances, 1)), 1)  # they say no more than d coordinates
        unusual = summed(np.fmax(errors**2 / variance, 0)) > len(self.part)  # the other rows are spared the work
        odds = np.zeros(len(errors))
        odds[unusual] = displaced(errors.compress(unusual, 0), variance.compress(unusual, 0), weights)
        return odds.clip(0)

    @cached_property
    def _any_lag(self) -> Table:
        """A point with no gap and no abrupt step never needs it."""
        return self._fit(_LAGS)

    def _fit(self, lags: Frames) -> Table:
        """The inertia that errs least, and its scale, with none, one and both of the velocities."""
        first = spaced(self.seen[~self.held[self.seen]], _SAMPLE)
        last = first + lags[:, None]
        inside, last = last < len(self.signals), np.minimum(last, len(self.signals) - 1)
        change = (self.signals.take(last, 0) - self.signals.take(first, 0)).swapaxes(1, 2).astype("f4", order="C")
        change += np.where(inside & ~self.held[last], np.float32(0), np.nan)[:, None]
        lag, into = lags.astype("f4")[:, None, None], self.into.take(first, 0).T
        drifts = np.array([lag * into, lag / 2 * (into + self.away.take(last, 0).swapaxes(1, 2))])
        moving, still = scale_of(change - np.multiply.outer(_INERTIAS[1:], drifts)), scale_of(change)
        scales = np.concatenate([[[still, still]], moving])
        inertia = np.concatenate([np.zeros_like(still)[None], _INERTIAS[scales.argmin(0)]])
        return inertia, np.maximum.accumulate(np.concatenate([still[None], scales.min(0)]), axis=1)

    def _adapt(self, steps: Array) -> None:
        frames = np.flatnonzero(~np.isnan(steps[:, 0]))
        if len(frames) < tuning.LOCAL:
            return
        errors, variance = self.errors(frames - 1, frames)
        squares = errors**2 / variance
        parts = np.eye(self.part[-1] + 1, dtype="f4")[self.part]
        means = np.fmax(squares, 0) @ parts / np.maximum(~np.isnan(squares) @ parts, 1)
        for part, own in enumerate(means.T):
            around = np.interp(np.arange(len(steps)), frames, median_filter(own, tuning.LOCAL, mode="mirror"))
            self.unrest.T[self.part == part] = np.sqrt(np.maximum(around, 1))


def _velocities(steps: Float[Array, "frames signals"]) -> tuple[Array, np.ndarray]:
    """The median of the three steps up to each frame, which a jump does not move, and 1 if two of them are known."""
    shape = len(steps) + 5, steps.shape[1]
    padded, known = np.zeros(shape, "f4"), np.zeros(shape, np.int8)
    known[2:-3] = seen = ~np.isnan(steps)
    padded[2:-3] = np.where(seen, steps, 0)
    a, b, c = padded[:-2], padded[1:-1], padded[2:]
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)), (known[:-2] + known[1:-1] + known[2:]) >> 1
