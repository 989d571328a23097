"""The frames that a tracker itself doubts. They are judged by the others, and never speak for or against them."""

import numpy as np
from jaxtyping import Float

from gpdm_torch.data.gaps import runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.candidates import Stretch
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.robust import Frames, displaced, totals


def unlikely(
    own: Float[Array, "frames d"], around: Positions, ties: Ties, motion: Motion, doubt: Float[Array, " frames"]
) -> list[Stretch]:
    """The doubted stretches that are more likely faulty than not. `motion` was fitted without them.

    odds = tracker + step in + step out + pose − cost
    """
    seen = np.flatnonzero(~np.isnan(own[:, 0]))
    a, b = runs(doubt[seen] > 0).T
    if not len(a):
        return []
    whole = motion.with_signals(Motion.signals_of(own, motion.unit, around))
    weights = np.concatenate([np.ones(motion.size), ties.weights[: len(around)]])

    def step(cuts: Frames) -> Array:
        inside = (cuts > 0) & (cuts < len(seen))
        cuts = cuts.clip(1, len(seen) - 1)
        return inside * displaced(*whole.errors(seen[cuts - 1], seen[cuts]), weights).clip(
            -tuning.GRADUAL, tuning.ABRUPT
        )

    scores, poses = totals(doubt[seen].clip(0)), totals(ties.strangeness(own[seen], around[:, seen]))
    tracker = (scores[b] - scores[a]) * np.minimum(tuning.WITNESSES / (b - a), 1)
    pose = np.minimum((poses[b] - poses[a]) / np.sqrt(b - a), tuning.POSE)
    faulty = tracker + step(a) + step(b) + pose > tuning.START_DOUBTED + tuning.LENGTH * np.log(b - a)
    return [Stretch(first, last + 1, "unlikely") for first, last in seen[np.c_[a, b - 1][faulty]].tolist()]
