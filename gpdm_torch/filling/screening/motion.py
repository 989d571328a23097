"""How a point's signals, its coordinates and its distances to its neighbours, usually change over any lag."""

import numpy as np
from jaxtyping import Float
from scipy.ndimage import median_filter

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.robust import Frames, norm, scale_of, spaced

_LAGS = np.array([1, 2, 3, 4, 6, 9, 14, 22, 36, 64, 128, 256])
_INERTIAS = np.array([0.0, 0.5, 1.0])
_SAMPLE = 160  # pairs of frames at each lag


class Motion:
    """x_t − x_s ~ t(β (t − s) v, σ²), where v is the mean of the velocities that lead up to s and away from t.

    The inertia β and the scale σ are fitted for each signal and lag, and for how many of those velocities are known.
    σ grows where the point is restless or fast.
    """

    def __init__(self, signals: Float[Array, "frames signals"], size: int) -> None:
        """The first `size` signals are the point's own coordinates."""
        self.signals, self.size = signals, size
        steps = np.diff(signals, axis=0, prepend=np.nan)
        self.held = (steps[:, :size] == 0).all(1)
        steps[self.held] = np.nan
        velocity, known = _velocities(steps)
        self.into, self.knows_into = velocity[:-3], known[:-3]
        self.away, self.knows_away = velocity[3:], known[3:]
        self.seen = np.flatnonzero(~np.isnan(signals[:, 0]))
        self.inertia, self.scale = self._fit()
        self.unrest, self.speed = np.ones((len(signals), 2), "f4"), np.zeros(len(signals), "f4")
        self.part = (np.arange(signals.shape[1]) >= size).astype(int)  # 0 for a coordinate, 1 for a distance
        self.haste = np.where(self.part, tuning.SWAY, tuning.HASTE)
        self._adapt(steps)

    def errors(
        self, first: Frames, last: Frames, other: "Motion | None" = None, into: bool = True, away: bool = True
    ) -> tuple[Float[Array, "n signals"], Float[Array, "n signals"]]:
        """How far `last` is from what `first` predicts, and the variance.

        `other` takes the point's place at `last`. `into` and `away` say which of the velocities may be used.
        """
        other, lag = other or self, last - first
        known = into * self.knows_into[first] + away * other.knows_away[last]
        cell = known, np.searchsorted(_LAGS[:-1], lag)[:, None], np.arange(known.shape[1])
        velocity = (into * self.into[first] + away * other.away[last]) / np.maximum(known, 1)
        errors = other.signals[last] - self.signals[first] - self.inertia[cell] * lag[:, None] * velocity
        # From one side, the passage is judged wholly on that side.
        one = first if into and away else first - tuning.LOCAL // 2 if into else last + tuning.LOCAL // 2
        ends = np.clip([one, last if into and away else one], 0, len(self.signals) - 1)
        variance = (self.scale[cell] * self.unrest[ends].max(0)[:, self.part]) ** 2 + tuning.FINEST**2
        haste = (self.speed[ends].mean(0) * np.sqrt(lag))[:, None] * self.haste
        return errors, variance + haste**2

    def _fit(self) -> tuple[Float[Array, "3 lags signals"], Float[Array, "3 lags signals"]]:
        """The inertia that errs least, and its scale, with none, one and both of the velocities."""
        first = spaced(self.seen[~self.held[self.seen]], _SAMPLE)
        last = first + _LAGS[:, None]
        inside, last = last < len(self.signals), last.clip(max=len(self.signals) - 1)
        change = np.where((inside & ~self.held[last])[..., None], self.signals[last] - self.signals[first], np.nan)
        lag, into = _LAGS[:, None, None], self.into[first]
        drifts = np.stack([np.broadcast_to(lag * into, change.shape), lag * (into + self.away[last]) / 2])
        moving = scale_of((change - np.multiply.outer(_INERTIAS[1:], drifts)).swapaxes(-1, -2).astype("f4", order="C"))
        still = scale_of(change.swapaxes(-1, -2))
        scales = np.concatenate([np.broadcast_to(still, (1, *moving.shape[1:])), moving])
        inertia = np.concatenate([np.zeros((1, *still.shape)), _INERTIAS[scales.argmin(0)]])
        return inertia, np.maximum.accumulate(np.concatenate([still[None], scales.min(0)]), axis=1)

    def _adapt(self, steps: Array) -> None:
        frames = np.flatnonzero(~np.isnan(steps[:, 0]))
        if len(frames) < tuning.LOCAL:
            return
        errors, variance = self.errors(frames - 1, frames)
        squares, everywhere = errors**2 / variance, np.arange(len(steps))

        def around(values: Array) -> Array:
            return np.interp(everywhere, frames, median_filter(values, tuning.LOCAL, mode="mirror"))

        for part, own in enumerate(np.hsplit(squares, [self.size])):
            counts = (~np.isnan(own)).sum(1).clip(1)
            self.unrest[:, part] = np.sqrt(around(np.nansum(own, 1) / counts).clip(1))
        self.speed = around(norm(steps[frames, : self.size]))


def _velocities(steps: Float[Array, "frames signals"]) -> tuple[Array, np.ndarray]:
    """The median of the three steps up to each frame, which a jump does not move, and 1 if two of them are known."""
    padded = np.pad(steps, ((2, 3), (0, 0)), constant_values=np.nan)
    known = (~np.isnan(padded)).astype(np.int8)
    padded[known == 0] = 0
    a, b, c = padded[:-2], padded[1:-1], padded[2:]
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)), (known[:-2] + known[1:-1] + known[2:]) // 2
