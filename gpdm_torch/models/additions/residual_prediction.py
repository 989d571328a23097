"""The verbs under `deviation=fitted`, for any model that gives each frame a latent point."""

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.functional import pad

from gpdm_torch.errors import GpdmError
from gpdm_torch.models.additions.calibration import Calibration
from gpdm_torch.models.additions.latent_paths import Gauge
from gpdm_torch.models.additions.residual_gp import PoseKernel, ResidualGP
from gpdm_torch.models.channels import ignored

# The mean and the standard deviation, each frames × channels, and then any joint samples of them.
Prediction = tuple[Tensor, ...]
FUTURES = 24  # random futures of the latents behind a forecast's variance


class ResidualPrediction:
    """Fills the training sequences or a new one with a `ResidualGP`.

    Args:
        kernel: The learned pose kernel.
        values: The training sequences end to end, with NaN in their gaps.
        latents: Their latents.
        lengths: Their numbers of frames.
        calibration: What sets the error bars. Without it they are the regression's own.
        constant_channels: Whether to "ignore" those that do not vary in `values` while predicting the others.
    """

    def __init__(
        self,
        kernel: PoseKernel,
        values: Float[Tensor, "n channels"],
        latents: Float[Tensor, "n d"],
        lengths: list[int],
        calibration: Calibration | None = None,
        constant_channels: str = "keep",
    ) -> None:
        self.kernel = kernel
        self.values = values
        self.latents = latents.detach()
        self.lengths = lengths
        self.calibration = calibration
        self.constant = ignored(values, constant_channels)
        self.gauge = Gauge(self.latents)

    def reconstruct(self, samples: int | None = None) -> list[Prediction]:
        process = ResidualGP(self.kernel, self.gauge, self.values, self.latents, self.lengths, self.constant)
        everything = torch.ones(len(self.values), dtype=torch.bool)
        return by_sequence(self._predict(process, everything, None, samples), self.lengths)

    def impute(self, y: Tensor, points: Float[Tensor, "m d"], samples: int | None = None) -> Prediction:
        return self._last_frames(y, points, len(y), None, samples)

    def forecast(
        self,
        y: Tensor,
        points: Float[Tensor, "all d"],
        draws: Float[Tensor, "draws ahead d"],
        samples: int | None = None,
    ) -> Prediction:
        """`points` covers `y` and the frames ahead. Of the random `draws` of those, the last are for the `samples`."""
        ahead = draws.shape[1]
        return self._last_frames(pad(y, (0, 0, 0, ahead), value=torch.nan), points, ahead, draws, samples)

    def twins(self, y: Tensor) -> Int[Tensor, " m"]:
        """For each frame of `y`, the one training frame that it repeats exactly, or −1."""
        rows = torch.cat([self.values, y]).nan_to_num(torch.inf)
        known, new = rows.unique(dim=0, return_inverse=True)[1].split([len(self.values), len(y)])
        frames = torch.full((len(rows),), -1).scatter(0, known, torch.arange(len(known)))
        single = torch.bincount(known, minlength=len(rows))[new] == 1
        return frames[new].where(single & ~y.isnan().all(1), -1)

    def _last_frames(
        self, y: Tensor, points: Tensor, count: int, draws: Tensor | None, samples: int | None
    ) -> Prediction:
        twins = self.twins(y)
        # Counted twice, a frame would show that sequences never differ.
        others = self.values.index_fill(0, twins[twins >= 0], torch.nan)
        values = torch.cat([others, y])
        latents = torch.cat([self.latents, points])
        process = ResidualGP(self.kernel, self.gauge, values, latents, [*self.lengths, len(y)], self.constant)
        process.measure_novelty()
        return self._predict(process, torch.arange(len(values)) >= len(values) - count, draws, samples)

    def _predict(
        self, process: ResidualGP, wanted: Bool[Tensor, " n"], endings: Tensor | None, samples: int | None
    ) -> Prediction:
        mean, variance, errors = process.predict(wanted, endings, samples or 0)
        calibrated = variance if self.calibration is None else self.calibration(process, wanted, mean, variance)
        if samples is None:
            return mean, calibrated.sqrt()
        return mean, calibrated.sqrt(), mean + errors * (calibrated / variance).nan_to_num().sqrt()


Trained = ResidualPrediction  # its name in earlier releases


def by_sequence(prediction: Prediction, lengths: list[int]) -> list[Prediction]:
    """A prediction of sequences that lie end to end, cut into one for each."""
    return list(zip(*(part.split(lengths, -2) for part in prediction), strict=True))


def as_deviation(value: object) -> bool | str:
    """The setting `deviation`, checked."""
    if value is True or value is False or value == "fitted":
        return value if isinstance(value, bool) else "fitted"
    raise GpdmError(f"deviation must be fitted, true or false, not {value!r}.")
