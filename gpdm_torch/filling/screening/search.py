"""All the points' faults, each judged by neighbours that are themselves believed."""

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import expit, logit

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.chain import NEVER, fault_chances
from gpdm_torch.filling.screening.fades import Fades, bad_edges
from gpdm_torch.filling.screening.kinds import Stretch
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.prediction import from_neighbours
from gpdm_torch.filling.screening.robust import displaced
from gpdm_torch.filling.screening.verdict import verdict
from gpdm_torch.progress import track

ByFrame = Float[Array, "points frames"]


def faulty_stretches(
    positions: Positions, ties: list[Ties], doubt: ByFrame, fitted: dict[int, Motion], dips: ByFrame | None = None
) -> list[list[Stretch]]:
    """Each point's faults and doubts. A suspect is tried again if its neighbours' faults change beside it.

    Args:
        positions: NaN where a point is missing.
        ties: Each point's.
        doubt: Positive where the tracker doubts a point, which is then no evidence. Negative for a person's label.
        fitted: The motions of some points, which serve for their first trial.
        dips: The evidence from a video tracker's scores. None for markers.
    """
    observed = ~np.isnan(positions[..., 0])
    doubted = doubt > 0
    judged = [point for point, own in enumerate(ties) if own.reach > 0 and (observed & ~doubted)[point].sum() > 1]
    switch = tuning.SWITCH if dips is None else tuning.SLIDE
    dips = np.zeros(observed.shape) if dips is None else dips
    chances = np.zeros(observed.shape)
    predicted: dict[int, Array] = {}
    fades = {}
    distrusted = doubted
    waiting = judged
    for _ in range(tuning.PASSES):
        for point in track(waiting, "Looking for bad points"):
            own = ties[point]
            around = _without(positions[own.neighbours], distrusted[own.neighbours])
            motion = fitted.pop(point, None) or Motion(_without(positions[point], doubted[point]), own.reach, around)
            mean, evidence = _pose(positions[point], distrusted[point], around, own)
            # If all go wrong together, only an earlier pass shows that they moved as one.
            predicted[point] = np.where(np.isnan(mean), predicted.get(point, mean), mean)
            fades[point] = Fades.of(motion, observed[point])
            evidence += dips[point]
            evidence[doubt[point] < 0] = -NEVER
            witnessed = len(around) > 0 or dips[point].any()
            chances[point] = fault_chances(motion, evidence, switch, witnessed)
        edges = bad_edges(fades, observed) & (doubt >= 0)
        suspect = edges | (chances > 0.5)
        changed = distrusted != (suspect | doubted)
        distrusted = suspect | doubted
        waiting = [point for point in judged if (changed[ties[point].neighbours] & suspect[point]).any()]
        if not waiting:
            break

    unlikely = doubted & observed
    chances[unlikely] = expit(doubt[unlikely] - logit(tuning.TRUSTED_SCORE))
    found: list[list[Stretch]] = [[] for _ in ties]
    for point in judged:
        path = positions[point] / ties[point].reach
        found[point] = verdict(path, predicted[point], chances[point], unlikely[point], edges[point])
    return found


def _without(positions: Float[Array, "*n d"], hidden: Bool[Mask, "*n"]) -> Float[Array, "*n d"]:
    shown = positions.copy()
    shown[hidden] = np.nan
    return shown


def _pose(
    own: Float[Array, "frames d"], distrusted: Bool[Mask, " frames"], around: Positions, ties: Ties
) -> tuple[Float[Array, "frames d"], Float[Array, " frames"]]:
    """Where the neighbours put a point, and the evidence that it is elsewhere.

    Its distances to them speak where there is no prediction.
    """
    mean, variance = from_neighbours(_without(own, distrusted) / ties.reach, around / ties.reach)
    odds = displaced(own / ties.reach - mean, variance + tuning.SLACK**2, np.ones(own.shape[1]))
    blind = np.flatnonzero(np.isnan(mean[:, 0]))
    if len(blind):
        odds[blind] = ties.strangeness(own[blind], around[:, blind])
    return mean, tuning.TEMPER * odds
