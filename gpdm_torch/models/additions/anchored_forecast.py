"""Mean prediction that stays near the learned paths, which is the only place where the dynamics were taught.

With μ the mean of the dynamics and p a passage of a learned path, a trajectory x = p + e steps by

    e_t+1 = μ(p_t + e_t) − μ(p_t),  shortened to at most exp(−1/fade) ‖e_t‖

Without the shortening this is the papers' mean prediction, in which a small error grows until the motion stops.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import torch
from jaxtyping import Float, Int
from torch import Tensor

from gpdm_torch.gp.process import Posterior
from gpdm_torch.models.additions.latent_paths import Gauge, at, last_cycle, mismatch, reach

if TYPE_CHECKING:
    from gpdm_torch.models.gpdm.dynamics import Dynamics

_TEMPOS = tuple(1.025**power for power in range(-10, 11))
_TEMPO_PRIOR = 0.05  # the standard deviation of a new sequence's log tempo
_SHARPNESS = 3.0  # a passage's weight is its mismatch to minus this power; lower averages more of them
_PASSAGES = 32
_COMPONENTS = 8  # of the poses, in which passages are compared
_TEMPO_CHANGE = 0.04  # the standard deviation by which the log tempo ahead differs from that of the past


class Passages:
    """What `mean_prediction=anchored` chooses: trajectories follow the passages of the learned `paths` most like them.

    Each path is continued round its last cycle, or else by the dynamics' `posterior`.
    Passages are compared by their mean `pose`, since a latent direction may do little but tell the cycles apart.
    """

    def __init__(
        self, dynamics: "Dynamics", posterior: Posterior, paths: list[Tensor], pose: Callable[[Tensor], Tensor]
    ) -> None:
        self.dynamics = dynamics
        self.posterior = posterior
        self.paths = paths
        self.pose = pose
        latents = torch.cat(paths)
        poses = pose(latents)
        self.gauge = Gauge(latents)
        self.reach = reach(latents)
        self.axes = _main_axes(poses)
        self.poses = (poses @ self.axes).split([len(path) for path in paths])
        self.cycles = [last_cycle(*pair, self.gauge) for pair in zip(paths, self.poses, strict=True)]

    def generate(self, start: Float[Tensor, "order d"], frames: int) -> Float[Tensor, "frames d"]:
        """From `start` along the nearest passage. An average of several would fall out of step and fade."""
        _, path, time, tempo = self._match(start, (1.0,), 1)
        return torch.cat([start, self._follow(start, path, time, tempo, frames)[0]])[:frames]

    def forecast(
        self, past: Float[Tensor, "t d"], frames: int, draws: int
    ) -> tuple[Float[Tensor, "frames d"], Float[Tensor, "draws frames d"]]:
        """The mean over the passages that resemble the end of `past`, and random ones at a changed tempo."""
        weights, path, time, tempo = self._match(past[-max(self.gauge.context, 2) :], _TEMPOS, _PASSAGES)
        drawn = torch.multinomial(weights, draws, replacement=True)
        changed = tempo[drawn] * (_TEMPO_CHANGE * torch.randn_like(tempo[drawn])).exp()
        both = torch.cat([path, path[drawn]]), torch.cat([time, time[drawn]]), torch.cat([tempo, changed])
        likely, random = self._follow(past[-self.dynamics.order :], *both, frames).split([len(weights), draws])
        return torch.tensordot(weights, likely, 1), random

    def _match(self, recent: Float[Tensor, "t d"], tempos: tuple[float, ...], count: int) -> tuple[Tensor, ...]:
        """The weight, path, present frame and tempo of the `count` passages most like `recent`."""
        rates, lags = recent.new_tensor(tempos), torch.arange(1 - len(recent), 1)
        costs, places, wanted = [], [], self.pose(recent) @ self.axes
        for index, (path, cycle) in enumerate(zip(self.poses, self.cycles, strict=True)):
            # The end of a cyclic path would match itself, and has nothing to tell of what follows.
            times = torch.arange(len(path) if cycle is None else max(len(path) - self.gauge.context, 1))
            for part in times.split(1024):
                costs.append(mismatch(at(path, part[:, None, None] + rates[:, None] * lags), wanted))
            places.append(torch.stack([torch.full_like(times, index), times], 1))
        scores = -_SHARPNESS * torch.cat(costs).clamp_min(1e-300).log() - 0.5 * (rates.log() / _TEMPO_PRIOR) ** 2
        best = scores.flatten().topk(min(count, scores.numel()))
        path_index, time = torch.cat(places)[best.indices // len(rates)].T
        return best.values.softmax(0), path_index, time, rates[best.indices % len(rates)]

    def _follow(
        self, start: Float[Tensor, "order d"], path: Int[Tensor, " k"], time: Tensor, tempo: Tensor, frames: int
    ) -> Float[Tensor, "k frames d"]:
        order = len(start)
        times = time[:, None] + tempo[:, None] * torch.arange(1 - order, frames + 1)
        guides = start.new_empty(*times.shape, start.shape[1])
        for index in path.unique().tolist():
            own = times[path == index]
            guides[path == index] = at(self._continued(index, int(own.max()) + 2), own)
        offsets = list((start - guides[:, :order]).split(1, 1))
        for t in range(frames):
            guide = guides[:, t : t + order]
            pair = torch.stack([guide + torch.cat(offsets[-order:], 1), guide])
            strayed, guided = self.dynamics.step(self.posterior.mean, pair)
            allowed = math.exp(-1 / self.gauge.fade) * offsets[-1].norm(dim=-1, keepdim=True)
            offset = strayed - guided
            offsets.append(offset * (allowed / offset.norm(dim=-1, keepdim=True).clamp_min(1e-300)).clamp_max(1))
        return (guides + torch.cat(offsets, 1))[:, order:]

    def _continued(self, index: int, frames: int) -> Float[Tensor, "n d"]:
        """A path with at least `frames` frames."""
        path, cycle, order = self.paths[index], self.cycles[index], self.dynamics.order
        lacking = max(frames - len(path), 0)
        if cycle is not None:
            return torch.cat([path, cycle.repeat(math.ceil(lacking / len(cycle)), 1)])
        ahead = self.dynamics.rollout(self.posterior.mean, path[-order:], order + lacking, None, self.reach)
        return torch.cat([path, ahead[order:]])


def _main_axes(poses: Float[Tensor, "n channels"]) -> Float[Tensor, "channels c"]:
    """They take poses to their principal components, which together have unit size."""
    centred = poses - poses.mean(0)
    axes = torch.linalg.svd(centred, full_matrices=False).Vh[:_COMPONENTS].T
    return axes / (centred @ axes).square().sum(1).mean().clamp_min(1e-300).sqrt()
