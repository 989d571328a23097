"""Markers in two or three dimensions: which move together, and how far they go from where they were seen."""

from dataclasses import dataclass

import torch
from jaxtyping import Float, Int
from torch import Tensor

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
        return Cloud(self.positions[:, markers], self.doubt[:, markers])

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
    return (positions[:, one] - positions[:, other]).norm(dim=2)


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
    examples = positions[seen]
    variance = beyond(examples, positions[queries], examples[:, marker])
    if not (variance > 0).any():
        return variance.new_zeros(len(queries))
    variance, order = variance.nan_to_num(-1.0).sort(1)
    weights = (nearness(examples, examples[:, marker]).nan_to_num(0.0)[order] * (variance >= 0)).cumsum(1)
    return variance.gather(1, (2 * weights < weights[:, -1:]).sum(1, keepdim=True))[:, 0].relu()


def beyond(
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


def nearness(positions: Positions, track: Track) -> Float[Tensor, " markers"]:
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
    order = (wobble + slip(usual, strayed) + doubt_in_gap + doubt.median(0).values).argsort(stable=True)
    return order[order != marker]


def slip(distance: Tensor, strayed: Tensor) -> Tensor:
    """The variance of a marker against one at some distance. It rises to the slack's as the body strays that far."""
    return (tuning.SLACK * distance) ** 2 * strayed / (strayed + distance**2 + 1e-30)
