"""All the points' faults, each judged by neighbours that are themselves believed."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.ndimage import binary_dilation
from scipy.special import expit, logit

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.candidates import Candidates, Stretch, covered
from gpdm_torch.filling.screening.edges import Edges, cost_at_gap
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.stretches import Trial
from gpdm_torch.progress import track


def faulty_stretches(
    positions: Positions, ties: list[Ties], doubt: Float[Array, "points frames"], fitted: dict[int, Motion]
) -> list[list[Stretch]]:
    """Each point's faults, doubts and queries. A suspect is tried again if its neighbours' faults change beside it.

    Args:
        positions: NaN where a point is missing.
        ties: Each point's.
        doubt: Positive where the tracker doubts a point, which is then no evidence. Negative for a person's label.
        fitted: The motions of some points, which serve for their first trial.
    """
    if not ties:
        return []
    observed = ~np.isnan(positions[..., 0])
    distrusted = doubt > 0
    seen = observed & ~distrusted
    abrupt = np.zeros_like(seen)
    candidates = [Candidates.none() for _ in ties]
    waiting = [point for point, own in enumerate(ties) if own.reach > 0]
    may_slide = positions.shape[2] == 2 or distrusted.any()  # as the points of a tracker on video do
    cost = cost_at_gap()
    for _ in range(tuning.PASSES):
        for point in track(waiting, "Looking for bad points"):
            own = ties[point]
            around = np.where(distrusted[own.neighbours, :, None], np.nan, positions[own.neighbours])
            motion = fitted.pop(point, None) or Motion(
                np.where(seen[point, :, None], positions[point], np.nan), own.reach, around
            )
            trial = Trial(motion, own, doubt[point])
            abrupt[point, trial.abrupt] = True
            candidates[point] = _among_lone_steps(trial, cost) if may_slide else trial.candidates()
        found = [own.faulty(cost) for own in candidates]
        suspect = np.array([covered(stretches, seen.shape[1]) for stretches in found])
        edges = Edges(suspect, observed)
        assumed = cost
        cost = cost_at_gap(edges.odds)
        changed = seen & (distrusted != suspect)
        distrusted = suspect | (doubt > 0)
        waiting = [i for i, own in enumerate(ties) if found[i] and (changed[own.neighbours] & suspect[i]).any()]
        if not waiting and cost == assumed:
            break
    abrupt &= 2 * abrupt.sum(0) <= max(len(ties), 2)  # a step that most points take is the camera's or the body's
    results = []
    for point, stretches in enumerate(found):
        faults = edges.widened(point, stretches, doubt[point] == 0) + _unlikely(observed[point], doubt[point])
        taken = covered(faults, seen.shape[1])
        queries = _around(abrupt[point], observed[point] & (doubt[point] == 0) & ~taken)
        results.append(faults + candidates[point].doubtful(assumed, taken) + queries)
    return results


def _among_lone_steps(trial: Trial, cost: float) -> Candidates:
    """The trial's candidates. A long one is less likely if the point often takes a step that no fault explains.

    A tracker that slides off and snaps back takes such steps. The frames between two of them are then as likely to be
    the sound ones, unless their pose is strange.
    """
    candidates = trial.candidates()
    faults = [own._replace(stop=own.stop + 1) for own in candidates.faulty(cost)]
    lone = ~covered(faults, len(trial.doubt))[trial.abrupt]
    if not lone.any():
        return candidates
    restlessness = np.log1p(lone.sum() / len(trial.seen) / tuning.RARE)
    strange = trial.pose(*np.searchsorted(trial.seen, [candidates.starts, candidates.stops])) >= tuning.POSE
    length_cost = tuning.LENGTH * np.log(candidates.stops - candidates.starts) * ~(strange | candidates.beside_gap)
    return candidates._replace(odds=candidates.odds - restlessness * length_cost)


def _unlikely(observed: Bool[Mask, " frames"], doubt: Float[Array, " frames"]) -> list[Stretch]:
    """The runs of frames that the tracker itself doubts, with its own probability."""
    frames = np.flatnonzero(observed)
    odds = doubt[frames] - logit(tuning.TRUSTED_SCORE)
    return [
        Stretch(int(frames[a]), int(frames[b - 1]) + 1, "unlikely", float(expit(odds[a:b].mean())))
        for a, b in runs(doubt[frames] > 0)
    ]


def _around(abrupt: Bool[Mask, " frames"], free: Bool[Mask, " frames"]) -> list[Stretch]:
    """The free frames on both sides of each abrupt step. One side is wrong, and the step does not say which."""
    near = binary_dilation(abrupt | np.roll(abrupt, -1), iterations=tuning.AROUND - 1)
    return [Stretch(start, stop, "jump", 1 - tuning.SURE, is_query=True) for start, stop in runs(near & free).tolist()]
