"""The masked Gaussian log-density and its analytic gradient, where nearly all the time goes."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from gpdm_torch.gp.linalg import cholesky, log_det, symmetric_times
from gpdm_torch.gp.masks import Group, Mask, Padded

_FEW_GROUPS = 3
_WORST_CONDITION = 1e10  # beyond this, a Schur complement of K⁻¹ has too few correct digits


@dataclass
class Solution:
    """For channel d, let K_d be K on the frames that it sees, and pad K_d⁻¹ with zeros elsewhere."""

    log_det: Tensor  # Σ_d ln |K_d|
    weights: Tensor  # column d is K_d⁻¹ y_d
    precision: Tensor  # Σ_d K_d⁻¹, divided by `repeats`
    repeats: int = 1

    def nll(self, targets: Tensor) -> Tensor:
        return 0.5 * (self.log_det + (self.weights * targets).sum((-2, -1)))

    def twice_gradient(self) -> Tensor:
        """2 ∂L/∂K = Σ_d (K_d⁻¹ − K_d⁻¹ y_d y_dᵀ K_d⁻¹), written over `precision` unless autograd is watching."""
        if torch.is_grad_enabled():
            return self.repeats * self.precision - self.weights @ self.weights.mT
        subtract = self.precision.addmm_ if self.precision.ndim == 2 else self.precision.baddbmm_
        return subtract(self.weights, self.weights.mT, beta=self.repeats, alpha=-1)


def gaussian_nll(signal: Tensor, noise: Tensor, targets: Tensor, mask: Mask | None = None) -> Tensor:
    """Σ_d ½ (ln |K_d| + y_dᵀ K_d⁻¹ y_d) with K = signal + noise·I: the negative log-density less its 2π term.

    `signal` is n × n and `targets` is n × channels, after at most one batch dimension. Masked targets must be zero.
    """
    return _GaussianNll.apply(signal, noise, targets, mask)


def solve(covariance: Tensor, noise: Tensor, targets: Tensor, mask: Mask | None = None) -> Solution:
    """Add the noise to `covariance` in place, and solve for every channel."""
    covariance.diagonal(dim1=-2, dim2=-1).add_(noise)
    targets = targets.expand(*covariance.shape[:-1], -1)
    if mask is None or mask.complete:
        return _solve_complete(covariance, targets)
    if mask.mostly_seen is None or covariance.diagonal(dim1=-2, dim2=-1).sum(-1).max() > _WORST_CONDITION * noise:
        zeros = covariance.new_zeros
        total = Solution(zeros(covariance.shape[:-2]), zeros(targets.shape), zeros(covariance.shape))
        return _add_groups(total, covariance, targets, mask.groups)
    total = _solve_by_schur(covariance, targets, mask.mostly_seen)
    total.weights *= mask.observed  # in the gaps they are zero but for rounding
    return _add_groups(total, covariance, targets, mask.mostly_missed)


def _invert(covariance: Tensor) -> tuple[Tensor, Tensor]:
    factor = cholesky(covariance)
    determinant = log_det(factor)
    inverse = torch.cholesky_inverse(factor, out=None if factor.requires_grad else factor)
    return inverse.mT, determinant  # it is column-major, and symmetric


def _solve_complete(covariance: Tensor, targets: Tensor) -> Solution:
    inverse, determinant = _invert(covariance)
    channels = targets.shape[-1]
    return Solution(channels * determinant, symmetric_times(inverse, targets), inverse, channels)


def _add_groups(total: Solution, covariance: Tensor, targets: Tensor, groups: list[Group]) -> Solution:
    """Factorise each group's own matrix."""
    for group in groups:
        rows = group.seen[:, None]
        part = _solve_complete(covariance[..., rows, group.seen], targets[..., rows, group.channels])
        total.log_det += part.log_det
        total.weights[..., rows, group.channels] = part.weights
        total.precision[..., rows, group.seen] += part.repeats * part.precision
    return total


def _solve_by_schur(covariance: Tensor, targets: Tensor, groups: Padded) -> Solution:
    """With P = K⁻¹ and m a group's missed frames:  K_d⁻¹ = P − P_:m P_mm⁻¹ P_m:  and  |K_d| = |K| |P_mm|."""
    inverse, determinant = _invert(covariance)
    batch, touched, channels = inverse.shape[:-2], len(groups.touched), len(groups.channels)
    pairs = groups.real[:, :, None] & groups.real[:, None, :]
    blocks = inverse[..., groups.rows[:, :, None], groups.rows[:, None, :]] * pairs
    blocks.diagonal(dim1=-2, dim2=-1).add_(~groups.real)
    block_inverses, block_determinants = _invert(blocks)
    block_inverses = block_inverses * pairs

    # Put the conditional mean in each gap. P times the completed channel is then K_d⁻¹ y_d.
    completed, rows = targets[..., groups.channels].mT.contiguous(), groups.rows[groups.member].expand(*batch, -1, -1)
    pull = (completed @ inverse).gather(-1, rows)
    if len(groups.sizes) <= _FEW_GROUPS:  # a copy of its block for every channel could fill the memory
        shifts = torch.cat(
            list(map(torch.matmul, pull.split(groups.sizes.tolist(), -2), block_inverses.unbind(-3))), -2
        )
    else:
        shifts = (pull[..., None, :] @ block_inverses[..., groups.member, :, :])[..., 0, :]
    completed = completed.scatter_add(-1, rows, -shifts)
    weights = inverse.new_zeros(targets.shape)
    weights[..., groups.channels] = (completed @ inverse).mT

    lost = inverse.new_zeros(*batch, touched * touched)
    lost.index_add_(-1, groups.cells.flatten(), (block_inverses * groups.sizes[:, None, None]).flatten(-3))
    strip = inverse[..., groups.touched, :]
    precision = (strip.mT @ (-lost.view(*batch, touched, touched) @ strip)).add_(inverse, alpha=channels)
    return Solution(channels * determinant + (block_determinants * groups.sizes).sum(-1), weights, precision)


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
        twice, weights, signal, noise, targets = ctx.saved_tensors
        if torch.is_grad_enabled():  # the gradient will be differentiated, so autograd must see how it is made
            solution = solve(signal.clone(), noise, targets, ctx.mask)
            twice, weights = solution.twice_gradient(), solution.weights
        each = upstream[..., None, None]
        gradient = 0.5 * each * twice
        return gradient, gradient.diagonal(dim1=-2, dim2=-1).sum(), each * weights, None
