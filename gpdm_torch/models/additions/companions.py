"""What the channels that are seen during a gap say of each frame, as inputs to the regression of the hidden ones."""

import torch
from jaxtyping import Float, Int
from torch import Tensor

from gpdm_torch.gp.neighbours import interpolate
from gpdm_torch.models.additions.latent_paths import smoothed

_LAGS = (-1.0, -0.5, 0.0, 0.5, 1.0)  # in paces: one limb leads or trails another


class Companions:
    def __init__(self, values: Float[Tensor, "n channels"], lengths: list[int]) -> None:
        self.seen, sizes = ~values.isnan(), torch.tensor(lengths)
        self.bridged = [interpolate(y, values.nanmean(0)) for y in values.split(lengths)]
        self.first, self.last = (
            ends.repeat_interleave(sizes) for ends in (sizes.cumsum(0) - sizes, sizes.cumsum(0) - 1)
        )
        self.by_pace: dict[int, Tensor] = {}

    def at(self, frames: Int[Tensor, " m"], pace: int) -> Float[Tensor, "m z"]:
        """The channels that all these frames have, halfway to standardised, with a mean squared length of one.

        They are smoothed over the `pace`. Weights learned from their jitter suit the next frame, and ruin a long gap.
        """
        if pace not in self.by_pace:
            self.by_pace[pace] = torch.cat([smoothed(y, pace) for y in self.bridged])
        near = frames[:, None] + torch.tensor([round(lag * pace) for lag in _LAGS])
        near = near.clamp(self.first[frames, None], self.last[frames, None])
        inputs = self.by_pace[pace][near][..., self.seen[frames].all(0)].flatten(1)
        inputs = inputs - inputs.mean(0)
        inputs = inputs / inputs.square().mean(0).clamp_min(1e-300) ** 0.25
        return inputs / inputs.square().sum(1).mean().clamp_min(1e-300).sqrt()
