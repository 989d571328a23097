"""All the points' faults, each judged by neighbours that are themselves believed."""

import numpy as np
from jaxtyping import Float

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.edges import Edges
from gpdm_torch.filling.screening.stretches import Stretch, Trial
from gpdm_torch.progress import track


def faulty_stretches(
    positions: Positions, ties: list[Ties], doubt: Float[Array, "points frames"]
) -> list[list[Stretch]]:
    """Each point's faults. It is tried again when its neighbours' faults, or the odds of a bad edge, have changed."""
    found: list[list[Stretch]] = [[] for _ in ties]
    trusted, seen = np.where(doubt[..., None] > 0, np.nan, positions), ~np.isnan(positions[..., 0])
    judged = [point for point, own in enumerate(ties) if own.reach > 0]
    waiting, edges = judged, Edges([], seen[:0])
    for _ in range(tuning.PASSES):
        before = found.copy()
        for point in track(waiting, "Looking for bad points"):
            own = ties[point]
            found[point] = Trial(positions[point], trusted[own.neighbours], own, doubt[point], edges.cost).faulty()
        changed = np.array([old != new for old, new in zip(before, found, strict=True)])
        for point in np.flatnonzero(changed).tolist():
            trusted[point] = np.where(doubt[point, :, None] > 0, np.nan, positions[point])
            for start, stop, _ in found[point]:
                trusted[point, start:stop] = np.nan
        assumed, edges = edges, Edges(found, seen)
        stale = (seen.sum(1) < seen.shape[1]) & (abs(edges.cost - assumed.cost) > 0.5)
        waiting = [point for point in judged if stale[point] or changed[ties[point].neighbours].any()]
    for point in judged:
        found[point] = edges.widened(found[point], doubt[point] >= 0, seen[point])
    return found
