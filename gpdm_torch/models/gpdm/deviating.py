"""The verbs' poses under `deviation=fitted`, for any model that gives each frame a latent point."""

import torch
from jaxtyping import Float, Int
from torch import Tensor

from gpdm_torch.errors import GpdmError
from gpdm_torch.models.estimate import Moments
from gpdm_torch.models.gpdm.paths import Gauge
from gpdm_torch.models.gpdm.readout import PoseKernel, Readout


class Trained:
    """Training sequences, with NaN in their gaps, and their latents."""

    def __init__(self, kernel: PoseKernel, values: Tensor, latents: Tensor, lengths: list[int]) -> None:
        self.kernel, self.values, self.latents, self.lengths = kernel, values, latents.detach(), lengths
        self.gauge = Gauge(self.latents)

    def reconstruct(self) -> list[Moments]:
        readout = Readout(self.kernel, self.gauge, self.values, self.latents, self.lengths)
        mean, variance = readout.fill(torch.ones(len(self.values), dtype=torch.bool))
        return list(zip(mean.split(self.lengths), variance.sqrt().split(self.lengths), strict=True))

    def impute(self, y: Tensor, points: Float[Tensor, "m d"]) -> Moments:
        return self._last_frames(y, points, len(y))

    def forecast(self, y: Tensor, points: Float[Tensor, "all d"], draws: Float[Tensor, "draws ahead d"]) -> Moments:
        """`points` covers `y` and the frames ahead, of whose latents there are also random `draws`."""
        ahead = draws.shape[1]
        return self._last_frames(torch.nn.functional.pad(y, (0, 0, 0, ahead), value=torch.nan), points, ahead, draws)

    def twins(self, y: Tensor) -> Int[Tensor, " m"]:
        """For each frame of `y`, the one training frame that it repeats exactly, or −1."""
        rows = torch.cat([self.values, y]).nan_to_num(torch.inf)
        known, new = rows.unique(dim=0, return_inverse=True)[1].split([len(self.values), len(y)])
        frames = torch.full((len(rows),), -1).scatter(0, known, torch.arange(len(known)))
        single = torch.bincount(known, minlength=len(rows))[new] == 1
        return frames[new].where(single & ~y.isnan().all(1), -1)

    def _last_frames(self, y: Tensor, points: Tensor, count: int, draws: Tensor | None = None) -> Moments:
        twins = self.twins(y)
        # Counted twice, a frame would show that sequences never differ.
        others = self.values.index_fill(0, twins[twins >= 0], torch.nan)
        values, latents = torch.cat([others, y]), torch.cat([self.latents, points])
        readout = Readout(self.kernel, self.gauge, values, latents, [*self.lengths, len(y)])
        readout.measure_novelty()
        mean, variance = readout.fill(torch.arange(len(values)) >= len(values) - count, draws)
        return mean, variance.sqrt()


def as_deviation(value: object) -> bool | str:
    if value is True or value is False or value == "fitted":
        return value if isinstance(value, bool) else "fitted"
    raise GpdmError(f"deviation must be fitted, true or false, not {value!r}.")
