"""The M-step, compiled: the style w and the offsets b that best explain some frames."""

import math
from typing import NamedTuple

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.gp.compiler import compiled
from gpdm_torch.models.stylistic.frames import blend, solve, weigh


class Priors(NamedTuple):
    style_mean: Array
    style_precision: Array  # the diagonal
    offset_variance: Array
    noise: Array
    frame_weight: float


class Search(NamedTuple):
    bases: Array  # at evenly spread phases
    low: Array  # each channel's limits, to which a wild value is cut
    high: Array


@compiled
def evidence(bases: Array, values: Array, precision: Array) -> Array:
    """Each row's sufficient statistics for the style and the offsets. Those of several frames add up.

    With U = [μ₁ … μ_J, y, 1]ᵀ they are U R⁻¹ and the lower triangle of U R⁻¹ Uᵀ, side by side.
    """
    rows, size, channels = bases.shape
    result, stacked = np.zeros((rows, size + 2, channels + size + 2)), np.ones((size + 2, channels))
    for t in range(rows):
        for j in range(size):
            for d in range(channels):
                stacked[j, d] = bases[t, j, d]
        for d in range(channels):
            stacked[size, d] = 0.0 if math.isnan(values[t, d]) else values[t, d]
        for j in range(size + 2):
            for d in range(channels):
                result[t, j, d] = stacked[j, d] * precision[t, d]
            for k in range(j + 1 if j <= size else 0):  # the products with 1 are never needed
                result[t, j, channels + k] = dot(result[t, j], stacked[k])
    return result


@compiled
def adapt(priors: Priors, evidence: Array) -> tuple[Array, Array, Array]:
    """Eq. A.7 with the priors: each row's best style and offsets, and the style's precision.

    With S = U R⁻¹ and v the offsets' prior variance, b = (S_y − wᵀ S_μ) v / (1 + v S_1). It is integrated out for w.
    """
    rows, size, channels = len(evidence), len(priors.style_mean), len(priors.noise)
    styles, offsets, precisions = np.empty((rows, size)), np.empty((rows, channels)), np.empty((rows, size, size))
    shrink, shrunk, products = np.empty(channels), np.empty((size + 1, channels)), np.empty((size + 1, size + 1))
    for t in range(rows):
        for d in range(channels):
            shrink[d] = priors.offset_variance[d] / (1 + priors.offset_variance[d] * evidence[t, size + 1, d])
        for j in range(size + 1):
            for d in range(channels):
                shrunk[j, d] = evidence[t, j, d] * shrink[d]
            for k in range(j + 1):
                products[j, k] = evidence[t, j, channels + k] - dot(evidence[t, k], shrunk[j])
        _best_style(priors, products, styles[t], precisions[t])
        for d in range(channels):
            offsets[t, d] = shrunk[size, d]
        for j in range(size):
            for d in range(channels):
                offsets[t, d] -= styles[t, j] * shrunk[j, d]
    return styles, offsets, precisions


@compiled
def search(priors: Priors, table: Search, codes: Array) -> tuple[Array, Array]:
    """For one frame on its own, the cost of each phase of the table and the best style there."""
    phases, size, channels = table.bases.shape
    values, precision, weighted = np.zeros(channels), np.zeros(channels), np.empty(channels)
    for d in range(channels):
        if not math.isnan(codes[d]):
            values[d] = min(max(codes[d], table.low[d]), table.high[d])
            precision[d] = priors.frame_weight / priors.noise[d]
    styles, products, unused = np.empty((phases, size)), np.empty((size + 1, size + 1)), np.empty((size, size))
    for t in range(phases):
        for j in range(size):
            for d in range(channels):
                weighted[d] = table.bases[t, j, d] * precision[d]
            for k in range(j + 1):
                products[j, k] = dot(table.bases[t, k], weighted)
            products[size, j] = dot(values, weighted)
        _best_style(priors, products, styles[t], unused)
    errors = blend(styles, table.bases)
    for t in range(phases):
        for d in range(channels):
            errors[t, d] = values[d] - errors[t, d] if precision[d] else math.nan
    costs = weigh(errors, priors.noise, priors.frame_weight)[1]
    for t in range(phases):
        for j in range(size):
            costs[t] += priors.style_precision[j] * (styles[t, j] - priors.style_mean[j]) ** 2 / 2
    return costs, styles


@compiled
def dot(longer: Array, vector: Array) -> float:
    total = 0.0
    for d in range(len(vector)):
        total += longer[d] * vector[d]
    return total


@compiled
def _best_style(priors: Priors, products: Array, style: Array, precision: Array) -> None:
    """Write Λ = μ R⁻¹ μᵀ + Λ₀ and w = Λ⁻¹ (μ R⁻¹ y + Λ₀ w₀), from the lower triangle of [μ, y] R⁻¹ [μ, y]ᵀ."""
    size = len(style)
    for j in range(size):
        for k in range(j + 1):
            precision[j, k] = precision[k, j] = products[j, k]
        precision[j, j] += priors.style_precision[j]
        style[j] = products[size, j] + priors.style_precision[j] * priors.style_mean[j]
    solved = solve(precision, style)
    for j in range(size):
        style[j] = solved[j]
