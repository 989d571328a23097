"""All the points' faults, each judged by neighbours that are themselves believed."""

import numpy as np
from jaxtyping import Bool, Float

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.stretches import Stretch, Trial
from gpdm_torch.progress import track


def faulty_stretches(
    positions: Positions, ties: list[Ties], doubt: Float[Array, "points frames"]
) -> list[list[Stretch]]:
    """Each point's faults. It is tried again when its neighbours' faults, or the odds of a bad edge, have changed."""
    found: list[list[Stretch]] = [[] for _ in ties]
    trusted, seen = np.where(doubt[..., None] > 0, np.nan, positions), ~np.isnan(positions[..., 0])
    judged = [point for point, own in enumerate(ties) if own.reach > 0]
    waiting, cost = judged, _cost_at_gap(found[:0], seen[:0])
    for _ in range(tuning.PASSES):
        before = found.copy()
        for point in track(waiting, "Looking for bad points"):
            own = ties[point]
            found[point] = Trial(positions[point], trusted[own.neighbours], own, doubt[point], cost).faulty()
        changed = np.array([old != new for old, new in zip(before, found, strict=True)])
        for point in np.flatnonzero(changed).tolist():
            trusted[point] = np.where(doubt[point, :, None] > 0, np.nan, positions[point])
            for start, stop, _ in found[point]:
                trusted[point, start:stop] = np.nan
        assumed, cost = cost, _cost_at_gap(found, seen)
        stale = (seen.sum(1) < seen.shape[1]) & (abs(cost - assumed) > 0.5)
        waiting = [point for point in judged if stale[point] or changed[ties[point].neighbours].any()]
    return found


def _cost_at_gap(found: list[list[Stretch]], seen: Bool[Mask, "points frames"]) -> float:
    """−log of the odds that a gap's edge is bad, from how many of this recording's were."""
    faults = [(own, *fault) for own, stretches in zip(seen, found, strict=True) for fault in stretches]
    bad = sum(not own[max(a - 1, 0) : b + 1].all() for own, a, b, kind in faults if kind in ("edge", "spike"))
    sound = max(np.diff(seen, axis=1).sum() - bad, 0)
    return tuning.HABIT * float(np.log((sound + tuning.EDGES[0]) / (bad + tuning.EDGES[1])))
