"""All the points' faults, each judged by neighbours that are themselves believed."""

import numpy as np
from jaxtyping import Float

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.candidates import Candidates, Stretch
from gpdm_torch.filling.screening.doubted import unlikely
from gpdm_torch.filling.screening.edges import Edges, cost_at_gap
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.stretches import Trial
from gpdm_torch.progress import track


def faulty_stretches(
    positions: Positions, ties: list[Ties], doubt: Float[Array, "points frames"], fitted: dict[int, Motion]
) -> list[list[Stretch]]:
    """Each point's faults. A suspect is tried again if its neighbours' faults have changed at the same time.

    `fitted` has the motions of some points, which serve for their first trial.
    """
    if not ties:
        return []
    candidates, found = [Candidates.none() for _ in ties], [list[Stretch]() for _ in ties]
    observed, distrusted = ~np.isnan(positions[..., 0]), doubt > 0
    seen = observed & ~distrusted
    waiting, doubted = [point for point, own in enumerate(ties) if own.reach > 0], found.copy()
    cost = cost_at_gap()
    for _ in range(tuning.PASSES):
        for point in track(waiting, "Looking for bad points"):
            own = ties[point]
            around = np.where(distrusted[own.neighbours, :, None], np.nan, positions[own.neighbours])
            motion = fitted.pop(point, None) or Motion(
                np.where(seen[point, :, None], positions[point], np.nan), own.reach, around
            )
            candidates[point] = Trial(motion, own, doubt[point]).candidates()
            doubted[point] = unlikely(positions[point], around, own, motion, doubt[point])
        found = [own.faulty(cost) for own in candidates]
        suspect = np.zeros_like(seen)
        for marks, stretches in zip(suspect, found, strict=True):
            for start, stop, *_ in stretches:
                marks[start:stop] = True
        edges = Edges(suspect, observed)
        assumed, cost = cost, cost_at_gap(edges.odds)
        changed, distrusted = seen & (distrusted != (suspect | (doubt > 0))), suspect | (doubt > 0)
        waiting = [i for i, own in enumerate(ties) if found[i] and (changed[own.neighbours] & suspect[i]).any()]
        if not waiting and cost == assumed:
            break
    return [edges.widened(point, own, doubt[point] == 0) + doubted[point] for point, own in enumerate(found)]
