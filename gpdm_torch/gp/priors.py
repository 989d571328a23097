"""The priors that are registered on a GPyTorch kernel."""

import math

import torch
from gpytorch.kernels import Kernel
from torch import Tensor

from gpdm_torch.errors import GpdmError


def prior_nll(kernel: Kernel) -> Tensor | float:
    """−Σ ln p(θ) over the registered priors. As in GPyTorch, each is a density of θ itself, with no Jacobian."""
    return -sum(prior.log_prob(value_of(owner)).sum() for _, owner, prior, value_of, _ in kernel.named_priors())


def with_priors(kernel: Kernel) -> set[str]:
    """The names of the raw parameters that have a prior. Refuses a prior whose support an optimiser could leave."""
    parameters = {name: (raw, rule) for name, raw, rule in kernel.named_parameters_and_constraints()}
    covered = set()
    for label, owner, prior, value_of, _ in kernel.named_priors():
        low, high = (
            torch.as_tensor(getattr(prior.support, side, default), device="cpu")
            for side, default in (("lower_bound", -math.inf), ("upper_bound", math.inf))
        )
        for name, (raw, rule) in parameters.items():
            learned = raw.requires_grad
            with torch.enable_grad():
                raw.requires_grad_()
                value = value_of(owner)
                reached = (
                    value.requires_grad and torch.autograd.grad(value.sum(), raw, allow_unused=True)[0] is not None
                )
            raw.requires_grad_(learned)
            if not reached:
                continue
            covered.add(name)
            least, most = (rule.lower_bound.cpu(), rule.upper_bound.cpu()) if rule else (-math.inf, math.inf)
            if learned and ((low > least).any() or (high < most).any()):
                raise GpdmError(
                    f"The kernel's {label} is zero outside {low.tolist()} to {high.tolist()}, where an optimiser would "
                    "stall. Give that parameter an Interval constraint with the same bounds, or use SmoothedBoxPrior."
                )
    return covered
