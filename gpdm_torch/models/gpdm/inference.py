"""The conditional models CM and CM⁺: the latents of a new sequence, and the poses that they predict."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from gpdm_torch.gp.conditional import Conditional
from gpdm_torch.gp.optimise import minimise
from gpdm_torch.models.gpdm.deviation import Deviation
from gpdm_torch.models.gpdm.poses import PoseMap
from gpdm_torch.models.gpdm.start import borrowed_latents

LatentPrior = Callable[[Tensor], Tensor]  # −ln p(X* | Γ)
_CM_ROUNDS = 10


class NewSequence:
    """Its latents, `points`, start at those of the training poses nearest to `guess`, which is `y` or a fill of it."""

    def __init__(self, poses: PoseMap, latents: Tensor, y: Tensor, guess: Tensor, deviates: bool) -> None:
        self.poses, self.posteriors = poses, poses.posteriors(latents)
        self.observed, self.targets = ~y.isnan(), poses.scaled(y)
        learned = self._mean(latents) / poses.scales + poses.centre
        self.points = borrowed_latents(guess, learned, latents)
        misfit = (self.targets - self._mean(self.points))[self.observed].square().mean()
        self.deviation = Deviation(misfit) if deviates else None

    def optimise(self, prior: LatentPrior, marginalise: bool, iterations: int, optimiser: str) -> None:
        """CM⁺ integrates the gaps out (Zhao & Sun 2015, eq. 10). CM fills them with the mean before each round."""
        conditional = Conditional(self.posteriors, self.observed | (not marginalise))
        points, targets = self.points.requires_grad_(), self.targets.clone()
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
        """ln p(Y* | X*, Γ) of the observed values."""
        nll = Conditional(self.posteriors, self.observed).nll(self.points, self.targets, self._extra(len(self.points)))
        return (self.observed * (self.poses.log_scales - 0.5 * math.log(2 * math.pi))).sum() - nll

    def moments(self, given_observed: bool = True, future: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Mean and variance of the poses, followed by those at `future` latents. CM ignores the observed values."""
        points = self.points if future is None else torch.cat([self.points, future])
        padding = (0, 0, 0, len(points) - len(self.points))
        observed, targets = (
            torch.nn.functional.pad(t, padding) for t in (self.observed & given_observed, self.targets)
        )
        return self.poses.unscaled(
            *Conditional(self.posteriors, observed).complete(points, targets, self._extra(len(points)))
        )

    def _extra(self, frames: int) -> Tensor | float:
        return self.deviation.matrix(frames) if self.deviation else 0.0

    def _mean(self, points: Tensor) -> Tensor:
        mean = points.new_empty(len(points), self.targets.shape[1])
        for posterior in self.posteriors:
            mean[:, posterior.channels] = posterior.mean(points)
        return mean
