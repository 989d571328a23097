"""Markers in two or three dimensions: which move together, how far they stray, and the frames that they span."""

from dataclasses import dataclass, replace
from itertools import combinations

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import normalize, pad

from gpdm_torch.models.auto import tuning

Positions = Float[Tensor, "time markers size"]
Track = Float[Tensor, "time size"]  # of one marker
Variance = Float[Tensor, " time"]  # along each axis
Doubt = Float[Tensor, "time markers"]  # each one's variance, and zero where it is seen


@dataclass(frozen=True)
class Cloud:
    """Markers, each as it is seen or as it has been filled so far."""

    positions: Positions
    doubt: Doubt

    def at(self, frames: Int[Tensor, " some"]) -> "Cloud":
        return Cloud(self.positions.index_select(0, frames), self.doubt.index_select(0, frames))

    def only(self, markers: Int[Tensor, " some"]) -> "Cloud":
        return Cloud(self.positions.index_select(1, markers), self.doubt.index_select(1, markers))

    def absorb(self, marker: int, frames: Int[Tensor, " some"], mean: Track, variance: Variance) -> None:
        """Combine a fill with what was known, by precision."""
        share = self.doubt[frames, marker] / (self.doubt[frames, marker] + variance)
        self.positions[frames, marker] = self.positions[frames, marker].lerp(mean, share[:, None])
        self.doubt[frames, marker] = share * variance


def mixture(
    means: Float[Tensor, "batch time size"],
    variances: Float[Tensor, "batch time"],
    shares: Float[Tensor, "batch ..."],
) -> tuple[Track, Variance]:
    """μ = Σ π μ_i,  σ² = Σ π (σ_i² + (μ_i − μ)²)"""
    mean = (shares[..., None] * means).sum(0)
    return mean, (shares * (variances + (means - mean).square().mean(2))).sum(0)


def distances(positions: Positions) -> Float[Tensor, "time pairs"]:
    """Between every pair of markers in each frame: a description of shape that ignores place and heading."""
    one, other = torch.triu_indices(positions.shape[1], positions.shape[1], 1)
    by_marker = positions.permute(1, 2, 0).contiguous()  # with time last, the sums run over whole rows
    return (by_marker[one] - by_marker[other]).square_().sum(1).sqrt_().T


def spacing(positions: Positions) -> Float[Tensor, ""]:
    """The median distance from a marker to the nearest other. `positions` has NaN where unseen."""
    apart = (positions[:, :, None] - positions[:, None]).norm(dim=3)
    nearest = apart.where(apart > 0, torch.inf).amin(2)
    return nearest.where(nearest.isfinite(), torch.nan).nanmedian().nan_to_num(0.0)


def straying(
    positions: Positions, marker: int, seen: Int[Tensor, " n"], queries: Int[Tensor, " m"]
) -> Float[Tensor, " m"]:
    """At each query frame, the variance by which the other markers have left the places where `marker` was `seen`.

    `positions` has NaN where unseen. This is a median in which near markers count most, so one glitch does not move it.
    """
    examples = positions.index_select(0, seen)
    variance = _beyond(examples, positions.index_select(0, queries), examples[:, marker])
    if not (variance > 0).any():
        return variance.new_zeros(len(queries))
    variance, order = variance.nan_to_num(-1.0).sort(1)
    weights = (_nearness(examples, examples[:, marker]).nan_to_num(0.0)[order] * (variance >= 0)).cumsum(1)
    return variance.gather(1, (2 * weights < weights[:, -1:]).sum(1, keepdim=True))[:, 0].relu()


def _beyond(
    examples: Float[Tensor, "*batch n markers size"],
    queries: Float[Tensor, "*batch m markers size"],
    track: Float[Tensor, "*batch n size"],
) -> Float[Tensor, "*batch m markers"]:
    """The squared distance per axis of each query from what is familiar.

    That is twice as far as its marker reaches in the examples, or as `track` does if that is further.
    """
    centre = examples.nanmean(-3, keepdim=True)
    reach = (examples - centre).norm(dim=-1).nan_to_num(0.0).amax(-2, keepdim=True)
    own = (track - track.mean(-2, keepdim=True)).norm(dim=-1, keepdim=True).amax(-2, keepdim=True)
    return ((queries - centre).norm(dim=-1) - 2 * reach.maximum(own)).relu().square() / track.shape[-1]


def _nearness(positions: Positions, track: Track) -> Float[Tensor, " markers"]:
    """1 / (mean distance)²"""
    return ((positions - track[:, None]).norm(dim=2).nanmean(0) + 1e-12) ** -2


def rigid_neighbours(
    positions: Positions, doubt: Doubt, doubt_in_gap: Float[Tensor, " markers"], marker: int, strayed: Float[Tensor, ""]
) -> Int[Tensor, " markers-1"]:
    """The other markers, by the variance of their distance to `marker` plus that of their own positions.

    A steady distance proves little if the body has `strayed` from these frames, so nearness then counts for more.
    """
    distance, seen = (positions - positions[:, marker, None]).norm(dim=2), (doubt == 0).double() + 1e-9
    usual = (seen * distance).sum(0) / seen.sum(0)
    # One imagined frame, off by the slack, favours near markers when few frames show both.
    wobble = ((seen * (distance - usual) ** 2).sum(0) + (tuning.SLACK * usual) ** 2) / (seen.sum(0) + 1)
    order = (wobble + _slip(usual, strayed) + doubt_in_gap + doubt.median(0).values).argsort(stable=True)
    return order[order != marker]


def _slip(distance: Tensor, strayed: Tensor) -> Tensor:
    """The variance of a marker against one at some distance. It rises to the slack's as the body strays that far."""
    return (tuning.SLACK * distance) ** 2 * strayed / (strayed + distance**2 + 1e-30)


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
        near = _nearness(neighbours[:rows], track)
        left = _beyond(around[:, :rows], around[:, rows:], self.coordinates(track[:, None])[:, :, 0])
        lever = normalize(self.anchors, p=1) @ near.rsqrt()[:, None]
        added = (left @ normalize(near**2, p=1, dim=0)).minimum(strayed) + _slip(lever, strayed)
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
