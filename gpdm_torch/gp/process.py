"""A Gaussian process shared by several channels, each of which may miss different frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from gpytorch.kernels import Kernel
from torch import Tensor, nn

from gpdm_torch.errors import GpdmError
from gpdm_torch.gp.covariance import AnyKernel, Covariance
from gpdm_torch.gp.hyperparameters import Hyperparameters
from gpdm_torch.gp.kernels import bounded_exp, gram
from gpdm_torch.gp.likelihood import solve
from gpdm_torch.gp.linalg import cholesky
from gpdm_torch.gp.marginal import marginal_nll
from gpdm_torch.gp.masks import Mask

_POINTS_AT_ONCE = 4096


@dataclass(frozen=True)
class Posterior:
    """The process given one group of channels: mean k(x, support)·weights, variance k(x, x) − ‖root·k(support, x)‖²."""

    covariance: Covariance
    channels: Tensor
    support: Tensor
    weights: Tensor
    root: Tensor

    def mean(self, points: Tensor) -> Tensor:
        return self.covariance.matrix(points, self.support) @ self.weights

    def project(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """The mean, and the rows whose inner products the data take off the prior covariance."""
        cross = self.covariance.matrix(points, self.support)
        return cross @ self.weights, cross @ self.root.T

    def marginal(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and variance, with the noise, at each point."""
        mean, explained = self.project(points)
        unexplained = self.covariance.diagonal(points) - explained.square().sum(-1)
        return mean, unexplained.clamp_min(0) + self.covariance.noise

    def joint(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and covariance, without the noise, of the points together."""
        mean, explained = self.project(points)
        return mean, self.covariance.matrix(points, points) - explained @ explained.mT


class Process(nn.Module):
    """A zero-mean process with a GPyTorch kernel and white noise. Targets are zero where they are masked.

    Args:
        kernel: Any GPyTorch kernel.
        precision: The inverse of the noise variance, where learning starts.
        inputs: The number of columns of an input.
    """

    exact = True

    def __init__(self, kernel: Kernel, precision: float, inputs: int) -> None:
        super().__init__()
        self.kernel = kernel.double()
        self.inputs = inputs
        self.log_precision = nn.Parameter(torch.tensor(math.log(precision), dtype=torch.float64))
        try:
            gram(kernel, *torch.zeros(3, inputs).to(next(kernel.parameters(), self.log_precision)).split([1, 2]))
        except (RuntimeError, IndexError) as error:
            raise GpdmError(f"The kernel does not take {inputs} inputs ({error}). Check its dimensions.") from error
        self._hyperparameters = Hyperparameters(kernel, self.log_precision, inputs)

    @property
    def noise(self) -> Tensor:
        return bounded_exp(-self.log_precision)

    @property
    def hyperparameters(self) -> Hyperparameters:
        if not self._hyperparameters.describe(self.kernel, self.log_precision):
            self._hyperparameters = Hyperparameters(self.kernel, self.log_precision, self.inputs)
        return self._hyperparameters

    def covariance(self, logarithms: Tensor | None = None) -> Covariance:
        """The kernel and the noise at the present hyperparameters."""
        return self.hyperparameters.fast_kernel(logarithms) or AnyKernel(self.kernel, self.noise)

    def start_at(self, inputs: Tensor) -> None:
        """See the first inputs. An exact process has no use for them."""

    def nll(self, inputs: Tensor, targets: Tensor, mask: Mask | None = None) -> Tensor:
        """Σ_d ½ ln |K_d| + ½ y_dᵀ K_d⁻¹ y_d: the negative log marginal likelihood, without its 2π term."""
        if inputs.shape[-1] != self.inputs:
            raise GpdmError(f"The kernel was set up for inputs of {self.inputs} columns, not {inputs.shape[-1]}.")
        return marginal_nll(inputs, targets, self.covariance(), mask)

    def prior_nll(self) -> Tensor:
        """−ln p(θ). A hyperparameter with no prior registered on the kernel has p(θ) ∝ 1/θ."""
        return self.hyperparameters.prior_nll()

    def objective(self, inputs: Tensor, targets: Tensor, mask: Mask | None = None, weight: float = 1.0) -> Tensor:
        """weight · nll − ln p(θ)"""
        return weight * self.nll(inputs, targets, mask) + self.prior_nll()

    @torch.no_grad()
    def quadratic(self, inputs: Tensor, targets: Tensor, mask: Mask | None = None) -> Tensor:
        """y_dᵀ K_d⁻¹ y_d for each channel."""
        covariance = self.covariance()
        return (solve(covariance.matrix(inputs, inputs), covariance.noise, targets, mask).weights * targets).sum(-2)

    def posteriors(
        self, inputs: Tensor, targets: Tensor, mask: Mask | None = None, extra_noise: float = 0.0
    ) -> Iterator[Posterior]:
        """One posterior for each group of channels, made as it is asked for because each holds a square matrix."""
        covariance = self.covariance()
        covariance.noise = covariance.noise + extra_noise
        for group in (mask or Mask(torch.ones_like(targets, dtype=torch.bool))).groups:
            parts = self._condition(covariance, inputs[group.seen], targets[group.seen[:, None], group.channels])
            yield Posterior(covariance, group.channels, *parts)

    def predict(self, inputs: Tensor, targets: Tensor, mask: Mask | None, points: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and variance of every channel at `points`, which is n × inputs."""
        mean = points.new_zeros(len(points), targets.shape[1])
        variance = torch.zeros_like(mean)
        for posterior in self.posteriors(inputs, targets, mask):
            means, variances = zip(*map(posterior.marginal, points.split(_POINTS_AT_ONCE)), strict=True)
            mean[:, posterior.channels] = torch.cat(means)
            variance[:, posterior.channels] = torch.cat(variances)[:, None]
        return mean, variance

    def _condition(self, covariance: Covariance, inputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        identity = torch.eye(len(inputs), dtype=inputs.dtype, device=inputs.device)
        factor = cholesky(covariance.matrix(inputs, inputs) + covariance.noise * identity)
        return (
            inputs,
            torch.cholesky_solve(targets, factor),
            torch.linalg.solve_triangular(factor, identity, upper=False),
        )
