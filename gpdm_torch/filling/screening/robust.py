"""Statistics that skip NaN, and the one likelihood ratio that all the evidence is made of."""

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.special import stdtrit

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning

FEWEST = 8  # values that make a statistic
Frames = NDArray[np.intp]


def quantile(values: Float[Array, "*batch n"], share: float) -> Float[Array, "*batch"]:
    """Along the last axis. NaN where there are too few values."""
    if values.shape[-1] < FEWEST:
        return np.full(values.shape[:-1], np.nan)
    count = (~np.isnan(values)).sum(-1, keepdims=True)
    picked = np.take_along_axis(np.sort(values), (share * (count - 1)).round().astype(int).clip(0), -1)
    return np.where(count >= FEWEST, picked, np.nan)[..., 0]


def scale_of(errors: Float[Array, "*batch n"]) -> Float[Array, "*batch"]:
    """The scale of the Student's t whose USUAL quantile the errors have."""
    return quantile(np.abs(errors), tuning.USUAL) / stdtrit(tuning.TAILS, (1 + tuning.USUAL) / 2)


def spaced(frames: Frames, count: int) -> Frames:
    """At most `count` of the frames, from all over."""
    return frames if len(frames) <= count else frames[np.linspace(0, len(frames) - 1, count).astype(int)]


def norm(vectors: Float[Array, "*batch d"]) -> Float[Array, "*batch"]:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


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
    errors, variance = np.where(silent, 0, errors).astype(np.float32), np.where(silent, 1e12, variance).astype("f4")
    sound, weights = log_density(errors, variance), weights.astype(np.float32)
    ratios = np.array([(log_density(errors, variance + size**2) - sound) @ weights for size in tuning.SIZES], float)
    most = ratios.max(0)
    return most + np.log(np.exp(ratios - most).mean(0))
