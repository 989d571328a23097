"""Steadies the distances between neighbouring points, as far as their errors allow.

Each bone's length is taken to be L ~ N(L₀, s²), where L₀ is its median and s² is the variance that the points' errors
do not explain. For a rigid bone s is 0, and the length becomes constant. For one that bends, or that a camera sees
foreshortened, s is large and the points stay where they are.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening.body import Positions, ties_of
from gpdm_torch.filling.screening.robust import FEWEST, Frames, norm

_BONES = 3  # of each point, to its steadiest neighbours
_SWEEPS = 5  # over all the bones, since moving a point for one changes the others


@dataclass
class _Bone:
    one: int
    other: int
    length: float  # L₀
    variance: float  # s²
    tension: Float[Array, " frames"]  # the Lagrange multiplier, summed over the sweeps


def steadied(
    positions: Positions, variance: Float[Array, "points frames"], bodies: Int[Frames, " points"]
) -> Positions:
    """The most probable positions x, by Gauss–Seidel sweeps over the bones.

        minimise  Σ_points ‖x − x₀‖² / v  +  Σ_bones (L(x) − L₀)² / s²

    Args:
        positions: x₀, with NaN where a point is missing.
        variance: v, of each coordinate of x₀. A point with 0 stays.
        bodies: A number for each point's owner. Bones join points of the same one.
    """
    positions = positions.copy()
    bones = _bones(positions, variance, bodies)
    for bone in bones * _SWEEPS:
        line = positions[bone.one] - positions[bone.other]
        length = norm(line)
        give = variance[bone.one] + variance[bone.other] + bone.variance
        movable = (length > 0) & (give > 0)
        pull = (bone.length - length - bone.variance * bone.tension)[movable] / give[movable]
        bone.tension[movable] += pull
        force = line[movable] * (pull / length[movable])[:, None]
        positions[bone.one, movable] += variance[bone.one, movable, None] * force
        positions[bone.other, movable] -= variance[bone.other, movable, None] * force
    return positions


def _bones(
    positions: Positions, variance: Float[Array, "points frames"], bodies: Int[Frames, " points"]
) -> list[_Bone]:
    pairs = {
        (min(point, other), max(point, other))
        for point, ties in enumerate(ties_of(positions, bodies))
        for other in ties.neighbours[:_BONES].tolist()
    }
    bones = []
    for one, other in sorted(pairs):
        lengths = norm(positions[one] - positions[other])
        errors = variance[one] + variance[other]
        known = ~np.isnan(lengths + errors)
        if known.sum() >= FEWEST:
            usual = float(np.median(lengths[known]))
            unexplained = np.mean((lengths[known] - usual) ** 2) - np.median(errors[known])
            bones.append(_Bone(one, other, usual, max(float(unexplained), 0.0), np.zeros(len(lengths))))
    return bones
