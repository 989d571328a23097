"""The objects that the setting `deviation` chooses. Each turns latents into poses with error bars.

`MapPredictor` is the papers' prediction. The other two let real motion deviate from the learned map.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import torch
from jaxtyping import Bool
from torch import Tensor

from gpdm_torch.data.sequences import Layout
from gpdm_torch.gp.conditional import Conditional, gap_errors
from gpdm_torch.models.additions.calibration import Calibration
from gpdm_torch.models.additions.drift import with_training_drift
from gpdm_torch.models.additions.residual_prediction import FUTURES, Prediction, ResidualPrediction, by_sequence
from gpdm_torch.models.additions.trial_forecasts import forecast_widening, trial_origins
from gpdm_torch.models.context import running_on
from gpdm_torch.models.gpdm.inference import NewSequence
from gpdm_torch.models.gpdm.poses import Latents, PoseMap, Poses

Infer = Callable[[], NewSequence]  # finds the latents of the new sequence
Futures = Callable[[Latents, int], tuple[Latents, Latents]]  # from a past to its mean prediction and so many draws
# Such a function for a trial, from its origin, its frames ahead, and the training frames that it must not use.
TrialFutures = Callable[[int, int, Bool[Tensor, " n"]], Futures]

_PARTICLES = 200  # random futures behind a forecast's variance
_DRAWN_TOGETHER = 2000  # frames: a joint draw holds their square


@dataclass(frozen=True)
class Learned:
    """What a predictor needs of a trained model."""

    poses: PoseMap
    latents: Latents
    values: Poses  # with NaN in the gaps
    lengths: list[int]
    layout: Layout
    trials: int
    constant_channels: str
    min_frames: int


class MapPredictor:
    """The posterior of the learned map at the latents, with white noise (Wang et al. 2008, eq. 24)."""

    deviates = False  # whether a new sequence may stray from the map while its latents are found
    slip = 0.0  # the share of a typical latent step by which a new sequence's steps may be off

    def latents(self, model: Learned, y: Poses, infer: Infer) -> Latents:
        return infer().points

    def reconstruct(self, model: Learned, samples: int | None) -> list[Prediction]:
        return by_sequence(self._fill_training(model, samples), model.lengths)

    def _fill_training(self, model: Learned, samples: int | None) -> Prediction:
        mean, variance = model.poses.predict(model.latents, model.latents)
        if samples is None:
            return mean, variance.sqrt()
        drawn = mean.repeat(samples, 1, 1)
        for frames in model.values.isnan().any(1).nonzero()[:, 0].split(_DRAWN_TOGETHER):
            drawn[:, frames] += pose_errors(model, model.latents[frames], samples)
        return mean, variance.sqrt(), drawn

    def impute(self, model: Learned, y: Poses, infer: Infer, marginalise: bool, samples: int | None) -> Prediction:
        sequence = infer()
        mean, variance = sequence.moments(marginalise)
        if samples is None:
            return mean, variance.sqrt()
        return mean, variance.sqrt(), mean + sequence.errors(samples, marginalise)

    def forecast(
        self, model: Learned, y: Poses, infer: Infer, futures: Futures, trial_futures: TrialFutures, samples: int | None
    ) -> Prediction:
        """The poses along the mean prediction. Their variance adds the spread of random futures about it."""
        past = infer()
        path, particles = futures(past.points, _PARTICLES)
        mean, variance = (part[len(y) :] for part in past.moments(future=path))

        def departures(paths: Latents) -> Tensor:
            poses = model.poses.predict(model.latents, torch.cat([path[None], paths]))[0]
            return poses[1:] - poses[0]

        std = (variance + departures(particles).square().mean(0)).sqrt()
        if samples is None:
            return mean, std
        errors = past.errors(samples, future=path)[:, len(y) :]
        return mean, std, mean + departures(futures(past.points, samples)[1]) + errors


class DriftPredictor(MapPredictor):
    """The learned map plus a slow drift, which has the same size in every scaled channel."""

    deviates = True
    slip = 0.3

    def _fill_training(self, model: Learned, samples: int | None) -> Prediction:
        poses = model.poses
        if not poses.process.exact:  # the drift needs a matrix over all the frames
            return super()._fill_training(model, samples)
        mean, variance = poses.predict_with_drift(model.latents, model.lengths)
        if samples is None:
            return mean, variance.sqrt()
        signal = with_training_drift(poses.process.covariance(), model.latents, model.lengths)
        return mean, variance.sqrt(), mean + gap_errors(signal, poses.process.noise, poses.mask, samples) / poses.scales


class ResidualPredictor(DriftPredictor):
    """A second Gaussian process for each channel, which has the learned kernel as one of its terms."""

    def latents(self, model: Learned, y: Poses, infer: Infer) -> Latents:
        """A frame that the model was trained on keeps its own latent."""
        twins = self._prediction(model).twins(y)
        learned = model.latents[twins]
        return learned if (twins >= 0).all() else learned.where(twins[:, None] >= 0, infer().points)

    def reconstruct(self, model: Learned, samples: int | None) -> list[Prediction]:
        return self._prediction(model).reconstruct(samples)

    def impute(self, model: Learned, y: Poses, infer: Infer, marginalise: bool, samples: int | None) -> Prediction:
        return self._prediction(model).impute(y, self.latents(model, y, infer), samples)

    def forecast(
        self, model: Learned, y: Poses, infer: Infer, futures: Futures, trial_futures: TrialFutures, samples: int | None
    ) -> Prediction:
        past = self.latents(model, y, infer)
        path, draws = futures(past, FUTURES)
        if samples is not None:
            draws = torch.cat([draws, futures(past, samples)[1]])
        points = torch.cat([past, path])
        origins = trial_origins(len(y), len(path), model.trials)
        origins = [origin for origin in origins if origin >= model.min_frames and not y[:origin].isnan().all()]
        if not origins:  # trial gaps in the training data stand in
            return self._prediction(model).forecast(y, points, draws, samples)
        untried = replace(model, trials=0)
        mean, std, *drawn = self._prediction(untried).forecast(y, points, draws, samples)
        truth = y.masked_fill(~model.poses.varies, torch.nan)
        with running_on(y.device, 0), torch.no_grad():  # error bars do not depend on the seed of any samples
            factor = forecast_widening(truth, origins, len(path), partial(self._try, untried, y, past, trial_futures))
        return mean, factor * std, *(mean + factor * (each - mean) for each in drawn)

    def _try(
        self, model: Learned, y: Poses, past: Latents, trial_futures: TrialFutures, origin: int, ahead: int
    ) -> Prediction:
        """A forecast from a frame of `y`, by a model that has forgotten any training frames that `y` repeats later."""
        twins = self._prediction(model).twins(y)[origin:]
        forgotten = torch.zeros_like(model.values[:, 0], dtype=torch.bool).index_fill(0, twins[twins >= 0], True)
        path, draws = trial_futures(origin, ahead, forgotten)(past[:origin], FUTURES)
        rest = replace(model, values=model.values.masked_fill(forgotten[:, None], torch.nan))
        return self._prediction(rest).forecast(y[:origin], torch.cat([past[:origin], path]), draws)

    def _prediction(self, model: Learned) -> ResidualPrediction:
        kernel = model.poses.process.covariance().matrix
        calibration = Calibration(model.layout, model.trials)
        return ResidualPrediction(
            kernel, model.values, model.latents, model.lengths, calibration, model.constant_channels
        )


PREDICTORS: dict[bool | str, type[MapPredictor]] = {
    False: MapPredictor,
    True: DriftPredictor,
    "fitted": ResidualPredictor,
}


def pose_errors(model: Learned, points: Latents, samples: int) -> Tensor:
    """Joint draws of how far the poses at `points` are from the map's mean: samples × frames × channels."""
    nothing = points.new_zeros(len(points), model.values.shape[1], dtype=torch.bool)
    return Conditional(model.poses.posteriors(model.latents), nothing).errors(points, samples) / model.poses.scales
