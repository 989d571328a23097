"""Gaussians over the state, and the straight line that stands for a function within one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

REACH = math.sqrt(3.0)  # standard deviations to each sigma point, at which a Gaussian's fourth moment is matched


class Gaussian(NamedTuple):
    """z = mean + root · ε, with ε standard normal and `root` upper triangular."""

    mean: Float[Tensor, "batch state"]
    root: Float[Tensor, "batch state state"]

    def at(self, noise: Float[Tensor, "count batch state"]) -> Float[Tensor, "count batch state"]:
        """The states that some values of ε stand for."""
        return self.mean + torch.einsum("bij,cbj->cbi", self.root, noise)


class Line(NamedTuple):
    """g(z) ≈ value + slope · (z − centre) + N(0, diag(variance))"""

    centre: Float[Tensor, "batch state"]
    value: Float[Tensor, "batch outputs"]
    slope: Float[Tensor, "batch outputs state"]
    variance: Float[Tensor, "batch outputs"]

    def at(self, state: Float[Tensor, "batch state"]) -> Float[Tensor, "batch outputs"]:
        """The line's value at a state."""
        return self.value + (self.slope * (state - self.centre)[:, None]).sum(-1)


def linearise(function: Callable[[Tensor], tuple[Tensor, Tensor | None]], around: Gaussian) -> Line:
    """Fit a line to a function by central differences along the columns of a Gaussian's root.

    The second differences give the curvature. It shifts the mean and adds to the variance, so a wide Gaussian
    yields a cautious line. No derivative of the kernel is needed.

    Args:
        function: From points × batch × state to the function's values there, and its own variance or None.
        around: Where the line should fit.
    """
    offsets = REACH * around.root.permute(2, 0, 1)
    values, variance = function(around.mean + torch.cat([torch.zeros_like(offsets[:1]), offsets, -offsets]))
    centre, ahead, behind = values.split([1, len(offsets), len(offsets)])
    differences = (ahead - behind).permute(1, 2, 0) / (2 * REACH)
    slope = torch.linalg.solve_triangular(around.root, differences, upper=True, left=False)
    curvature = (ahead + behind - 2 * centre) / (2 * REACH**2)
    unexplained = 2 * curvature.square().sum(0)
    total = unexplained if variance is None else unexplained + variance[0]
    return Line(around.mean, centre[0] + curvature.sum(0), slope, total)


def upper_root(covariance: Float[Tensor, "batch state state"]) -> Float[Tensor, "batch state state"]:
    """The upper triangular R with R Rᵀ = covariance. In float64, where rounding cannot make it fail."""
    flipped = covariance.double().flip(-2, -1)
    return torch.linalg.cholesky_ex(flipped).L.flip(-2, -1).to(covariance.dtype)
