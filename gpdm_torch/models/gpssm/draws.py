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
        balanced: Whether each number has a mean of exactly 0 and a variance of exactly 1 over the paths, so that a
            few of them give good moments. They then come in pairs of opposite sign.
        shared: Whether the sequences of a batch get the same numbers, so that none depends on its place in it.
    """

    count: int
    balanced: bool = True
    shared: bool = False

    def like(self, tensor: Tensor) -> Float[Tensor, "count ..."]:
        """Numbers in the shape of a tensor, for each path."""
        if not self.balanced:
            return tensor.new_empty(self.count, *tensor.shape).normal_()
        half = tensor.new_empty((self.count + 1) // 2, *tensor.shape).normal_()
        half = half / half.square().mean(0).sqrt()
        return torch.cat([half, -half])[: self.count]

    def for_batch(self, batch: Tensor) -> Float[Tensor, "count batch ..."]:
        """The same for a tensor whose first axis counts sequences."""
        return self.like(batch[:1]).expand(self.count, *batch.shape) if self.shared else self.like(batch)
