"""Priors and posteriors of the loadings W, sequences × factors.

The data reach a sequence's loadings as a quadratic, −½ wᵀ V w + cᵀ w (eq. 28–29): its `curvature` and `pull`.
"""

import math

import torch
from torch import Tensor, nn
from torch.distributions import Beta, kl_divergence
from torch.nn.functional import logsigmoid

from gpdm_torch.errors import positive_number
from gpdm_torch.gp.linalg import cholesky
from gpdm_torch.models.factor.posteriors import Covariances, Precisions, gaussian_entropy, parameter


class Loadings(nn.Module):
    """What the priors share: a Gaussian weight for each sequence and factor, with a precision γ_j for each factor."""

    def setup(self, sequences: int, factors: int) -> None:
        self.location = parameter(sequences, factors)
        self.precision = Precisions(factors, count=sequences)

    def initialise(self, weights: Tensor) -> None:
        self.location.copy_(weights)
        self.precision.update(weights.square().sum(0))

    def moments(self) -> tuple[Tensor, Tensor]:
        """⟨w_n⟩ and ⟨w_n w_nᵀ⟩."""
        raise NotImplementedError

    def update(self, curvature: Tensor, pull: Tensor) -> None:
        raise NotImplementedError

    def update_prior(self) -> None:
        self.precision.update(self._squares())

    def infer(self, curvature: Tensor, pull: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and covariance of new sequences' loadings under the learned prior (eq. 26–27)."""
        covariance = torch.cholesky_inverse(cholesky(curvature + torch.diag(self.precision.mean)))
        return (covariance @ pull[..., None])[..., 0], covariance

    def bound(self) -> Tensor:
        """The expected log-prior plus the entropy."""
        raise NotImplementedError

    def _squares(self) -> Tensor:
        """Σ_n ⟨w_nj²⟩ of the Gaussian weights."""
        raise NotImplementedError


class Ard(Loadings):
    """w_nj ~ N(0, 1/γ_j), with a full covariance for each sequence (eq. 14 and 25). A large γ_j switches j off."""

    def setup(self, sequences: int, factors: int) -> None:
        super().setup(sequences, factors)
        self.covariance = Covariances(sequences, size=factors)

    def initialise(self, weights: Tensor) -> None:
        super().initialise(weights)
        self.covariance.log_scale.copy_(math.log(0.01) - 0.5 * self.precision.log_mean)

    def moments(self) -> tuple[Tensor, Tensor]:
        mean = self.location
        return mean, torch.baddbmm(self.covariance.matrices(), mean[:, :, None], mean[:, None, :])

    def update(self, curvature: Tensor, pull: Tensor) -> None:
        covariance = self.covariance.invert(curvature + torch.diag(self.precision.mean))
        self.location.copy_((covariance @ pull[..., None])[..., 0])

    def bound(self) -> Tensor:
        return self.precision.bound(self._squares()) + gaussian_entropy(
            self.covariance.log_det(), self.location.numel()
        )

    def _squares(self) -> Tensor:
        return (self.location.square() + self.covariance.root().square().sum(-1)).sum(0)


class SpikeAndSlab(Loadings):
    """w_nj = h_nj ŵ_nj, h_nj ~ Bernoulli(π_j), π_j ~ Beta(concentration, 1) (eq. 58–60).

    The posterior couples each pair as q(h) q(ŵ | h) (Titsias & Lázaro-Gredilla 2011).
    """

    def __init__(self, concentration: float = 1.0) -> None:
        super().__init__()
        self.concentration = positive_number("concentration", concentration)

    def setup(self, sequences: int, factors: int) -> None:
        super().setup(sequences, factors)
        self.logit, self.log_variance = parameter(sequences, factors, value=5.0), parameter(sequences, factors)
        self.log_idle_variance = parameter(factors)  # of ŵ where h = 0
        self.log_counts = parameter(2, factors)  # of the Beta posteriors

    def initialise(self, weights: Tensor) -> None:
        super().initialise(weights)
        self.log_variance.copy_(math.log(1e-4) - self.precision.log_mean)
        self.log_idle_variance.copy_(-self.precision.log_mean)
        self.update_prior()

    def moments(self) -> tuple[Tensor, Tensor]:
        mean, variance = _mixture(self.logit, self.location, self.log_variance)
        return mean, mean[:, :, None] * mean[:, None, :] + torch.diag_embed(variance)

    def update(self, curvature: Tensor, pull: Tensor) -> None:
        self.log_idle_variance.copy_(-self.precision.log_mean)
        self.log_variance.copy_(self._sweep(curvature, pull, self.logit, self.location, sweeps=2))

    def update_prior(self) -> None:
        super().update_prior()
        used = self.logit.sigmoid().sum(0)
        successes, failures = self._counts(used, len(self.logit) - used)
        self.log_counts.copy_(torch.stack([self.concentration + successes, 1 + failures]).log())

    def infer(self, curvature: Tensor, pull: Tensor) -> tuple[Tensor, Tensor]:
        location = super().infer(curvature, pull)[0]
        logit = torch.full_like(location, math.inf)
        log_variance = self._sweep(curvature, pull, logit, location, sweeps=5)
        mean, variance = _mixture(logit, location, log_variance)
        return mean, torch.diag_embed(variance)

    def bound(self) -> Tensor:
        on, (log_on, log_off) = self.logit.sigmoid(), self._log_probabilities()
        switches = on * (log_on - logsigmoid(self.logit)) + (1 - on) * (log_off - logsigmoid(-self.logit))
        slabs = gaussian_entropy((on * self.log_variance + (1 - on) * self.log_idle_variance).sum(), on.numel())
        ones = torch.ones_like(log_on)
        shares = kl_divergence(Beta(*self.log_counts.exp()), Beta(self.concentration * ones, ones))
        return self.precision.bound(self._squares()) + slabs + switches.sum() - shares.sum()

    def probabilities(self, shares: Tensor) -> Tensor:
        """π from the Beta variables."""
        return shares

    def _sweep(self, curvature: Tensor, pull: Tensor, logit: Tensor, location: Tensor, sweeps: int) -> Tensor:
        """Update `logit` and `location` in place, a factor at a time. Returns the slabs' log-variances."""
        own = curvature.diagonal(dim1=-2, dim2=-1)
        precision = own + self.precision.mean
        log_on, log_off = self._log_probabilities()
        odds = log_on - log_off + 0.5 * (self.precision.log_mean - precision.log())
        mean = logit.sigmoid() * location
        for j in list(range(mean.shape[1])) * sweeps:
            rest = pull[:, j] - (curvature[:, j] * mean).sum(-1) + own[:, j] * mean[:, j]
            location[:, j] = rest / precision[:, j]
            logit[:, j] = (odds[:, j] + 0.5 * rest * location[:, j]).clamp(-30, 30)
            mean[:, j] = logit[:, j].sigmoid() * location[:, j]
        return -precision.log()

    def _squares(self) -> Tensor:
        on = self.logit.sigmoid()
        return (on * (self.location.square() + self.log_variance.exp()) + (1 - on) * self.log_idle_variance.exp()).sum(
            0
        )

    def _log_shares(self) -> tuple[Tensor, Tensor]:
        """⟨ln u⟩ and ⟨ln(1 − u)⟩ of the Beta variables."""
        counts = self.log_counts.exp()
        taken, left = counts.digamma() - counts.sum(0).digamma()
        return taken, left

    def _log_probabilities(self) -> tuple[Tensor, Tensor]:
        """⟨ln π⟩ and ⟨ln(1 − π)⟩."""
        return self._log_shares()

    def _counts(self, used: Tensor, unused: Tensor) -> tuple[Tensor, Tensor]:
        return used, unused


class IndianBuffet(SpikeAndSlab):
    """As `SpikeAndSlab`, with π_j = u_1 ⋯ u_j and u_k ~ Beta(concentration, 1) (eq. 62–66).

    1 − π_j is a sum over the first stick to break, and Jensen's inequality bounds ⟨ln(1 − π_j)⟩ by
    ln Σ_{k ≤ j} exp ⟨ln(1 − u_k) + Σ_{m < k} ln u_m⟩ (Doshi-Velez et al. 2009).
    `ibp_gp.yaml` holds the default concentration. The inherited one is for checkpoints that lack the setting.
    """

    def probabilities(self, shares: Tensor) -> Tensor:
        return shares.cumprod(-1)

    def _breaks(self) -> Tensor:
        taken, left = self._log_shares()
        return left + taken.cumsum(0) - taken

    def _log_probabilities(self) -> tuple[Tensor, Tensor]:
        return self._log_shares()[0].cumsum(0), self._breaks().logcumsumexp(0)

    def _counts(self, used: Tensor, unused: Tensor) -> tuple[Tensor, Tensor]:
        breaks = self._breaks()
        broken = unused @ (breaks - breaks.logcumsumexp(0)[:, None]).exp().tril()
        return (used + broken).flip(0).cumsum(0).flip(0) - broken, broken


def _mixture(logit: Tensor, location: Tensor, log_variance: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and variance of h ŵ."""
    on = logit.sigmoid()
    return on * location, on * (log_variance.exp() + (1 - on) * location.square())
