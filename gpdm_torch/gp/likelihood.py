"""The masked Gaussian log-density and its analytic gradient, where nearly all the time goes."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from gpdm_torch.gp import arrays
from gpdm_torch.gp.arrays import Values, diagonal, invert, less_product, library, placed, taken, transposed
from gpdm_torch.gp.checks import deferred
from gpdm_torch.gp.masks import Group, Mask, Padded

_WORST_CONDITION = 1e10  # beyond this, a Schur complement of K⁻¹ has too few correct digits


@dataclass
class Solution:
    """For channel d, let K_d be K on the frames that it sees, and pad K_d⁻¹ with zeros elsewhere."""

    log_det: Values  # Σ_d ln |K_d|
    weights: Values  # n × channels: column d is K_d⁻¹ y_d
    precision: Values  # n × n: Σ_d K_d⁻¹, divided by `repeats`
    repeats: int = 1

    def nll(self, targets: Values) -> Values:
        return 0.5 * (self.log_det + (self.weights * targets).sum((-2, -1)))

    def twice_gradient(self) -> Values:
        """2 ∂L/∂K = Σ_d (K_d⁻¹ − K_d⁻¹ y_d y_dᵀ K_d⁻¹), written over `precision`."""
        return less_product(self.repeats, self.precision, self.weights, transposed(self.weights))


def gaussian_nll(signal: Tensor, noise: Tensor, targets: Tensor, mask: Mask | None = None) -> Tensor:
    """Σ_d ½ (ln |K_d| + y_dᵀ K_d⁻¹ y_d) with K = signal + noise·I: the negative log-density less its 2π term.

    `signal` is n × n and `targets` is n × channels, after at most one batch dimension. Masked targets must be zero.
    """
    return _GaussianNll.apply(signal, noise, targets, mask)


def solve(covariance: Values, noise: Values, targets: Values, mask: Mask | None = None) -> Solution:
    """Add the noise to `covariance` in place, and solve for every channel."""
    xp, variances = library(covariance), diagonal(covariance)
    variances += noise
    if mask is None or mask.complete:
        return _solve_complete(covariance, targets)
    mask = mask if xp is torch else mask.in_numpy
    if mask.mostly_seen is None or _ill_conditioned(variances, noise):
        weights = xp.zeros_like(covariance[..., :1] + targets)
        nothing = Solution(xp.zeros_like(covariance[..., 0, 0]), weights, xp.zeros_like(covariance))
        return _add_groups(nothing, covariance, targets, mask.groups)
    total = _solve_by_schur(covariance, targets, mask.mostly_seen)
    total.weights = total.weights * mask.observed  # in the gaps they are zero but for rounding
    return _add_groups(total, covariance, targets, mask.mostly_missed)


def _ill_conditioned(variances: Values, noise: Values) -> bool:
    alarm = variances.sum(-1) > _WORST_CONDITION * noise
    return not (isinstance(alarm, Tensor) and deferred(alarm)) and bool(alarm.any())


def _solve_complete(covariance: Values, targets: Values) -> Solution:
    inverse, determinant = invert(covariance)
    channels = targets.shape[-1]
    weights = transposed(transposed(targets) @ inverse)  # MKL is twice as fast with the thin matrix on the left
    return Solution(channels * determinant, weights, inverse, channels)


def _add_groups(total: Solution, covariance: Values, targets: Values, groups: list[Group]) -> Solution:
    """Factorise each group's own matrix."""
    for group in groups:
        rows = group.seen[:, None]
        part = _solve_complete(covariance[..., rows, group.seen], targets[..., rows, group.channels])
        total.log_det += part.log_det
        total.weights[..., rows, group.channels] = part.weights
        total.precision[..., rows, group.seen] += part.repeats * part.precision
    return total


def _solve_by_schur(covariance: Values, targets: Values, groups: Padded) -> Solution:
    """With P = K⁻¹ and m a group's missed frames:  K_d⁻¹ = P − P_:m P_mm⁻¹ P_m:  and  |K_d| = |K| |P_mm|."""
    inverse, determinant = invert(covariance)
    strip = taken(inverse, groups.touched, -2)
    corner = taken(strip, groups.touched, -1)
    blocks = _picked(corner, groups.cells, groups.real_cells)
    diagonal(blocks)[...] += groups.padding
    blocks, block_determinants = invert(blocks)

    weights = transposed(targets) @ inverse
    pull = taken(weights, groups.touched, -1)
    shifts = placed(_picked(pull, groups.gaps, groups.real_gaps) @ blocks, groups.gaps, pull)
    lost = placed(blocks * (groups.real_cells * groups.sizes[:, None, None]), groups.cells, corner)
    return Solution(
        groups.channels * determinant + (block_determinants * groups.sizes).sum(-1),
        transposed(weights - shifts @ strip),
        less_product(groups.channels, inverse, transposed(strip), lost @ strip),
    )


def _picked(matrix: Values, positions: Values, real: Values) -> Values:
    """The entries at flat positions, in the shape of `real` and zero where that is false."""
    batch = matrix.shape[:-2]
    return taken(matrix.reshape(*batch, -1), positions, -1).reshape(*batch, *real.shape) * real


def _nll_and_gradients(covariance: Values, noise: Values, targets: Values, mask: Mask | None) -> list[Tensor]:
    solution = solve(covariance, noise, targets, mask)
    return [arrays.as_tensor(x) for x in (solution.nll(targets), solution.twice_gradient(), solution.weights)]


class _GaussianNll(torch.autograd.Function):
    """The gradient is analytic, so only second derivatives go through a factorisation."""

    @staticmethod
    def forward(ctx: Any, signal: Tensor, noise: Tensor, targets: Tensor, mask: Mask | None) -> Tensor:
        given = signal.clone(), noise, targets
        if arrays.is_small(signal):
            nll, twice, weights = arrays.quietly(_nll_and_gradients, *(x.numpy(force=True) for x in given), mask)
        else:
            nll, twice, weights = _nll_and_gradients(*given, mask)
        ctx.save_for_backward(twice, weights, signal, noise, targets)
        ctx.mask = mask
        return nll

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        twice, weights, signal, noise, targets = ctx.saved_tensors
        if torch.is_grad_enabled():  # the gradient will be differentiated, so autograd must see how it is made
            _, twice, weights = _nll_and_gradients(signal.clone(), noise, targets, ctx.mask)
        each = upstream[..., None, None]
        gradient = 0.5 * each * twice
        return gradient, diagonal(gradient).sum(), each * weights, None
