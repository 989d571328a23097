"""One latent trajectory as a curve: how fast it moves, its course without jitter, and the cycle that it ends in."""

import torch
from jaxtyping import Float
from torch import Tensor

_SLOWEST_PACE = 16  # frames; a longer one would smooth real events out of a slow trend
_SMOOTHING = 0.45  # paces: wider hides MAP's jitter better, and blurs quick motion
_CONTEXT = 2.0  # paces of the past that tell where in a motion a trajectory is
_OFFSET_EXCUSED = 0.4  # of a steady offset between two stretches, when they are compared
_FADE = 0.45  # paces in which an offset from a learned path falls by e
_AWAY, _SAME_PLACE = 1.0, 0.7  # sizes: a cycle goes this far from a pose, and comes back this near
_REACH = 10.0  # times the farthest training latent: no rollout goes beyond, so that an unstable one stays finite


class Gauge:
    """The units in which all else is measured, so that no setting depends on the frame rate or the latents' scale.

    `size` is the latents' root mean square distance from their mean, and `pace` the frames in which they move as far.
    """

    def __init__(self, latents: Float[Tensor, "n d"]) -> None:
        self.size = float((latents - latents.mean(0)).square().sum(1).mean().sqrt().clamp_min(1e-12))
        lags = range(1, min(_SLOWEST_PACE, len(latents)))
        moved = torch.stack([(latents[lag:] - latents[:-lag]).square().sum(1).mean() for lag in lags])
        self.pace = 1 + int((moved.cummax(0).values < self.size**2).sum())
        self.context = round(_CONTEXT * self.pace)
        self.fade = _FADE * self.pace


def reach(latents: Float[Tensor, "n d"]) -> float:
    """How far from the origin a rollout may go."""
    return _REACH * max(float(latents.detach().norm(dim=1).max()), 1.0)


def smoothed(path: Float[Tensor, "... n d"], pace: int) -> Float[Tensor, "... n d"]:
    """Each point from a parabola through its neighbours in time, under Gaussian weights.

    A latent is fitted to its own frame's pose, so its jitter explains that pose and says nothing of a hidden one.
    """
    if pace < 2:
        return path
    width, frames = _SMOOTHING * pace, path.shape[-2]
    lags = torch.arange(-round(3 * width), round(3 * width) + 1)
    near = torch.arange(frames)[:, None] + lags
    apart = lags.to(path) / width
    powers = torch.stack([torch.ones_like(apart), apart, apart**2])
    weighted = powers * ((-0.5 * apart**2).exp() * ((near >= 0) & (near < frames)))[:, None]
    ridge = torch.diag(path.new_tensor([0.0, 1e-9, 1e-9]))  # for a path of one or two frames
    taps = torch.linalg.solve(weighted @ powers.T + ridge, weighted)[:, 0]
    result = torch.zeros_like(path)
    for tap, others in zip(taps.T, near.clamp(0, frames - 1).T, strict=True):
        result += tap[:, None] * path[..., others, :]
    return result


def at(path: Float[Tensor, "n d"], times: Float[Tensor, "*times"]) -> Float[Tensor, "*times d"]:
    """The path between its frames, held at its ends."""
    times = times.clamp(0, len(path) - 1)
    before = times.long()
    return torch.lerp(path[before], path[(before + 1).clamp_max(len(path) - 1)], (times - before)[..., None])


def mismatch(stretches: Float[Tensor, "*each t d"], wanted: Float[Tensor, "t d"]) -> Float[Tensor, "*each"]:
    """The mean squared distance of each stretch from `wanted`, with part of a steady offset excused."""
    apart = stretches - wanted
    return (apart - _OFFSET_EXCUSED * apart.mean(-2, keepdim=True)).square().sum(-1).mean(-1)


def last_cycle(path: Float[Tensor, "n d"], poses: Float[Tensor, "n c"], gauge: Gauge) -> Float[Tensor, "lap d"] | None:
    """The closed lap that follows a path's end: what followed the last time, joined on smoothly. None without one.

    The `poses`, of unit size, tell when that was. The latents may have moved on from one cycle to the next.
    """
    distance = (poses - poses[-1]).norm(dim=1)
    left = (distance.flip(0).cummax(0).values.flip(0) > distance + _AWAY).nonzero()  # it went away after these
    if not len(left):
        return None
    recent = torch.arange(1 - min(gauge.context, len(path)), 1)
    cost, best = mismatch(poses[(left + recent).clamp_min(0)], poses[recent - 1]).min(0)
    if cost > _SAME_PLACE**2:
        return None
    end = int(left[best])
    lap = path[end + 1 :]
    time = torch.arange(1, len(lap) + 1).to(path)[:, None]
    return lap + (path[-1] - path[end]) * (-time / gauge.fade).exp() * (1 - time / len(lap))
