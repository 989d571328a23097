"""The standard normal numbers behind simulated paths."""

from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor


@dataclass(frozen=True)
class Draws:
    """Gives each of `count` paths its random numbers.

    Attributes:
        count: The number of paths.
        paired: Whether paths come in pairs of opposite sign, so that a few give a good mean.
        shared: Whether the sequences of a batch get the same numbers, so that none depends on its place in it.
    """

    count: int
    paired: bool = True
    shared: bool = False

    def like(self, tensor: Tensor) -> Float[Tensor, "count ..."]:
        """Numbers in the shape of a tensor, for each path."""
        if not self.paired:
            return tensor.new_empty(self.count, *tensor.shape).normal_()
        half = tensor.new_empty((self.count + 1) // 2, *tensor.shape).normal_()
        return torch.cat([half, -half])[: self.count]

    def for_batch(self, batch: Tensor) -> Float[Tensor, "count batch ..."]:
        """The same for a tensor whose first axis counts sequences."""
        return self.like(batch[:1]).expand(self.count, *batch.shape) if self.shared else self.like(batch)
