"""Statistics that skip NaN, and the one likelihood ratio that all the evidence is made of."""

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import NDArray
from scipy.special import stdtrit

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning

FEWEST = 8  # values that make a statistic
Frames = NDArray[np.intp]
_USUAL_ERROR = float(stdtrit(tuning.TAILS, (1 + tuning.USUAL) / 2))
_SPREADS = np.square([0, *tuning.SIZES], dtype="f4")[:, None, None]


def quantile(values: Float[Array, "*batch n"], share: float) -> Float[Array, "*batch"]:
    """Along the last axis. NaN where there are too few values."""
    if values.shape[-1] < FEWEST:
        return np.full(values.shape[:-1], np.nan)
    rows = np.sort(values).reshape(-1, values.shape[-1])
    count = rows.shape[1] - np.isnan(rows).sum(1)
    picked = rows[np.arange(len(rows)), (share * (count - 1)).round().astype(int)]
    return np.where(count >= FEWEST, picked, np.nan).reshape(values.shape[:-1])


def scale_of(errors: Float[Array, "*batch n"]) -> Float[Array, "*batch"]:
    """The scale of the Student's t whose USUAL quantile the errors have."""
    return quantile(np.abs(errors), tuning.USUAL) / _USUAL_ERROR


def spaced(frames: Frames, count: int) -> Frames:
    """At most `count` of the frames, from all over."""
    return frames if len(frames) <= count else frames[np.arange(count) * (len(frames) - 1) // (count - 1)]


def totals(values: NDArray) -> Array:
    """Element i is the sum of the first i."""
    result = np.zeros(len(values) + 1)
    values.cumsum(dtype=float, out=result[1:])
    return result


def summed(values: Float[Array, "*batch d"]) -> Float[Array, "*batch"]:
    """Along a short last axis, where a matrix product is several times as fast as `sum`."""
    return values @ np.ones(values.shape[-1], values.dtype)


def norm(vectors: Float[Array, "*batch d"]) -> Float[Array, "*batch"]:
    return np.sqrt(summed(vectors * vectors))


def held_frames(values: Float[Array, "frames d"]) -> Bool[NDArray, " frames"]:
    """Those that repeat the frame before exactly."""
    held = np.zeros(len(values), bool)
    held[1:] = summed(np.abs(values[1:] - values[:-1])) == 0
    return held


def jolts(steps: Float[Array, "n d"], lag: int = 1) -> Float[Array, "n+2 d"]:
    """Each step's least difference from a rest and from the steps beside it, with a 0 added at both ends.

    Smooth motion has small ones, and so has a corner, such as a bounce. A step spans `lag` frames.
    """
    differences = np.array([steps, steps, steps])
    differences[0, lag:] -= steps[:-lag]
    differences[1, :-lag] -= steps[lag:]
    nearest = summed(differences**2).argmin(0)
    least = np.zeros((len(steps) + 2, steps.shape[1]))
    least[1:-1] = differences.reshape(-1, steps.shape[1]).take(nearest * len(steps) + np.arange(len(steps)), 0)
    return least


def cancel(away: Float[Array, "*batch d"], back: Float[Array, "*batch d"]) -> Bool[NDArray, "*batch"]:
    """Whether the second step undoes the first."""
    return tuning.DISTINCT * norm(away + back) < norm(away) + norm(back)


def log_density(errors: Array, variance: Array) -> Array:
    """Student's t, up to a constant: −½ log v − (ν + 1)/2 · log(1 + e²/νv)."""
    return -0.5 * np.log(variance) - (tuning.TAILS + 1) / 2 * np.log1p(errors**2 / (tuning.TAILS * variance))


def displaced(
    errors: Float[Array, "n signals"], variance: Float[Array, "*n signals"], weights: Float[Array, " signals"]
) -> Float[Array, " n"]:
    """The log odds that a displacement of unknown size s caused the errors, which are in reaches. NaN says nothing.

    log mean_s Π_c [t(e_c; v_c + s²) / t(e_c; v_c)]^w_c
    """
    silent = np.isnan(errors + variance)
    errors, variance = np.where(silent, 0, errors).astype("f4"), np.where(silent, 1e12, variance).astype("f4")
    densities = log_density(errors, variance + _SPREADS) @ weights.astype("f4")
    ratios = (densities[1:] - densities[0]).astype(float)
    most = ratios.max(0)
    return most + np.log(np.exp(ratios - most).mean(0))
