"""The factor model and its guide as Pyro programs (eq. 13–24).

Both read the module's own parameters and never call `pyro.param`, so Pyro's global store stays empty.
"""

from typing import Any

import pyro
import pyro.distributions as dist
import torch
from pyro.infer import Trace_ELBO, TraceMeanField_ELBO
from torch import Tensor

from gpdm_torch.errors import GpdmError
from gpdm_torch.gp.linalg import cholesky
from gpdm_torch.models.factor.gp_priors import DynamicalSystem, GaussianProcess
from gpdm_torch.models.factor.loadings import Ard, Loadings, SpikeAndSlab
from gpdm_torch.models.factor.parts import Parts
from gpdm_torch.models.factor.posteriors import VAGUE, Precisions, inverse_root
from gpdm_torch.models.factor.priors import Autoregressive, FactorPrior, Spherical
from gpdm_torch.models.factor.svi import whitened_adam

DRAWS = 4  # of the covariates, for each gradient of the collapsed bound


class NoProgramError(GpdmError):
    """A user's own prior or loadings, which these programs do not describe."""


def model(module: Parts) -> None:
    """The joint distribution. The factors of each group of channels are one site, channels × frames × factors."""
    panel = module.panel
    beta, gamma, eta = (
        _sample(name, dist.Gamma(VAGUE * torch.ones_like(q.mean), VAGUE)) for name, q in _precisions(module)
    )
    weights = _prior_loadings(module.loadings, gamma)
    centre = _prior_centre(module.prior, eta).expand(module.dictionary.mean.shape)
    for group, (channels, observed) in enumerate(panel.groups()):
        factors = _sample(f"f_{group}", _prior_factors(module.prior, centre[..., channels].permute(2, 1, 0), eta))
        mean = torch.einsum("nj,itj->nti", weights, factors) + module.dictionary.offset[channels]
        likelihood = dist.Normal(mean, beta.rsqrt())
        _sample(f"y_{group}", likelihood.mask(observed.bool()[..., None]), obs=panel.values[..., channels])


def guide(module: Parts) -> None:
    """q(β) Π q(γ_j) q(η_j) Π q(w_n) Π q(x_qj) Π q(u_ij) Π q(f_ti)."""
    for name, q in _precisions(module):
        _sample(name, dist.Gamma(q.shape, q.rate))
    loadings, prior, dictionary = module.loadings, module.prior, module.dictionary
    if isinstance(loadings, SpikeAndSlab):
        _sample("shares", dist.Beta(*loadings.log_counts.exp()))
        on = _sample("h", dist.Bernoulli(logits=loadings.logit))
        log_variance = on * loadings.log_variance + (1 - on) * loadings.log_idle_variance
        _sample("w", dist.Normal(on * loadings.location, (0.5 * log_variance).exp()))
    elif isinstance(loadings, Ard):
        _sample("w", dist.MultivariateNormal(loadings.location, scale_tril=loadings.covariance.root()))
    else:
        raise NoProgramError(f"{type(loadings).__name__} has no Pyro program. Use inference=closed_form.")
    _guide_inputs(prior)
    if isinstance(prior, GaussianProcess):
        _sample("u", _Shared(prior.inducing_mean.permute(2, 0, 1), scale_tril=prior.inducing_covariance.root()))
    for group, ((channels, _), own) in enumerate(zip(module.panel.groups(), dictionary.covariances, strict=True)):
        _sample(f"f_{group}", _Shared(dictionary.mean[..., channels].permute(2, 1, 0), scale_tril=own.root()))


def elbo(module: Parts, particles: int = 1) -> Tensor:
    """Pyro's Monte Carlo estimate of the bound, which is differentiable."""
    return -Trace_ELBO(num_particles=particles).differentiable_loss(model, guide, module)


def run_svi(module: Parts, iterations: int, learning_rate: float, step: int = 0, steps: int = 1) -> None:
    """Raise `elbo` by moving every parameter, as one of the `steps` equal parts of a fit."""
    part = range(step * iterations, (step + 1) * iterations)
    try:
        whitened_adam(module, lambda: -elbo(module), part, steps * iterations, learning_rate)
    except NoProgramError:
        raise
    except (ValueError, torch.linalg.LinAlgError) as error:
        raise GpdmError(f"SVI diverged ({type(error).__name__}). Lower learning_rate.") from error


def collapsed_model(prior: GaussianProcess, scatter: Tensor) -> None:
    """What has no closed-form update: the factors' means given a few draws of X, with u integrated out (eq. 55–57)."""
    pyro.factor("f", prior.collapsed(prior.at(_prior_inputs(prior, DRAWS)), scatter).sum())


def collapsed_guide(prior: GaussianProcess, scatter: Tensor) -> None:
    """Π q(x_qj)."""
    _guide_inputs(prior, DRAWS)


def collapsed_loss(prior: GaussianProcess, scatter: Tensor) -> Tensor:
    """Pyro's estimate of the sum of `prior.costs`, in which the covariates' divergence is exact."""
    return TraceMeanField_ELBO().differentiable_loss(collapsed_model, collapsed_guide, prior, scatter)


def _sample(name: str, distribution: Any, obs: Tensor | None = None) -> Tensor:
    """Each site is a single event, since nothing is subsampled or enumerated."""
    return pyro.sample(name, distribution.to_event(), obs=obs)


def _precisions(module: Parts) -> list[tuple[str, Precisions]]:
    return [("beta", module.noise), ("gamma", module.loadings.precision), ("eta", module.prior.precision)]


def _prior_loadings(loadings: Loadings, gamma: Tensor) -> Tensor:
    weights = _sample("w", dist.Normal(torch.zeros_like(loadings.location), gamma.rsqrt()))
    if isinstance(loadings, SpikeAndSlab):
        shares = _sample("shares", dist.Beta(loadings.concentration * torch.ones_like(gamma), 1.0))
        return weights * _sample("h", dist.Bernoulli(loadings.probabilities(shares).expand_as(weights)))
    return weights


def _prior_inputs(prior: GaussianProcess, draws: int = 1) -> Tensor:
    """The kernel's inputs, time or covariates. The hyperparameters are points, which their priors weigh."""
    pyro.factor("hyperparameters", prior.log_hyperprior().sum())
    if not isinstance(prior, DynamicalSystem):
        return prior.times(prior.frames)[None]
    root = cholesky(prior.time_kernel())[:, None]
    centre = root.new_zeros(draws, *prior.log_certainty.shape)
    with pyro.poutine.scale(scale=1 / draws):
        return _sample("x", dist.MultivariateNormal(centre, scale_tril=root, validate_args=False)).mT


def _guide_inputs(prior: FactorPrior, draws: int = 1) -> None:
    if isinstance(prior, DynamicalSystem):
        inverse = torch.cholesky_inverse(cholesky(prior.time_kernel()))
        root = inverse_root(inverse[:, None] + torch.diag_embed(prior.log_certainty.exp()))
        centre = prior.covariates.mT.expand(draws, -1, -1, -1)
        with pyro.poutine.scale(scale=1 / draws):
            _sample("x", _Mirrored(centre, scale_tril=root, validate_args=False))


def _prior_centre(prior: FactorPrior, eta: Tensor) -> Tensor:
    """The mean of the factors given the inducing variables, B u."""
    if not isinstance(prior, GaussianProcess):
        return eta.new_zeros(())
    inputs = _prior_inputs(prior)
    inducing = _sample("u", dist.Normal(torch.zeros_like(prior.inducing_mean.permute(2, 0, 1)), 1.0))
    features, leftover = prior.features(inputs[0])
    # The guide keeps p(φ | u, X), which cancels. Averaging ln N(f | φ, 1/η) over it leaves this term.
    pyro.factor("phi", -0.5 * prior.channels * (eta * leftover).sum())
    return features @ inducing.permute(1, 2, 0)


def _prior_factors(prior: FactorPrior, centre: Tensor, eta: Tensor) -> Any:
    if isinstance(prior, Autoregressive):
        scale = torch.ones_like(centre[0, :, :1])
        scale[0] = prior.start_weight**-0.5
        return dist.TransformedDistribution(dist.Normal(centre, scale * eta.rsqrt()).to_event(2), [_Accumulate()])
    if isinstance(prior, GaussianProcess | Spherical):
        return dist.Normal(centre, eta.rsqrt())
    raise NoProgramError(f"{type(prior).__name__} has no Pyro program. Use inference=closed_form.")


class _Accumulate(torch.distributions.Transform):
    """From a random walk's steps to its path, along the frames."""

    domain = codomain = dist.constraints.independent(dist.constraints.real, 2)
    bijective = True

    def _call(self, x: Tensor) -> Tensor:
        return x.cumsum(-2)

    def _inverse(self, y: Tensor) -> Tensor:
        return torch.cat([y[..., :1, :], y.diff(dim=-2)], -2)

    def log_abs_det_jacobian(self, x: Tensor, y: Tensor) -> Tensor:
        return x.new_zeros(x.shape[:-2])


class _Shared(dist.MultivariateNormal):
    """Gaussians whose first batch dimension shares a covariance, sampled without a copy of it for each."""

    def rsample(self, sample_shape: Any = ()) -> Tensor:
        noise = torch.randn(self._extended_shape(sample_shape), dtype=self.loc.dtype, device=self.loc.device)
        return self.loc + torch.einsum("bjk,...bk->...bj", self._unbroadcasted_scale_tril, noise)


class _Mirrored(dist.MultivariateNormal):
    """Draws along the first batch dimension come in opposite pairs, whose first-order noise cancels."""

    def rsample(self, sample_shape: Any = ()) -> Tensor:
        noise = torch.randn_like(self.loc[::2])
        noise = torch.cat([noise, -noise])[: len(self.loc)]
        return self.loc + torch.einsum("jqts,djqs->djqt", self._unbroadcasted_scale_tril, noise)
