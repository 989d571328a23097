"""The observation model at some phases, compiled. Each row is a frame of a sequence, or a rival of a stream."""

import math
from typing import NamedTuple

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.gp.compiler import compiled

CELLS = 256  # the bases are tabulated at CELLS + 1 phases from 0 to 1
_DEGREES_OF_FREEDOM = 4.0


class Bases(NamedTuple):
    rhythmic: bool
    values: Array  # CELLS + 1 phases × styles × channels
    slopes: Array


@compiled
def confined(phase: float, rhythmic: bool) -> float:
    return phase % 1.0 if rhythmic else min(max(phase, 0.0), 1.0)


@compiled
def _cell(phase: float, rhythmic: bool) -> tuple[int, float]:
    """The tabulated phase before this one, and the distance from it."""
    position = confined(phase, rhythmic) * CELLS
    cell = int(position) if position > 0 else 0  # NaN must not become an index
    return cell, (position - cell) / CELLS


@compiled
def at(bases: Bases, phases: Array) -> tuple[Array, Array]:
    """μ_j(φ) and its derivative, each rows × styles × channels."""
    _, styles, channels = bases.values.shape
    values, slopes = np.empty((len(phases), styles, channels)), np.empty((len(phases), styles, channels))
    for t in range(len(phases)):
        cell, beyond = _cell(phases[t], bases.rhythmic)
        for j in range(styles):
            for d in range(channels):
                slope = bases.slopes[cell, j, d]
                values[t, j, d], slopes[t, j, d] = bases.values[cell, j, d] + beyond * slope, slope
    return values, slopes


@compiled
def posed(bases: Bases, phases: Array, style: Array) -> Array:
    """Σ_j w_j μ_j(φ) for one style, rows × channels."""
    poses = np.zeros((len(phases), bases.values.shape[2]))
    for t in range(len(phases)):
        cell, beyond = _cell(phases[t], bases.rhythmic)
        for j in range(len(style)):
            weight = style[j]
            for d in range(poses.shape[1]):
                poses[t, d] += weight * (bases.values[cell, j, d] + beyond * bases.slopes[cell, j, d])
    return poses


@compiled
def blend(styles: Array, bases: Array) -> Array:
    """Σ_j w_j μ_j, with a style for each row of `bases`."""
    rows, size, channels = bases.shape
    poses = np.zeros((rows, channels))
    for t in range(rows):
        for j in range(size):
            weight = styles[t, j]
            for d in range(channels):
                poses[t, d] += weight * bases[t, j, d]
    return poses


@compiled
def weigh(errors: Array, noise: Array, frame_weight: float) -> tuple[Array, Array]:
    """Each error's precision, which is small for an outlier and zero for NaN, and each row's cost in nats.

    With Student's ν and the surprise s = 1 + e²/νσ²:  precision = (ν + 1) / νσ²s,  cost = ½ (ν + 1) Σ ln s
    """
    rows, channels = errors.shape
    precision, costs, surprises = np.empty((rows, channels)), np.zeros(rows), np.empty(channels)
    weight = frame_weight * (_DEGREES_OF_FREEDOM + 1)
    for t in range(rows):
        for d in range(channels):
            spread, square = _DEGREES_OF_FREEDOM * noise[d], errors[t, d] * errors[t, d]
            precision[t, d] = 0.0 if math.isnan(square) else weight / (spread + square)
            surprises[d] = 1.0 if math.isnan(square) else 1 + square / spread
        product = 1.0  # logarithms are slow, so there is one for as many channels as cannot overflow
        for d in range(channels):
            product *= surprises[d]
            if product > 1e100 or d == channels - 1:
                costs[t], product = costs[t] + weight / 2 * math.log(product), 1.0
    return precision, costs


@compiled
def cholesky(matrix: Array) -> Array:
    """The lower factor of a small matrix, from its lower triangle. Calling LAPACK would take longer."""
    factor = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]
    return factor


@compiled
def solve(matrix: Array, vector: Array) -> Array:
    """A⁻¹ b for a small positive definite A."""
    factor, solution, size = cholesky(matrix), vector.copy(), len(vector)
    for i in range(size):
        for k in range(i):
            solution[i] -= factor[i, k] * solution[k]
        solution[i] /= factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            solution[i] -= factor[k, i] * solution[k]
        solution[i] /= factor[i, i]
    return solution


@compiled
def moments(
    bases: Bases, swing: Array, phases: Array, phase_variance: Array, styles: Array, precisions: Array
) -> tuple[Array, Array]:
    """The mean of some frames, and the variance that doubt about their phase and style gives them.

        variance = min((∂mean/∂φ)² var φ, swing) + ‖L⁻¹ μ(φ)‖²,  where L Lᵀ is the style's precision

    However lost the phase is, a channel stays within its swing.
    """
    values, slopes = at(bases, phases)
    mean, variance = blend(styles, values), blend(styles, slopes)
    rows, size, channels = values.shape
    for t in range(rows):
        for d in range(channels):
            variance[t, d] = min(variance[t, d] * variance[t, d] * phase_variance[t], swing[d])
        factor, whitened = cholesky(precisions[t]), slopes[t]
        for j in range(size):
            for k in range(j):
                for d in range(channels):
                    values[t, j, d] -= factor[j, k] * whitened[k, d]
            shrink = 1 / factor[j, j]
            for d in range(channels):
                whitened[j, d] = shrink * values[t, j, d]
                variance[t, d] += whitened[j, d] * whitened[j, d]
    return mean, variance
