"""The Gaussian log-density of channels with gaps, and its analytic gradient. Nearly all of a fit's time goes here.

Channel d is observed in some of the frames, and K_d is the covariance matrix K on those frames.
"""

from dataclasses import dataclass
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.checks import deferred
from gpdm_torch.gp.linalg import cholesky, inverse_of, log_det, symmetric_times
from gpdm_torch.gp.masks import Group, Mask, Padded

Square = Float[Tensor, "*batch n n"]
Targets = Float[Tensor, "*batch n channels"]

_WORST_CONDITION = 1e10  # beyond this, a Schur complement of K⁻¹ has too few correct digits


def gaussian_nll(signal: Square, noise: Tensor, targets: Targets, mask: Mask | None = None) -> Float[Tensor, "*batch"]:
    """The negative log-density of the observed targets, without its 2π term. It is twice differentiable.

        L = Σ_d ½ ln |K_d| + ½ y_dᵀ K_d⁻¹ y_d,  with K = signal + noise·I

    Args:
        signal: The kernel matrix, with at most one batch dimension.
        noise: The variance of the white noise.
        targets: A column y_d for each channel. It must be zero where it is not observed.
        mask: Which targets are observed. Without it, all are.

    Raises:
        NotPositiveDefiniteError: If K cannot be factorised, even with jitter.
    """
    return _GaussianNll.apply(signal, noise, targets, mask)


class _GaussianNll(torch.autograd.Function):
    """The gradient is analytic, so only second derivatives go through a factorisation."""

    @staticmethod
    def forward(ctx: Any, signal: Tensor, noise: Tensor, targets: Tensor, mask: Mask | None) -> Tensor:
        solution = solve(signal.clone(), noise, targets, mask)
        ctx.save_for_backward(solution.twice_gradient(), solution.weights, signal, noise, targets)
        ctx.mask = mask
        return solution.nll(targets)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        twice_gradient, weights, signal, noise, targets = ctx.saved_tensors
        if torch.is_grad_enabled():  # the gradient will be differentiated, so autograd must see how it is made
            solution = solve(signal.clone(), noise, targets, ctx.mask)
            twice_gradient = solution.twice_gradient()
            weights = solution.weights
        each = upstream[..., None, None]
        gradient = 0.5 * each * twice_gradient
        return gradient, _diagonal(gradient).sum(), each * weights, None


@dataclass
class Solution:
    """What the density and its gradient need. Each K_d⁻¹ is padded with zeros at the frames that d misses."""

    log_det: Float[Tensor, "*batch"]  # Σ_d ln |K_d|
    weights: Targets  # column d is K_d⁻¹ y_d
    precision: Square  # Σ_d K_d⁻¹, divided by `repeats`
    repeats: int = 1

    def nll(self, targets: Targets) -> Float[Tensor, "*batch"]:
        return 0.5 * (self.log_det + (self.weights * targets).sum((-2, -1)))

    def twice_gradient(self) -> Square:
        """2 ∂L/∂K = Σ_d (K_d⁻¹ − K_d⁻¹ y_d y_dᵀ K_d⁻¹), written over `precision`."""
        return _less_product(self.repeats, self.precision, self.weights, self.weights.mT)


def solve(covariance: Square, noise: Tensor, targets: Targets, mask: Mask | None = None) -> Solution:
    """Add the noise to `covariance` in place, and solve for every channel."""
    variances = _diagonal(covariance)
    variances += noise
    if mask is None or mask.complete:
        return _solve_complete(covariance, targets)
    if mask.mostly_seen is None or _ill_conditioned(variances, noise):
        weights = torch.zeros_like(covariance[..., :1] + targets)
        nothing = Solution(torch.zeros_like(covariance[..., 0, 0]), weights, torch.zeros_like(covariance))
        return _add_groups(nothing, covariance, targets, mask.groups)
    total = _solve_by_schur(covariance, targets, mask.mostly_seen)
    total.weights = total.weights * mask.observed  # in the gaps they are zero but for rounding
    return _add_groups(total, covariance, targets, mask.mostly_missed)


def _ill_conditioned(variances: Tensor, noise: Tensor) -> bool:
    alarm = variances.sum(-1) > _WORST_CONDITION * noise
    return not deferred(alarm) and bool(alarm.any())


def _solve_complete(covariance: Square, targets: Targets) -> Solution:
    inverse, determinant = _invert(covariance)
    channels = targets.shape[-1]
    return Solution(channels * determinant, symmetric_times(inverse, targets), inverse, channels)


def _add_groups(total: Solution, covariance: Square, targets: Targets, groups: list[Group]) -> Solution:
    """Factorise each group's own matrix."""
    for group in groups:
        rows = group.seen[:, None]
        part = _solve_complete(covariance[..., rows, group.seen], targets[..., rows, group.channels])
        total.log_det += part.log_det
        total.weights[..., rows, group.channels] = part.weights
        total.precision[..., rows, group.seen] += part.repeats * part.precision
    return total


def _solve_by_schur(covariance: Square, targets: Targets, groups: Padded) -> Solution:
    """One inverse P = K⁻¹ serves every group. With m a group's missed frames:

    K_d⁻¹ = P − P_:m P_mm⁻¹ P_m:   and   |K_d| = |K| |P_mm|
    """
    inverse, determinant = _invert(covariance)
    strip = inverse.index_select(-2, groups.touched)
    corner = strip.index_select(-1, groups.touched)
    blocks = _picked(corner, groups.cells, groups.real_cells)
    _diagonal(blocks).add_(groups.padding)
    blocks, block_determinants = _invert(blocks)

    weights = targets.mT @ inverse
    in_gaps = weights.index_select(-1, groups.touched)
    shifts = _placed(_picked(in_gaps, groups.gaps, groups.real_gaps) @ blocks, groups.gaps, in_gaps)
    lost = _placed(blocks * (groups.real_cells * groups.sizes[:, None, None]), groups.cells, corner)
    return Solution(
        groups.channels * determinant + (block_determinants * groups.sizes).sum(-1),
        (weights - shifts @ strip).mT,
        _less_product(groups.channels, inverse, strip.mT, lost @ strip),
    )


def _invert(covariance: Square) -> tuple[Square, Tensor]:
    """K⁻¹ and ln |K|."""
    factor = cholesky(covariance)
    determinant = log_det(factor)
    if factor.is_cpu and not factor.requires_grad:  # over the factor, to spare fresh memory
        return torch.cholesky_inverse(factor, out=factor).mT, determinant
    return inverse_of(factor), determinant


def _diagonal(matrix: Square) -> Tensor:
    return matrix.diagonal(0, -2, -1)


def _picked(matrix: Tensor, positions: Tensor, real: Tensor) -> Tensor:
    """The entries at flat positions, in the shape of `real` and zero where that is false."""
    batch = matrix.shape[:-2]
    return matrix.reshape(*batch, -1).index_select(-1, positions).reshape(*batch, *real.shape) * real


def _placed(entries: Tensor, positions: Tensor, like: Tensor) -> Tensor:
    """A matrix of zeros with the entries added at their flat positions, which may repeat."""
    flat = entries.reshape(*like.shape[:-2], len(positions))
    return torch.zeros_like(like.flatten(-2)).index_add_(-1, positions, flat).view(like.shape)


def _less_product(factor: float, matrix: Square, left: Tensor, right: Tensor) -> Square:
    """factor · matrix − left @ right, written over `matrix` unless autograd is watching."""
    matrix = matrix.clone() if torch.is_grad_enabled() else matrix
    return (matrix.addmm_ if matrix.ndim == 2 else matrix.baddbmm_)(left, right, beta=factor, alpha=-1)
