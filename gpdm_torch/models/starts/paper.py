"""The papers' start: principal components, with borrowed latents where a frame has gaps."""

import math

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.neighbours import distances
from gpdm_torch.models.baselines.spline import spline

Latents = Float[Tensor, "frames d"]

_SHORTEST, _LONGEST = 0.7, 1.4  # of a passage, as a share of the gap that it bridges
_FRAMES_AT_ONCE = 512
_NO_COMPONENT = 1e-15  # of the first component's strength
_STAND_IN = 0.01  # the size of the noise that stands in for a component which the data lack


def principal_components(values: Float[Tensor, "frames channels"], count: int) -> Latents:
    """The first principal components with unit variance. Small noise stands in for those that the data lack."""
    left, strengths, _ = torch.linalg.svd(values - values.mean(0), full_matrices=False)
    kept = left[:, :count][:, strengths[:count] > _NO_COMPONENT * strengths[0]] * len(values) ** 0.5
    kept = kept * kept.gather(0, kept.abs().argmax(0, keepdim=True)).sign()  # libraries differ in the sign
    return torch.cat([kept, _STAND_IN * torch.randn(len(values), count - kept.shape[1], dtype=values.dtype)], 1)


def paper_latents(sequences: list[Tensor], guess: Tensor, count: int) -> Latents:
    """Algorithm 1 of Zhao & Sun: the principal components of the complete frames, which the others borrow.

    Data without enough complete frames, which the paper does not treat, uses those of `guess`.
    """
    values = torch.cat(sequences)
    complete = ~values.isnan().any(1)
    if complete.sum() <= count:
        return principal_components(guess, count)
    known = principal_components(values[complete], count)
    latents = torch.cat([borrowed_latents(y, values[complete], known) for y in sequences])
    return latents.index_put((complete,), known)


def borrowed_latents(y: Tensor, poses: Tensor, latents: Latents) -> Latents:
    """Each frame takes the latent of the pose nearest in its observed channels. A spline crosses empty frames."""
    nearest = latents[torch.cat([distances(part, poses).argmin(1) for part in y.split(_FRAMES_AT_ONCE)])]
    return spline(nearest.masked_fill(y.isnan().all(1, keepdim=True), torch.nan), latents.mean(0))


def bridged_by_passages(points: Latents, empty: Tensor, paths: list[Latents]) -> Latents:
    """`points` with each inner run of `empty` frames replaced by a passage of the learned `paths`.

    A spline takes the short way between a gap's ends, and the optimiser never finds a cycle that it has skipped.
    """
    points = points.clone()
    shown = (~empty).nonzero()[:, 0]
    for gap in (shown.diff() > 1).nonzero()[:, 0].tolist():
        before, after = shown[gap : gap + 2].tolist()
        passage = _nearest_passage(points[before], points[after], after - before, paths)
        if passage is not None:
            points[before : after + 1] = passage
    return points


def _nearest_passage(first: Tensor, last: Tensor, steps: int, paths: list[Latents]) -> Latents | None:
    """The passage whose ends are nearest `first` and `last`, stretched to `steps` steps and shifted to meet both."""
    least, best = math.inf, None
    for path in paths:
        from_first = (path - first).square().sum(1)
        from_last = (path - last).square().sum(1)
        for length in range(round(_SHORTEST * steps), min(round(_LONGEST * steps), len(path) - 1) + 1):
            cost, start = (from_first[:-length] + from_last[length:]).min(0)
            if cost < least:
                least = float(cost)
                best = path[int(start) : int(start) + length + 1]
    if best is None:
        return None
    stretched = torch.nn.functional.interpolate(best.T[None], steps + 1, mode="linear", align_corners=True)[0].T
    share = torch.linspace(0, 1, steps + 1, dtype=first.dtype)[:, None]
    return stretched + (1 - share) * (first - stretched[0]) + share * (last - stretched[-1])
