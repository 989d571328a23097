"""The VGPDS map from uncertain latents to poses: the collapsed bound and its predictions, for any mask."""

import math
from typing import NamedTuple

import torch
from gpytorch.kernels import RBFKernel, ScaleKernel
from torch import Tensor, nn

from gpdm_torch.gp.kernels import gram
from gpdm_torch.gp.linalg import cholesky, log_det
from gpdm_torch.gp.masks import alike
from gpdm_torch.gp.psi import psi_statistics
from gpdm_torch.models.vgpds.latents import on_log_scale

_JITTER = 1e-6  # noise on the inducing variables, under which the bound is still a bound
_LEAST_NOISE = 1e-4
_CHUNK = 256


class Observations(NamedTuple):
    """Standardised poses. Channels that are seen in the same frames form a group, and share their matrices."""

    values: Tensor  # frames × channels, zero in the gaps
    seen: Tensor  # groups × frames, one or zero
    group: Tensor  # of each channel

    @classmethod
    def of(cls, values: Tensor) -> "Observations":
        observed = ~values.isnan()
        groups = alike(observed)
        group = torch.empty(values.shape[1], dtype=torch.long, device=values.device)
        for number, channels in enumerate(groups):
            group[list(channels)] = number
        seen = observed[:, [channels[0] for channels in groups]].T
        return cls(values.nan_to_num(), seen.to(values), group)

    def frames(self, part: slice) -> "Observations":
        return Observations(self.values[part], self.seen[:, part], self.group)


class Statistics(NamedTuple):
    """All that the bound needs of some frames. It is a sum over them."""

    psi2: Tensor  # groups × inducing × inducing
    projections: Tensor  # Ψ₁ᵀY, inducing × channels
    squares: Tensor  # yᵀy of each channel
    counts: Tensor  # of each channel's values
    group: Tensor

    def plus(self, other: "Statistics") -> "Statistics":
        psi2, projections, squares, counts = (a + b for a, b in zip(self[:-1], other[:-1], strict=True))
        return Statistics(psi2, projections, squares, counts, self.group)


class VariationalPoseMap(nn.Module):
    """y_d = f_d(x) + noise, where each f_d has the same ARD kernel and inducing inputs Z."""

    def __init__(self, latent_dim: int, inducing: int) -> None:
        super().__init__()
        base = RBFKernel(ard_num_dims=latent_dim, lengthscale_constraint=on_log_scale())
        self.kernel = ScaleKernel(base, outputscale_constraint=on_log_scale())
        self.inducing = nn.Parameter(torch.zeros(inducing, latent_dim, dtype=torch.float64))
        self.log_noise = nn.Parameter(torch.zeros((), dtype=torch.float64))

    @property
    def lengthscale(self) -> Tensor:
        return self.kernel.base_kernel.lengthscale[0]

    @property
    def noise(self) -> Tensor:
        return _LEAST_NOISE + self.log_noise.exp()

    def statistics(self, mean: Tensor, variance: Tensor, data: Observations) -> Statistics:
        psi1, psi2 = self._psi(mean, variance, data.seen)
        counts = data.seen.sum(1)[data.group]
        return Statistics(psi2, psi1.T @ data.values, data.values.square().sum(0), counts, data.group)

    def bound(self, statistics: Statistics) -> Tensor:
        """A lower bound on ⟨ln p(Y | X)⟩, with the best q(U) put in. With β = 1/noise, each channel adds

        ½ [n ln(β/2π) + ln|K| − ln|K + βΨ₂| − β yᵀy + β² yᵀΨ₁(K + βΨ₂)⁻¹Ψ₁ᵀy − β ψ₀ + β tr(K⁻¹Ψ₂)]
        """
        _, whitened, factor, fitted = self._factorise(statistics)
        per_group = whitened.diagonal(dim1=-2, dim2=-1).sum(-1) - log_det(factor)
        per_value = (2 * math.pi * self.noise).log() + self.kernel.outputscale / self.noise
        misfit = statistics.squares.sum() / self.noise - fitted.square().sum()
        return 0.5 * (per_group[statistics.group].sum() - statistics.counts.sum() * per_value - misfit)

    def predict(self, statistics: Statistics, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        """The exact mean and variance of each channel at Gaussian latent points."""
        weights, explained = self._posterior(statistics)
        second = (weights[:, :, None] * weights[:, None] - explained).flatten(1)
        moments = []
        for part in zip(mean.split(_CHUNK), variance.split(_CHUNK), strict=True):
            psi1, psi2 = self._psi(*part)
            moments.append((psi1 @ weights.T, self.kernel.outputscale + psi2.flatten(1) @ second.T))
        poses, squares = map(torch.cat, zip(*moments, strict=True))
        return poses, (squares - poses.square()).clamp_min(0) + self.noise

    def variance_at(self, statistics: Statistics, points: Tensor) -> Tensor:
        """The variance at known latent points, averaged over the channels that have values."""
        shares = statistics.counts.sign() / statistics.counts.count_nonzero().clamp_min(1)
        cross = gram(self.kernel, points, self.inducing)
        explained = ((cross @ torch.tensordot(shares, self._posterior(statistics)[1], 1)) * cross).sum(1)
        return (self.kernel.outputscale - explained).clamp_min(0) + self.noise

    def _psi(self, mean: Tensor, variance: Tensor, weights: Tensor | None = None) -> tuple[Tensor, Tensor]:
        return psi_statistics(mean, variance, self.inducing, self.lengthscale, self.kernel.outputscale, weights)[1:]

    def _factorise(self, statistics: Statistics) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """With K = LLᵀ: L⁻¹, each group's A = βL⁻¹Ψ₂L⁻ᵀ and factor R of I + A, and each channel's βR⁻¹L⁻¹Ψ₁ᵀy."""
        identity = torch.eye(len(self.inducing), dtype=self.inducing.dtype, device=self.inducing.device)
        prior = gram(self.kernel, self.inducing, self.inducing) + _JITTER * self.kernel.outputscale * identity
        whitener = torch.linalg.solve_triangular(cholesky(prior), identity, upper=False)
        whitened = whitener @ statistics.psi2 @ whitener.T / self.noise
        factor = cholesky(identity + whitened)
        solved = torch.linalg.solve_triangular(factor, whitener @ statistics.projections / self.noise, upper=False)
        channels = torch.arange(len(statistics.group), device=identity.device)
        return whitener, whitened, factor, solved[statistics.group, :, channels]

    def _posterior(self, statistics: Statistics) -> tuple[Tensor, Tensor]:
        """For each channel, β(K + βΨ₂)⁻¹Ψ₁ᵀy and K⁻¹ − (K + βΨ₂)⁻¹."""
        whitener, _, factor, fitted = self._factorise(statistics)
        root = torch.linalg.solve_triangular(factor, whitener, upper=False)[statistics.group]
        return (fitted[:, None] @ root)[:, 0], whitener.T @ whitener - root.mT @ root
