"""Smoothing by a penalty on third differences, which is a Gaussian process whose jerk is white noise."""

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import solveh_banded

JERK = np.array([-1.0, 3.0, -3.0, 1.0])  # the third difference


def least_jerk(
    values: Float[np.ndarray, "frames d"],
    stiffness: Float[np.ndarray, " frames-3"],
    firmness: Float[np.ndarray, " free"] | float = 1.0,
    free: Int[np.ndarray, " free"] | None = None,
) -> Float[np.ndarray, "free d"]:
    """The x that minimises Σ firmness (x − y)² + Σ stiffness (Δ³x)², in time linear in the frames.

    Args:
        values: y. Its columns share the stiffness and the firmness.
        stiffness: The weight of each run of four frames. Zero cuts the curve there.
        firmness: How strongly each free frame is held to its value.
        free: The frames that may move, in rising order. By default all may.

    Returns:
        x at the free frames.
    """
    bands = np.zeros((len(JERK), len(values)))  # of Dᵀ diag(stiffness) D, where D takes third differences
    for lag in range(len(JERK)):
        products = np.convolve(stiffness, JERK[lag:] * JERK[: len(JERK) - lag])
        bands[lag, : len(products)] = products
    jerks = stiffness[:, None] * np.diff(values, len(JERK) - 1, axis=0)
    slope = np.stack([np.convolve(column, JERK) for column in jerks.T], 1)
    if free is not None:
        bands = _between(bands, free)
        slope = slope[free]
        values = values[free]
    bands[0] += firmness
    return values - solveh_banded(bands, slope, lower=True, check_finite=False)


def _between(bands: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The bands of a matrix's `free` rows and columns."""
    kept = np.zeros((min(len(bands), len(free)), len(free)))
    for offset, band in enumerate(kept):
        columns = free[: len(free) - offset]
        lags = free[offset:] - columns
        band[: len(columns)] = bands[lags.clip(max=len(bands) - 1), columns] * (lags < len(bands))
    return kept
