"""The conditional models CM and CM⁺: the latents of a new sequence, and the poses that they predict."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpdm_torch.gp.conditional import Conditional
from gpdm_torch.gp.optimise import minimise
from gpdm_torch.gp.process import Posterior
from gpdm_torch.models.additions.drift import Deviation
from gpdm_torch.models.gpdm.poses import Latents, PoseMap, Poses
from gpdm_torch.models.starts.paper import borrowed_latents

LatentPrior = Callable[[Tensor], Tensor]  # −ln p(X* | Γ)
_CM_ROUNDS = 10  # of refilling the gaps


def pose_log_likelihood(
    poses: PoseMap, posteriors: list[Posterior], y: Poses, points: Latents, extra: Tensor | float = 0.0
) -> Tensor:
    """ln p(Y* | X*, Γ) of the observed values in the channels that vary (Wang et al. 2008, eq. 24).

    Args:
        poses: The learned map.
        posteriors: Its process given the training data.
        y: The new poses Y*, with NaN in the gaps.
        points: Their latents X*.
        extra: A covariance to add between the frames.
    """
    observed = ~y.isnan() & poses.varies
    nll = Conditional(posteriors, observed).nll(points, poses.scaled(y), extra)
    return (observed * (poses.log_scales - 0.5 * math.log(2 * math.pi))).sum() - nll


class NewSequence:
    """A sequence that the model was not trained on, and its latents, `points`.

    Args:
        poses: The learned map.
        latents: Those of the training data.
        y: The new poses, with NaN in the gaps.
        guess: `y` or a fill of it. Each point starts at the latent of the training pose nearest to this.
        deviates: Whether to allow for a `Deviation` from the map, which the papers do not.
    """

    def __init__(self, poses: PoseMap, latents: Latents, y: Poses, guess: Poses, deviates: bool) -> None:
        self.poses = poses
        self.posteriors = poses.posteriors(latents)
        self.y = y
        self.observed = ~y.isnan()
        self.targets = poses.scaled(y) * poses.varies  # the least noise in a constant channel would swamp the rest
        self.counted = torch.zeros_like(poses.varies).index_fill(0, poses.counted, True)
        learned = self._mean(latents) / poses.scales + poses.centre
        self.points = borrowed_latents(guess, learned, latents)
        misfit = (self.targets - self._mean(self.points))[self.observed & self.counted].square().mean()
        self.deviation = Deviation(misfit.nan_to_num()) if deviates else None

    def optimise(self, prior: LatentPrior, marginalise: bool, iterations: int, optimiser: str) -> None:
        """Move the points to raise p(Y* | X*, Γ) p(X* | Γ).

        CM⁺ integrates the gaps out (Zhao & Sun 2015, eq. 10). CM fills them with the mean before each round.
        """
        conditional = Conditional(self.posteriors, (self.observed | (not marginalise)) & self.counted)
        points = self.points.requires_grad_()
        targets = self.targets.clone()
        free = [points, self.deviation.raw] if self.deviation else [points]
        rounds = 1 if marginalise else _CM_ROUNDS
        memory: dict[str, Any] = {}

        def objective() -> Tensor:
            return conditional.nll(points, targets, self._extra(len(points))) + prior(points)

        for _ in range(rounds):
            targets.copy_(self.targets.where(self.observed, self._mean(points)))
            minimise(objective, free, math.ceil(iterations / rounds), optimiser, memory)
        self.points = points.detach()

    def log_likelihood(self) -> Tensor:
        """ln p(Y* | X*, Γ) at the present points."""
        return pose_log_likelihood(self.poses, self.posteriors, self.y, self.points, self._extra(len(self.points)))

    def moments(self, given_observed: bool = True, future: Latents | None = None) -> tuple[Poses, Poses]:
        """Mean and variance of the poses, followed by those at `future` latents. CM ignores the observed values."""
        conditional, points = self._conditional(given_observed, future)
        targets = pad(self.targets, (0, 0, 0, len(points) - len(self.points)))
        return self.poses.unscaled(*conditional.complete(points, targets, self._extra(len(points))))

    def errors(self, samples: int, given_observed: bool = True, future: Latents | None = None) -> Tensor:
        """Joint draws of how far the poses are from the mean of `moments`: samples × frames × channels."""
        conditional, points = self._conditional(given_observed, future)
        return conditional.errors(points, samples, self._extra(len(points))) / self.poses.scales

    def _conditional(self, given_observed: bool, future: Latents | None) -> tuple[Conditional, Latents]:
        points = self.points if future is None else torch.cat([self.points, future])
        observed = pad(self.observed & given_observed, (0, 0, 0, len(points) - len(self.points)))
        return Conditional(self.posteriors, observed), points

    def _extra(self, frames: int) -> Tensor | float:
        return self.deviation.matrix(frames) if self.deviation else 0.0

    def _mean(self, points: Latents) -> Poses:
        mean = points.new_empty(len(points), self.targets.shape[1])
        for posterior in self.posteriors:
            mean[:, posterior.channels] = posterior.mean(points)
        return mean
