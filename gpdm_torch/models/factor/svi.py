"""The optimiser of stochastic variational inference: Adam for every parameter, each in its own units.

The posterior's widths differ by orders of magnitude, so no one step suits all its means. A Gaussian's mean moves in the
coordinates that its own covariance L Lᵀ whitens: Adam sees the gradient Lᵀ g, and its step δ becomes L δ.
"""

import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from gpdm_torch.models.factor.gp_priors import GaussianProcess
from gpdm_torch.models.factor.loadings import Ard, SpikeAndSlab
from gpdm_torch.models.factor.parts import Parts
from gpdm_torch.models.factor.tuning import prior_widths

# A step as a multiple of the learning rate, and the longest that is stable.
WHITENED, LOGARITHM, OTHER = (100.0, 0.5), (20.0, 0.1), (1.0, math.inf)
BETAS = (0.9, 0.99)


@torch.no_grad()
def whitened_adam(
    module: Parts, loss: Callable[[], Tensor], iterations: range, total: int, learning_rate: float
) -> None:
    """Some of `total` iterations. Over the second half the steps shrink to nothing, so that the noise dies down.

    Adam's moments are kept in the module's `scratch`, so a resumed fit is the same fit.
    """
    learned = {name: p for name, p in module.named_parameters() if p.requires_grad}
    parameters = list(learned.values())
    widths = prior_widths(parameters, module.prior.log_hyperprior)
    steps = [torch.zeros_like(p) for p in parameters]
    optimiser = torch.optim.Adam(steps, 1.0, BETAS)
    if "whitened_adam" in module.scratch:
        optimiser.load_state_dict(module.scratch["whitened_adam"])
    for iteration in iterations:
        roots, decay = _roots(module), min(1, 2 * max(total - iteration, 1) / total)
        with torch.enable_grad():
            gradients = torch.autograd.grad(loss(), parameters, materialize_grads=True)
        for name, step, gradient in zip(learned, steps, gradients, strict=True):
            step.zero_().grad = roots[name](gradient, True) if name in roots else gradient
        optimiser.step()
        for (name, p), step, width in zip(learned.items(), steps, widths, strict=True):
            multiple, longest = WHITENED if name in roots else LOGARITHM if ".log" in name or ".raw_" in name else OTHER
            length = decay * width.clamp_max(min(multiple * learning_rate, longest))
            p.addcmul_(roots[name](step, False) if name in roots else step, length)
    module.scratch["whitened_adam"] = optimiser.state_dict()


def _roots(module: Parts) -> dict[str, Callable[[Tensor, bool], Tensor]]:
    """For each Gaussian mean by its name, the product with L, or with Lᵀ if the flag is set."""
    loadings, prior = module.loadings, module.prior
    groups = [
        (channels, own.root())
        for (channels, _), own in zip(module.panel.groups(), module.dictionary.covariances, strict=True)
    ]
    roots: dict[str, Callable[[Tensor, bool], Tensor]] = {"dictionary.mean": partial(_by_group, groups)}
    if isinstance(loadings, Ard):
        root = loadings.covariance.root()
        roots["loadings.location"] = lambda w, transposed: _times(root, w[..., None], transposed)[..., 0]
    elif isinstance(loadings, SpikeAndSlab):
        std = (0.5 * loadings.log_variance).exp()
        roots["loadings.location"] = lambda w, _: std * w
    if isinstance(prior, GaussianProcess):
        roots["prior.inducing_mean"] = partial(_times, prior.inducing_covariance.root())
    return roots


def _times(root: Tensor, columns: Tensor, transposed: bool) -> Tensor:
    return (root.mT if transposed else root) @ columns


def _by_group(groups: list[tuple[Tensor, Tensor]], factors: Tensor, transposed: bool) -> Tensor:
    result = torch.empty_like(factors)
    for channels, root in groups:
        result[..., channels] = _times(root, factors[..., channels].transpose(0, 1), transposed).transpose(0, 1)
    return result
