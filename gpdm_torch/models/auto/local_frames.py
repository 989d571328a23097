"""The coordinate frames that markers span, in two or three dimensions."""

from dataclasses import dataclass, replace
from itertools import combinations

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize, pad

from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.geometry import Doubt, Positions, Track, beyond, nearness, slip


@dataclass(frozen=True)
class LocalFrames:
    """A batch of coordinate frames over time: the training frames first, then those of the gap."""

    origin: Float[Tensor, "batch time size"]
    axes: Float[Tensor, "batch time size size"]  # as columns
    doubt: Float[Tensor, "batch time"]  # the variance that it passes on to a marker
    anchors: Float[Tensor, "batch markers"]  # 1 for those that it is built on

    @classmethod
    def on(cls, positions: Positions, doubt: Doubt) -> "LocalFrames":
        """A frame on every three of the markers (two in a plane), and the world's own axes at the first two."""
        length, count, size = positions.shape
        sets = torch.tensor(list(combinations(range(count), size)), dtype=torch.long).view(-1, size)
        corners = positions[:, sets].movedim(1, 0)
        along = normalize(corners[:, :, 1] - corners[:, :, 0], dim=2)
        if size == 2:
            axes = torch.stack([along, torch.stack([-along[..., 1], along[..., 0]], 2)], 3)
        else:
            normal = normalize(torch.linalg.cross(along, corners[:, :, 2] - corners[:, :, 0]), dim=2)
            axes = torch.stack([along, torch.linalg.cross(normal, along), normal], 3)
        sound = (axes[..., -1].square().sum(2) > 0.999).all(1)  # not on one line
        single = torch.eye(count, dtype=torch.float64)
        anchors = torch.cat([single[sets[sound]].sum(1), single[:2]])
        upright = torch.eye(size, dtype=torch.float64).expand(min(count, 2), length, size, size)
        origin = torch.cat([corners[sound, :, 0], positions[:, :2].movedim(1, 0)])
        return cls(origin, torch.cat([axes[sound], upright]), 2 * normalize(anchors, p=1) @ doubt.T, anchors)

    def doubting(self, track: Track, neighbours: Positions, strayed: Float[Tensor, " m"]) -> "LocalFrames":
        """With more doubt where the body has `strayed` from the examples, which are the frames of a marker's `track`.

        They do not show that it keeps to a frame, least of all to a far one or one that its neighbours have left.
        """
        if not strayed.any():
            return self
        rows, around = len(track), self.coordinates(neighbours)
        near = nearness(neighbours[:rows], track)
        left = beyond(around[:, :rows], around[:, rows:], self.coordinates(track[:, None])[:, :, 0])
        lever = normalize(self.anchors, p=1) @ near.rsqrt()[:, None]
        added = (left @ normalize(near**2, p=1, dim=0)).minimum(strayed) + slip(lever, strayed)
        return replace(self, doubt=self.doubt + pad(added, (rows, 0)))

    def steadiest(self, track: Track, count: int) -> "LocalFrames":
        """Up to `count` of those in which a marker's `track` moves least. They share few anchors."""
        moved = self.coordinates(track[:, None])[:, :, 0].var(1, correction=0).mean(1)
        cost, chosen = moved + self.doubt[:, len(track) :].mean(1) + 1e-30, []
        cost[cost > tuning.OUTCLASSED * cost.min()] = torch.inf
        for _ in range(min(count, int(cost.isfinite().sum()))):
            chosen.append(int(cost.argmin()))
            cost = cost * tuning.OVERLAP ** (self.anchors @ self.anchors[chosen[-1]])
            cost[chosen[-1]] = torch.inf
        return LocalFrames(self.origin[chosen], self.axes[chosen], self.doubt[chosen], self.anchors[chosen])

    def coordinates(self, positions: Positions) -> Float[Tensor, "batch time markers size"]:
        """Rᵀ (p − origin), from the first frame on."""
        return (positions - self.origin[:, : len(positions), None]) @ self.axes[:, : len(positions)]

    def in_world(self, coordinates: Float[Tensor, "batch m size"]) -> Float[Tensor, "batch m size"]:
        """origin + R x, up to the last frame."""
        length = coordinates.shape[1]
        return self.origin[:, -length:] + (self.axes[:, -length:] @ coordinates[..., None])[..., 0]
