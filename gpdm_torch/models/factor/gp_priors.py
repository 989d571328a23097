"""Gaussian process priors of the factors, through inducing variables: over time itself, or over latent covariates."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import torch
from gpytorch.kernels import Kernel
from jaxtyping import Float
from torch import Tensor, nn

from gpdm_torch.errors import GpdmError, whole_number
from gpdm_torch.gp.kernels import gram
from gpdm_torch.gp.linalg import cholesky, log_det
from gpdm_torch.models.factor import kernels
from gpdm_torch.models.factor.posteriors import Covariances, parameter
from gpdm_torch.models.factor.priors import FactorPrior
from gpdm_torch.models.factor.tuning import descend, start_at_priors


class Expectations(NamedTuple):
    """Ψ₁ and Ψ₂ for the whitened inducing variables, and tr⟨S_j⟩, the variance that they leave (eq. 44–46)."""

    first: Float[Tensor, "j t m"]
    second: Float[Tensor, "j m m"]
    leftover: Float[Tensor, " j"]


def squared_exponential(a: Tensor, b: Tensor, lengthscale: Tensor) -> Tensor:
    """Between factors × points × dimensions, with a lengthscale for each factor and dimension."""
    return (-0.5 * ((a[:, :, None] - b[:, None]) / lengthscale[:, None, None]).square().sum(-1)).exp()


class GaussianProcess(FactorPrior):
    """f_ij ~ N(φ_ij, I/η_j), φ_ij ~ GP(0, kernel + bias), with a copy of the kernel of time for each factor.

    The inducing variables are whitened, u = chol(K_MM) v with v ~ N(0, I). One more of them carries the bias.
    Every parameter's first dimension is the factor.
    """

    latent_dim = 1
    kernel: Kernel

    def __init__(self, inducing: int = 16, kernel: Kernel | None = None) -> None:
        super().__init__()
        self.inducing = whole_number("inducing", inducing, 2)
        if kernel is None:
            kernel = kernels.squared_exponential(math.exp(-1), 0.5, self.latent_dim)
        else:
            kernel = kernels.checked("kernel", kernel, self.latent_dim)
        self.templates = {"kernel": kernel}  # in a dict, so that they are neither learned nor saved
        self._held: tuple[Expectations, Tensor] | None = None

    def setup(self, factors: int, frames: int, channels: int) -> None:
        super().setup(factors, frames, channels)
        points = min(self.inducing, frames)
        self.log_bias = parameter(factors, value=-1.0)
        self.locations = parameter(factors, points, self.latent_dim)
        self.inducing_mean = parameter(factors, points + 1, channels)
        self.inducing_covariance = Covariances(factors, size=points + 1)
        for name, template in self.templates.items():
            self.add_module(name, kernels.for_each_factor(template, factors).to(self.locations.device))

    def times(self, frames: int) -> Float[Tensor, "j t 1"]:
        """Evenly spaced times from −√3 to √3, which have about unit variance."""
        times = torch.linspace(-math.sqrt(3), math.sqrt(3), frames, dtype=torch.float64, device=self.locations.device)
        return times[:, None].expand(len(self.locations), -1, -1)

    def initialise(self, mean: Tensor) -> None:
        self._place(mean)
        self.precision.log_mean.fill_(math.log(20.0))
        for name in self.templates:
            start_at_priors(getattr(self, name), lambda: self.costs(mean @ mean.mT))
        self.follow(mean)

    def tuned(self) -> dict[str, nn.Parameter]:
        """What has no closed-form update: the kernels, the inducing inputs and q(X)."""
        return {
            name: p
            for name, p in self.named_parameters()
            if p.requires_grad and not name.startswith(("inducing_", "precision."))
        }

    def log_hyperprior(self) -> Float[Tensor, " j"]:
        return super().log_hyperprior() + sum(kernels.log_prior(getattr(self, name)) for name in self.templates)

    @contextmanager
    def held(self) -> Iterator[None]:
        before, self._held = self._held, self.expectations()
        try:
            yield
        finally:
            self._held = before

    def expectations(self) -> tuple[Expectations, Float[Tensor, " j"]]:
        """The kernel's expectations, and each factor's divergence of its inputs' posterior from their prior."""
        return self._held or self._expectations()

    def at(self, draws: Float[Tensor, "draws j t q"]) -> Expectations:
        """The same as averages over known inputs."""
        inputs, count = draws.transpose(0, 1).flatten(1, 2), len(draws)
        whitened = gram(self.kernel, inputs, self.locations) @ self._whitener().mT
        leftover = self.kernel(inputs, diag=True).sum(1) - whitened.square().sum((1, 2))
        features = self._with_bias(whitened)
        return Expectations(
            features.unflatten(1, (count, -1)).mean(1), features.mT @ features / count, leftover / count
        )

    def features(self, inputs: Float[Tensor, "j t q"]) -> tuple[Float[Tensor, "j t m"], Float[Tensor, " j"]]:
        """The matrix that takes v to the mean of φ at known inputs, and the trace of φ's covariance (eq. 21–23)."""
        psi = self.at(inputs[None])
        return psi.first, psi.leftover

    def smooth(self, mean: Tensor) -> Tensor:
        """⟨φ⟩ (eq. 41)."""
        return self.expectations()[0].first @ self.inducing_mean

    def quadratic(self) -> tuple[Tensor, Tensor]:
        psi, eta = self.expectations()[0], self.precision.mean[:, None]
        half = torch.linalg.solve_triangular(cholesky(self._inducing_precision(psi)), psi.first.mT, upper=False)
        diagonal = eta.expand(-1, self.frames)
        return diagonal, torch.diag_embed(diagonal) - eta[..., None].square() * (half.mT @ half)

    def follow(self, mean: Tensor) -> None:
        """Eq. 39–40, with the η that eq. 40 lacks."""
        psi = self.expectations()[0]
        covariance = self.inducing_covariance.invert(self._inducing_precision(psi))
        self.inducing_mean.copy_(self.precision.mean[:, None, None] * covariance @ (psi.first.mT @ mean))

    def tune(self, mean: Tensor, iterations: int, loss: Callable[[Any, Tensor], Tensor] | None = None) -> None:
        """Raise eq. 56, then restore the inducing variables that it integrates out.

        The gradient is exact, or that of `loss(self, scatter)`, an estimate of the sum of `costs`.
        """
        scatter = mean @ mean.mT
        estimate = None if loss is None else partial(loss, self, scatter)
        descend(partial(self.costs, scatter), self.tuned(), self.log_hyperprior, iterations, estimate)
        self.follow(mean)

    def costs(self, scatter: Float[Tensor, "j t t"]) -> Float[Tensor, " j"]:
        """The terms of minus eq. 56 that depend on each factor's `tuned` parameters, given Σ_i μ_ij μ_ijᵀ."""
        psi, divergence = self.expectations()
        return divergence - self.collapsed(psi, scatter) - self.log_hyperprior()

    def collapsed(self, psi: Expectations, scatter: Float[Tensor, "j t t"]) -> Float[Tensor, " j"]:
        """½ η² tr(Ψ₁ A Ψ₁ᵀ scatter) + ½ D (ln |A| − η tr⟨S⟩), with A = (I + η Ψ₂)⁻¹: u integrated out (eq. 57)."""
        eta, factor = self.precision.mean, cholesky(self._inducing_precision(psi))
        half = torch.linalg.solve_triangular(factor, psi.first.mT, upper=False)
        fit = eta.square() * (half @ scatter * half).sum((1, 2))
        return 0.5 * (fit - self.channels * (log_det(factor) + eta * psi.leftover))

    def bound(self, mean: Tensor, variance: Tensor) -> Tensor:
        spread = self.inducing_covariance.root().square().sum() - self.inducing_covariance.log_det()
        inducing = self.channels * spread + self.inducing_mean.square().sum() - self.inducing_mean.numel()
        with self.held():
            own = self.log_hyperprior() - self.expectations()[1]
            return super().bound(mean, variance) - 0.5 * inducing + own.sum()

    def _expectations(self) -> tuple[Expectations, Tensor]:
        return self.at(self.times(self.frames)[None]), torch.zeros_like(self.log_bias)

    def _squares(self, mean: Tensor, variance: Tensor) -> Tensor:
        """Σ_i ⟨‖f_ij − φ_ij‖²⟩ (eq. 42–43 and 51)."""
        psi, v = self.expectations()[0], self.inducing_mean
        second = v @ v.mT + self.channels * self.inducing_covariance.matrices()
        smooth = (psi.second * second).sum((1, 2)) + self.channels * psi.leftover
        return mean.square().sum((1, 2)) + variance.sum(1) - 2 * (psi.first.mT @ mean * v).sum((1, 2)) + smooth

    def _place(self, mean: Tensor) -> None:
        self.locations.copy_(self.times(self.locations.shape[1]))

    def _inducing_precision(self, psi: Expectations) -> Tensor:
        return torch.eye(psi.second.shape[-1]).to(psi.second) + self.precision.mean[:, None, None] * psi.second

    def _whitener(self) -> Tensor:
        """The inverse of the Cholesky factor of K_MM."""
        eye = torch.eye(self.locations.shape[1]).to(self.locations)
        return torch.linalg.solve_triangular(cholesky(kernels.jittered(self.kernel, self.locations)), eye, upper=False)

    def _with_bias(self, features: Tensor) -> Tensor:
        return torch.cat([features, (0.5 * self.log_bias).exp()[:, None, None].expand(*features.shape[:2], 1)], -1)


class DynamicalSystem(GaussianProcess):
    """The GPDS prior (eq. 15–17): `kernel` is over covariates X_j ~ GP(0, `time_kernel` + white noise).

    Each coordinate has the posterior N(μ, (K_tt⁻¹ + diag λ)⁻¹) of Damianou et al. (2011).
    """

    kernel_of_time: Kernel  # the learned copies of the setting `time_kernel`

    def __init__(
        self,
        inducing: int = 16,
        latent_dim: int = 1,
        kernel: Kernel | None = None,
        time_kernel: Kernel | None = None,
        searches: int = 0,  # for checkpoints that lack the setting; multi_gpds.yaml holds the default
    ) -> None:
        self.latent_dim = whole_number("latent_dim", latent_dim)
        super().__init__(inducing, kernel)
        self.searches = whole_number("searches", searches, 0)
        if latent_dim > kernels.MAX_QUADRATURE_DIMENSIONS and not kernels.has_exact_expectations(
            self.templates["kernel"]
        ):
            raise GpdmError(
                f"This kernel's expectations need quadrature, which allows a latent_dim of at most "
                f"{kernels.MAX_QUADRATURE_DIMENSIONS}. Lower latent_dim, or use ScaleKernel(RBFKernel())."
            )
        if time_kernel is None:
            self.templates["kernel_of_time"] = kernels.squared_exponential(1.0, 1.0) + kernels.bias(0.1)
        else:
            self.templates["kernel_of_time"] = kernels.checked("time_kernel", time_kernel, 1)

    def setup(self, factors: int, frames: int, channels: int) -> None:
        super().setup(factors, frames, channels)
        self.covariates = parameter(factors, frames, self.latent_dim)
        self.log_certainty = parameter(factors, self.latent_dim, frames, value=math.log(300.0))  # ln λ
        self.log_white = parameter(factors, value=math.log(1e-3))

    def start_at(self, covariates: Float[Tensor, "j t q"]) -> None:
        """Take these covariates, and spread the inducing inputs evenly over the range of the first."""
        self.covariates.copy_(covariates)
        first = covariates[..., 0]
        even = torch.lerp(
            first.amin(1, True), first.amax(1, True), torch.linspace(0, 1, self.locations.shape[1]).to(first)
        )
        nearest = (even[..., None] - first[:, None]).abs().argmin(-1, True)
        self.locations.copy_(torch.cat([even[..., None], covariates.take_along_dim(nearest, 1)[..., 1:]], -1))

    def time_kernel(self) -> Float[Tensor, "j t t"]:
        """K_tt."""
        white = torch.diag_embed(self.log_white.exp()[:, None].expand(-1, self.frames))
        return kernels.jittered(self.kernel_of_time, self.times(self.frames)) + white

    def covariate_posterior(self) -> tuple[Float[Tensor, "j t q"], Float[Tensor, " j"]]:
        """The covariates' marginal variances, and each factor's KL(q(X) ‖ p(X)).

        With B = I + Λ^½ K Λ^½, the covariance is Λ^−½ (I − B⁻¹) Λ^−½, and 2 KL = tr B⁻¹ + ln |B| + μᵀ K⁻¹ μ − T.
        """
        kernel, root = self.time_kernel(), (0.5 * self.log_certainty).exp()
        eye = torch.eye(self.frames).to(kernel)
        factor = cholesky(eye + root[..., :, None] * kernel[:, None] * root[..., None, :])
        diagonal = torch.linalg.solve_triangular(factor, eye, upper=False).square().sum(-2)
        distance = torch.linalg.solve_triangular(cholesky(kernel), self.covariates, upper=False).square().sum(1)
        divergence = 0.5 * (diagonal.sum(-1) + log_det(factor) + distance - self.frames).sum(-1)
        return ((1 - diagonal).clamp_min(0) / root.square()).mT, divergence

    def _expectations(self) -> tuple[Expectations, Tensor]:
        variance, divergence = self.covariate_posterior()
        psi0, psi1, psi2 = kernels.expected_kernel(self.kernel, self.covariates, variance, self.locations)
        whitener = self._whitener()
        first, inner = self._with_bias(psi1 @ whitener.mT), whitener @ psi2 @ whitener.mT
        second = first.mT @ first  # right in the bias's row and column, which do not depend on the covariates
        second[:, :-1, :-1] = inner
        return Expectations(first, second, psi0 - inner.diagonal(dim1=-2, dim2=-1).sum(-1)), divergence

    def _place(self, mean: Tensor) -> None:
        """The first covariate starts as time, and the others as the factor's principal components, smoothed."""
        centred, times = mean - mean.mean(1, keepdim=True), self.times(self.frames)
        components = torch.linalg.eigh(centred @ centred.mT).eigenvectors.flip(-1) * math.sqrt(self.frames)
        blur = (-0.5 * ((times - times.mT) / 0.15).square()).softmax(-1)
        start = torch.cat([times, 0.3 * blur @ components], -1)[..., : self.latent_dim]
        self.covariates[..., : start.shape[-1]] = start
        along = torch.linspace(0, self.frames - 1, self.locations.shape[1]).round().long()
        self.locations.copy_(self.covariates[:, along])
