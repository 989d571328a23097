"""The nll of `RbfLinear` and its gradients for one small matrix, in compiled loops.

`fused` has the same mathematics as matrix products, for batches, long recordings and GPUs. Points are d × n here, so
that the innermost loops run along memory.
"""

import math

import numpy as np
import torch

from gpdm_torch.gp.compiler import compiled
from gpdm_torch.gp.covariance import LEAST_EXPONENT, LOG2_E
from gpdm_torch.gp.likelihood import solve
from gpdm_torch.gp.masks import Mask


def nll_and_gradients(
    inputs: np.ndarray, targets: np.ndarray, coefficients: np.ndarray, has_slopes: bool, mask: Mask | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The nll, and its gradients in the inputs, the targets and the logarithms of [1/ℓ, slopes, scale, noise]."""
    points, scale, noise = inputs.T.copy(), coefficients[-2], coefficients[-1]
    inverse_lengths, slopes = coefficients[:-2].reshape(2, len(points))
    rbf = _exponent(points, inverse_lengths, scale)
    torch.from_numpy(rbf).exp2_()  # Numba's is not vectorised
    solution = solve(_with_slopes(rbf, points, slopes) if has_slopes else rbf, noise, targets, mask)
    nll, twice = solution.nll(targets), np.ascontiguousarray(solution.twice_gradient())
    by_inputs, by_coefficients = _gradients(twice, rbf, points, inverse_lengths, slopes, scale, noise)
    return nll, by_inputs, solution.weights, by_coefficients


@compiled
def _exponent(points: np.ndarray, inverse_lengths: np.ndarray, scale: float) -> np.ndarray:
    """log₂ R_ij = log₂ scale − ½ log₂ e · Σ_k (x_kj − x_ki)² / ℓ_k²"""
    width, count = points.shape
    exponent = np.full((count, count), math.log(scale + 1e-300) * LOG2_E)
    for i in range(count):
        row = exponent[i]
        for k in range(width):
            x, own, rate = points[k], points[k, i], 0.5 * LOG2_E * inverse_lengths[k] ** 2
            for j in range(count):
                lowered = row[j] - rate * (x[j] - own) ** 2
                row[j] = LEAST_EXPONENT if lowered < LEAST_EXPONENT else lowered  # a NaN stays
    return exponent


@compiled
def _with_slopes(rbf: np.ndarray, points: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """R_ij + Σ_k slope_k x_ki x_kj"""
    width, count = points.shape
    total = rbf.copy()
    for i in range(count):
        row = total[i]
        for k in range(width):
            x, sloped = points[k], slopes[k] * points[k, i]
            for j in range(count):
                row[j] += sloped * x[j]
    return total


@compiled
def _gradients(
    twice: np.ndarray,  # n × n
    rbf: np.ndarray,  # n × n, whose diagonal may hold the noise too
    points: np.ndarray,  # d × n
    inverse_lengths: np.ndarray,
    slopes: np.ndarray,
    scale: float,
    noise: float,
) -> tuple[np.ndarray, np.ndarray]:
    """With G = 2 ∂nll/∂K,  A_ki = Σ_j G_ij R_ij (x_kj − x_ki) / ℓ_k²  and  B_ki = slope_k Σ_j G_ij x_kj:

    ∂/∂x_ki = A_ki + B_ki,   ∂/∂ln(1/ℓ_k) = Σ_i A_ki x_ki,   ∂/∂ln slope_k = ½ Σ_i B_ki x_ki,
    ∂/∂ln scale = ½ Σ_ij G_ij R_ij,   ∂/∂ln noise = ½ noise · tr G
    """
    width, count = points.shape
    by_inputs, by_coefficients = np.empty((count, width)), np.zeros(2 * width + 2)
    for i in range(count):
        g, r = twice[i], rbf[i]
        for k in range(width):
            x, own, a, b = points[k], points[k, i], 0.0, 0.0
            for j in range(count):
                a += g[j] * r[j] * (x[j] - own)
                b += g[j] * x[j]
            a, b = a * inverse_lengths[k] ** 2, b * slopes[k]
            by_inputs[i, k] = a + b
            by_coefficients[k] += a * own
            by_coefficients[width + k] += 0.5 * b * own
        by_scale = g[i] * (scale - r[i])
        for j in range(count):
            by_scale += g[j] * r[j]
        by_coefficients[-2] += 0.5 * by_scale
        by_coefficients[-1] += 0.5 * noise * g[i]
    return by_inputs, by_coefficients
