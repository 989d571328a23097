"""Priors of the factors over time: the interface, and the two without a kernel.

The factors' posterior reaches a prior as its `mean` (factors × frames × channels) and its `variance` (factors ×
frames, summed over the channels).
"""

import math
from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor, nn

from gpdm_torch.errors import positive_number
from gpdm_torch.models.factor.posteriors import Precisions


class FactorPrior(nn.Module):
    """A Gaussian prior on each factor's course in each channel, with a precision η_j for each factor."""

    def setup(self, factors: int, frames: int, channels: int) -> None:
        self.frames, self.channels = frames, channels
        self.precision = Precisions(factors, count=frames * channels)

    def initialise(self, mean: Tensor) -> None:
        self.update(mean, mean.new_zeros(mean.shape[:2]))

    def log_hyperprior(self) -> Tensor:
        """Each factor's log-density of the priors that are registered with its kernels."""
        return torch.zeros_like(self.precision.log_mean)

    def held(self) -> AbstractContextManager[None]:
        """A context in which nothing is tuned, so that what depends on the kernels is computed once."""
        return nullcontext()

    def quadratic(self) -> tuple[Tensor, Tensor]:
        """h and P such that the bound holds −½ Σ_j (Σ_i μ_ijᵀ P_j μ_ij + h_jᵀ variance_j), once `follow` has run."""
        raise NotImplementedError

    def follow(self, mean: Tensor) -> None:
        """Move the prior's own Gaussian variables to their optimum for this mean."""

    def update(self, mean: Tensor, variance: Tensor) -> None:
        self.precision.update(self._squares(mean, variance))

    def tune(self, mean: Tensor, iterations: int) -> None:
        """Raise the bound by moving the kernels' hyperparameters."""

    def smooth(self, mean: Tensor) -> Tensor:
        """The factors without the white noise that the prior adds to them, if it adds any."""
        return mean

    def bound(self, mean: Tensor, variance: Tensor) -> Tensor:
        """The factors' expected log-prior, less the divergences of the prior's own variables."""
        return self.precision.bound(self._squares(mean, variance))

    def _squares(self, mean: Tensor, variance: Tensor) -> Tensor:
        """The expected sum of squares that each η_j governs."""
        raise NotImplementedError


class Spherical(FactorPrior):
    """f_tij ~ N(0, 1/η_j): time plays no part, as in variational Bayesian matrix completion (Babacan et al. 2012)."""

    def quadratic(self) -> tuple[Tensor, Tensor]:
        diagonal = self.precision.mean[:, None].expand(-1, self.frames)
        return diagonal, torch.diag_embed(diagonal)

    def _squares(self, mean: Tensor, variance: Tensor) -> Tensor:
        return mean.square().sum((1, 2)) + variance.sum(1)


class Autoregressive(FactorPrior):
    """A random walk with precision η_j that starts around a mean μ_ij ~ N(0, 1/(β₀ η_j)) (eq. 67–69).

    The mean is integrated out exactly, which leaves the first frame with precision η_j β₀ / (1 + β₀).
    """

    def __init__(self, start_precision: float = 0.001) -> None:
        super().__init__()
        self.start_weight = 1 / (1 + 1 / positive_number("start_precision", start_precision))

    def quadratic(self) -> tuple[Tensor, Tensor]:
        matrix = self.precision.mean[:, None, None] * self._walk()
        return matrix.diagonal(dim1=-2, dim2=-1), matrix

    def bound(self, mean: Tensor, variance: Tensor) -> Tensor:
        return super().bound(mean, variance) + 0.5 * len(mean) * self.channels * math.log(self.start_weight)

    def _squares(self, mean: Tensor, variance: Tensor) -> Tensor:
        steps = mean.diff(dim=1).square().sum((1, 2)) + self.start_weight * mean[:, 0].square().sum(1)
        return steps + variance @ self._walk().diagonal()

    def _walk(self) -> Tensor:
        eye = torch.eye(self.frames).to(self.precision.log_mean)
        steps = torch.cat([math.sqrt(self.start_weight) * eye[:1], eye.diff(dim=0)])
        return steps.T @ steps
