"""What a filter has gathered about a sequence: its log-density, and its own level of noise."""

from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

LEVEL_PRIOR = 4.0  # ν, the weight of the usual level, in observed values


class Evidence(NamedTuple):
    """A sequence's noise level κ ≥ 1, with the prior p(κ) ∝ κ^−ν, multiplies all standard deviations of noise.

    A common factor leaves a Kalman filter's means unchanged. So the filter runs with κ = 1, and κ follows from its
    sums. A new performer then gets wider error bars than a familiar one.

    Attributes:
        observed: n, the number of observed values.
        squares: q, the sum of their squared innovations, each divided by its variance.
        rest: The terms of the log-density that do not depend on κ.
    """

    observed: Float[Tensor, " batch"]
    squares: Float[Tensor, " batch"]
    rest: Float[Tensor, " batch"]

    def plus(self, other: "Evidence") -> "Evidence":
        """The evidence of both together."""
        return Evidence(self.observed + other.observed, self.squares + other.squares, self.rest + other.rest)

    def level(self) -> Float[Tensor, " batch"]:
        """The most probable κ:  κ² = max(1, q / (n + ν))"""
        return (self.squares / (self.observed + LEVEL_PRIOR)).clamp_min(1.0).sqrt()

    def log_density(self) -> Float[Tensor, " batch"]:
        """ln p(y) at that level:  rest − q / 2κ² − (n + ν) ln κ"""
        level = self.level()
        return self.rest - 0.5 * self.squares / level.square() - (self.observed + LEVEL_PRIOR) * torch.log(level)
