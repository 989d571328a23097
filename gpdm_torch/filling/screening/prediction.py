"""Where a point should be, given its neighbours, by what the rest of the recording shows of such poses.

The positions of the point y and its neighbours x are jointly Student's t, with mean μ and scatter S. Then

    E[y | x] = μ_y + S_yx S_xx⁻¹ (x − μ_x)
    Var[y | x] ∝ (S_yy − S_yx S_xx⁻¹ S_xy) (ν + q) / (ν + n),   q = (x − μ_x)ᵀ S_xx⁻¹ (x − μ_x)

where n counts the neighbours' coordinates. The factor with q matters most: in a pose that is new to the recording, or
beside a neighbour that is wrong, the prediction says that it does not know.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions
from gpdm_torch.filling.screening.robust import Frames, norm, quantile, scale_of

_BLOCKS = 12  # of time. Each is predicted without itself and the two beside it, so an error cannot explain itself
_ELSEWHERE = np.abs(np.subtract.outer(np.arange(_BLOCKS), np.arange(_BLOCKS))) > 1


class Prediction(NamedTuple):
    """NaN where nothing can be said."""

    mean: Float[Array, "frames d"]
    variance: Float[Array, "frames d"]


def from_neighbours(own: Float[Array, "frames d"], around: Positions) -> Prediction:
    """Both are in reaches, with NaN wherever they are missing or not to be learned from."""
    seen = ~np.isnan(own[:, 0])
    around, complete = _often_seen(around, seen)
    if len(around) < 2 or complete.sum() < 2 * tuning.SHORTEST:
        return Prediction(*np.full((2, *own.shape), np.nan))
    present = ~np.isnan(around[..., 0])
    centre = np.where(np.isnan(around), 0, around).sum(0) / present.sum(0).clip(1)[:, None]
    poses = np.hstack([*(around - centre), own - centre])
    blocks = (complete.cumsum() - 1).clip(0) * _BLOCKS // complete.sum()
    weights = _typicality(norm(around - own).compress(complete, 1))
    means, scatters = _moments(poses.compress(complete, 0), weights, blocks[complete], own.shape[1])
    mean, variance = conditional(poses[:, : -own.shape[1]], blocks, means, scatters)
    mean += centre
    scale = scale_of(((own - mean) / np.sqrt(variance)).T)
    return Prediction(mean, variance * scale.clip(1e-6) ** 2)


def conditional(
    x: Float[Array, "frames n"],
    blocks: Int[Frames, " frames"],
    means: Float[Array, "blocks n+d"],
    scatters: Float[Array, "blocks n+d n+d"],
) -> Prediction:
    """The formula above, with each frame's block, and with those of its x that are not NaN."""
    width = x.shape[1]
    size = means.shape[1] - width
    missing = np.isnan(x)
    groups = _alike(blocks + len(means) * (missing[:, ::size] @ 2 ** np.arange(width // size)))
    firsts = [frames[0] for frames in groups]
    known = ~missing[firsts]
    scatter = scatters[blocks[firsts]]
    precisions = np.linalg.inv(np.where(known[:, :, None] & known[:, None], scatter[:, :width, :width], np.eye(width)))
    cross = scatter[:, :width, width:] * known[:, :, None]
    slopes = precisions @ cross
    unexplained = scatter.diagonal(0, 1, 2)[:, width:] - (cross * slopes).sum(1)
    unexplained /= tuning.TAILS + known.sum(1, keepdims=True)

    centres = means.take(blocks, 0)
    offsets = x - centres[:, :width]
    offsets[missing] = 0
    shifts = np.full((len(x), size), np.nan)
    q = np.full(len(x), np.nan)
    group_of = np.zeros(len(x), int)
    for group in np.flatnonzero(known.sum(1) >= 2 * size).tolist():  # one neighbour gives no direction
        frames = groups[group]
        own = offsets.take(frames, 0)
        shifts[frames] = own @ slopes[group]
        q[frames] = np.einsum("ij,ij->i", own @ precisions[group], own)
        group_of[frames] = group
    return Prediction(centres[:, width:] + shifts, (tuning.TAILS + q)[:, None] * unexplained.take(group_of, 0))


def _often_seen(around: Positions, seen: Bool[Mask, " frames"]) -> tuple[Positions, Bool[Mask, " frames"]]:
    """The neighbours that are seen together in most of the point's frames, and those frames."""
    kept = []
    complete = seen
    for neighbour, positions in enumerate(around):
        both = complete & ~np.isnan(positions[:, 0])
        if 2 * both.sum() > seen.sum():
            kept.append(neighbour)
            complete = both
    return around[kept], complete


def _typicality(distances: Float[Array, "k n"]) -> Float[Array, " n"]:
    """Student's weights, 1 / (ν + Σ z²), by which a frame with unusual distances to the neighbours hardly counts."""
    errors = distances - quantile(distances, 0.5)[:, None]
    scores = errors / np.hypot(scale_of(errors), tuning.SLACK)[:, None]
    return 1 / (tuning.TAILS + (scores**2).sum(0))


def _alike(keys: Int[Frames, " frames"]) -> list[Frames]:
    """The frames that share each key."""
    order = np.argsort(keys, kind="stable")
    cuts = np.flatnonzero(np.diff(keys[order])) + 1
    return [order[start:stop] for start, stop in pairwise([0, *cuts.tolist(), len(keys)])]


def _moments(
    poses: Float[Array, "n width"], weights: Float[Array, " n"], blocks: Int[Frames, " n"], size: int
) -> tuple[Float[Array, "blocks width"], Float[Array, "blocks width width"]]:
    """μ and S for each block, from the others. S allows any shift of the whole pose, whose centre is arbitrary."""
    width = poses.shape[1]
    rows = np.column_stack([poses, np.ones(len(poses))]) * np.sqrt(weights)[:, None]
    ends = np.searchsorted(blocks, np.arange(_BLOCKS + 1)).tolist()
    sums = [rows[start:stop].T @ rows[start:stop] for start, stop in pairwise(ends)]
    moments = np.tensordot(_ELSEWHERE, sums, 1)
    moments /= moments[:, -1:, -1:]
    means = moments[:, -1, :-1]
    scatters = moments[:, :-1, :-1] - means[:, :, None] * means[:, None]
    shifts = np.tile(np.eye(size), (width // size, width // size))
    return means, scatters + shifts + tuning.SLACK**2 * np.eye(width)
