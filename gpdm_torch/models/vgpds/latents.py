"""The VGPDS prior over time, and the variational posterior of a latent trajectory."""

from typing import Any, NamedTuple

import torch
from gpytorch.constraints import Interval, Positive
from gpytorch.kernels import ConstantKernel, Kernel, MaternKernel, PeriodicKernel, RBFKernel, ScaleKernel
from torch import Tensor

from gpdm_torch.gp.kernels import bounded_exp, gram
from gpdm_torch.gp.linalg import cholesky, log_det
from gpdm_torch.gp.periods import find_period

TIME_KERNELS = ("matern", "rbf", "periodic")
UNSEEN = -16.0  # the least log-precision of a site, at which it says nothing. Any lower, rounding spoils the variance.


class Marginals(NamedTuple):
    mean: Tensor  # frames × latent dimensions
    variance: Tensor
    divergence: Tensor  # KL(q ‖ p) of the whole trajectories


def on_log_scale() -> Positive:
    return Positive(transform=bounded_exp, inv_transform=torch.log)


def time_kernel(kind: str, period: float) -> Kernel:
    """A kernel over frame numbers that starts at the time scale `period`. Its constant lets sequences differ."""

    def with_length(kernel: type[Kernel], length: float, **settings: Any) -> Kernel:
        return kernel(lengthscale_constraint=on_log_scale(), **settings).double().initialize(lengthscale=length)

    def scaled(kernel: Kernel) -> Kernel:
        return ScaleKernel(kernel, outputscale_constraint=on_log_scale())

    local = with_length(RBFKernel, period / 8) if kind == "rbf" else with_length(MaternKernel, period / 3, nu=1.5)
    kernel = scaled(local) + ConstantKernel(constant_constraint=on_log_scale())
    if kind == "periodic":
        # The bound has a peak for every harmonic, and a free period would leap from the right one to another.
        cycle = with_length(PeriodicKernel, 2.0, period_length_constraint=Interval(0.8 * period, 1.25 * period))
        kernel += scaled(cycle.initialize(period_length=period) * with_length(RBFKernel, 3 * period))
    return kernel


def main_period(sequences: list[Tensor]) -> float:
    """The period that the sequences share, or the length of the longest if they do not repeat."""
    return find_period(sequences) or float(max(map(len, sequences)))


def time_covariance(kernel: Kernel, frames: int, like: Tensor) -> Tensor:
    times = torch.arange(frames, dtype=like.dtype, device=like.device)[:, None]
    return gram(kernel, times, times)


def marginals(covariance: Tensor, sites: Tensor, log_precisions: Tensor) -> Marginals:
    """q(x) = N(K μ̄, (K⁻¹ + Λ)⁻¹) for each latent dimension of one sequence (Opper & Archambeau 2009).

    μ̄ = (K + Λ⁻¹)⁻¹ m, so q is the posterior after seeing `sites` m with precisions Λ. An optimiser moves m far more
    easily than μ̄. With B = I + Λ^½ K Λ^½, nothing needs the inverse of K:

        variance = (1 − diag B⁻¹) / λ,   KL = ½ (μ̄ᵀKμ̄ + tr B⁻¹ − N + ln |B|)
    """
    root = (0.5 * log_precisions.T.clamp(UNSEEN, -UNSEEN)).exp()
    solved, diagonal, log_volume = _InverseOfB.apply(covariance, root, root * sites.T)
    weights, shrinkage = root * solved, 1 - diagonal
    mean = weights @ covariance
    divergence = 0.5 * ((weights * mean - shrinkage).sum() + log_volume)
    return Marginals(mean.T, (shrinkage / root.square()).T.clamp_min(0), divergence)


def _solve_b(covariance: Tensor, root: Tensor, vector: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The Cholesky factor of B, B⁻¹ and B⁻¹v."""
    matrix = (root[:, :, None] * root[:, None]).mul_(covariance)
    matrix.diagonal(dim1=1, dim2=2).add_(1)
    factor = cholesky(matrix)
    inverse = torch.cholesky_inverse(factor)
    return factor, inverse, (inverse @ vector[..., None])[..., 0]


class _InverseOfB(torch.autograd.Function):
    """B⁻¹v, diag B⁻¹ and Σ ln |B|. Their gradient takes one matrix product, where autograd takes several solves."""

    @staticmethod
    def forward(ctx: Any, covariance: Tensor, root: Tensor, vector: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        factor, inverse, solved = _solve_b(covariance, root, vector)
        ctx.save_for_backward(covariance, root, vector, inverse, solved)
        return solved, inverse.diagonal(dim1=1, dim2=2).clone(), log_det(factor).sum()

    @staticmethod
    def backward(ctx: Any, by_solved: Tensor, by_diagonal: Tensor, by_log_det: Tensor) -> tuple[Tensor, ...]:
        covariance, root, vector, inverse, solved = ctx.saved_tensors
        if torch.is_grad_enabled():  # the gradient will be differentiated, so autograd must see how it is made
            _, inverse, solved = _solve_b(covariance, root, vector)
        by_vector = (inverse @ by_solved[..., None])[..., 0]
        by_matrix = (by_log_det * inverse).baddbmm_(inverse * by_diagonal[:, None], inverse, alpha=-1)
        by_matrix.baddbmm_(torch.stack([by_vector, solved], 2), torch.stack([solved, by_vector], 1), alpha=-0.5)
        by_matrix.mul_(root[:, None])
        return (by_matrix * root[:, :, None]).sum(0), 2 * (by_matrix * covariance).sum(2), by_vector
