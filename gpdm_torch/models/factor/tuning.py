"""Sign descent (Rprop) on parameters whose first dimension is the factor.

The factors are separate problems, whose curvatures differ by orders of magnitude: one line search for all of them
crawls. Each factor keeps the best point that it is known to have visited, so the bound cannot fall.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import torch
from gpytorch.kernels import Kernel
from gpytorch.priors import Prior
from jaxtyping import Float
from torch import Tensor
from torch.optim.rprop import rprop  # the Rprop class would import torch's compiler, which takes seconds

Costs = Callable[[], Float[Tensor, " j"]]

POSITIONS = ("covariates", "locations")
POSITION_STEP, SCALE_STEP = 0.01, 0.1  # the first steps: of those two, and of what is on a log scale or the like
CLIMBS, CLIMB_ITERATIONS = 6, 10  # towards a prior that has no mean
RPROP: dict[str, Any] = {"step_size_min": 1e-6, "step_size_max": 0.5, "etaminus": 0.5, "etaplus": 1.2}


class Best:
    """Each factor's parameters where its cost was lowest."""

    def __init__(self, parameters: Iterable[Tensor]) -> None:
        self.parameters = list(parameters)
        self.kept = [p.detach().clone() for p in self.parameters]
        self.lowest: Tensor | float = math.inf

    @torch.no_grad()
    def offer(self, costs: Float[Tensor, " j"]) -> None:
        better = costs < self.lowest
        self.lowest = costs.where(better, self.lowest)
        for kept, p in zip(self.kept, self.parameters, strict=True):
            kept.copy_(p.where(better.view(-1, *[1] * (p.ndim - 1)), kept))

    @torch.no_grad()
    def restore(self) -> None:
        for kept, p in zip(self.kept, self.parameters, strict=True):
            p.copy_(kept)


def descend(
    costs: Costs,
    parameters: Mapping[str, Tensor],
    log_prior: Costs | None,
    iterations: int,
    estimate: Callable[[], Tensor] | None = None,
) -> None:
    """Lower `costs`, by their own gradient or by that of a noisy `estimate` of their sum."""
    tensors, best = list(parameters.values()), Best(parameters.values())
    steps = [
        width.clamp_max(POSITION_STEP if name in POSITIONS else SCALE_STEP)
        for name, width in zip(parameters, prior_widths(tensors, log_prior), strict=True)
    ]
    previous, counts = [torch.zeros_like(p) for p in tensors], [p.new_zeros(()) for p in tensors]
    if estimate is not None:
        best.offer(costs())
    for _ in range(iterations):
        with torch.enable_grad():
            value = (estimate or costs)()
            gradients = torch.autograd.grad(value.sum(), tensors, materialize_grads=True)
        if estimate is None:
            best.offer(value)
        rprop(tensors, list(gradients), previous, steps, counts, foreach=False, **RPROP)
    best.offer(costs())
    best.restore()


def start_at_priors(kernel: Kernel, costs: Costs) -> None:
    """Move each hyperparameter to the mean of its prior, if that is better: a tight prior may be many steps away."""
    for _, owner, prior, value, assign in kernel.named_priors():
        best = Best(p for p in owner.parameters() if p.requires_grad)
        frozen = Best(p for p in owner.parameters() if not p.requires_grad)
        best.offer(costs())
        try:
            assign(owner, prior.mean.expand_as(value(owner)))
            frozen.restore()
            best.offer(costs())
        except (NotImplementedError, TypeError, RuntimeError, ValueError):  # no mean, no setter, or out of bounds
            best.restore()
            _climb(prior, partial(value, owner), best, costs)
        best.restore()


def _climb(prior: Prior, value: Callable[[], Tensor], best: Best, costs: Costs) -> None:
    """Go towards the prior's mode, and offer the points on the way, since the mode itself may be zero."""

    def surprise() -> Tensor:
        return -prior.log_prob(value()).reshape(len(best.parameters[0]), -1).sum(1)

    with torch.enable_grad():
        movable = value().requires_grad
    for _ in range(CLIMBS if movable else 0):
        descend(surprise, {str(i): p for i, p in enumerate(best.parameters)}, None, CLIMB_ITERATIONS)
        best.offer(costs())


def prior_widths(tensors: Sequence[Tensor], log_prior: Costs | None) -> list[Tensor]:
    """1/√|∂² ln p|, which is infinite without a prior. A longer step than this would only do harm."""
    widths = [torch.full_like(p, math.inf) for p in tensors]
    if log_prior is None:
        return widths
    with torch.enable_grad():
        total = log_prior().sum()
        slopes = (
            torch.autograd.grad(total, tensors, create_graph=True, allow_unused=True) if total.requires_grad else ()
        )
        for width, p, slope in zip(widths, tensors, slopes, strict=False):
            if slope is not None and slope.requires_grad:
                [curvature] = torch.autograd.grad(slope.sum(), p, retain_graph=True, materialize_grads=True)
                width.copy_(curvature.abs().rsqrt())
    return widths
