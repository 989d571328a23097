"""Bad frames beside gaps. A marker is often displaced as it vanishes, which would spoil the fill of the whole gap."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.robust import Frames


class Fades(NamedTuple):
    """The evidence about the two edges of each of a point's gaps."""

    gaps: Int[Frames, "gaps 2"]  # start and stop
    odds: Float[Array, "gaps 2"]
    depths: Int[Frames, "gaps 2"]

    @classmethod
    def of(cls, motion: Motion, observed: Bool[Mask, " frames"]) -> "Fades":
        """A displacement may fade in, so the step that is weighed leads over several frames, right to the gap.

        The edge is as deep as makes that step most surprising, and if it does fade, a frame deeper for what is left.
        """
        gaps = runs(~observed)
        gaps = gaps[(gaps[:, 0] > 0) & (gaps[:, 1] < len(observed))]
        surprises = np.zeros((*gaps.shape, tuning.EDGE))
        if len(gaps):
            surprises[:, 0] = _surprises(motion, gaps[:, 0] - 1, inward=-1)
            surprises[:, 1] = _surprises(motion, gaps[:, 1], inward=1)
        depths = surprises.argmax(2) + 1
        return cls(gaps, surprises.max(2), np.minimum(depths + (depths > 2), tuning.EDGE))


def bad_edges(fades: dict[int, Fades], observed: Bool[Mask, "points frames"]) -> Bool[Mask, "points frames"]:
    """The more of a recording's edges are bad, the less evidence the next one needs.

    Where they are the rule, no edge is believed, and nor is one that faces a fading edge: a missed one spoils a fill,
    and a lost one hardly does. Each is then as deep as the deepest that was found, since a fault fades out unseen,
    unless its gap is short.
    """
    spoiled = np.zeros_like(observed)
    if not fades:
        return spoiled
    _, all_odds, all_depths = map(np.concatenate, zip(*fades.values(), strict=True))
    habit = tuning.RARE
    for _ in range(tuning.PASSES):
        cost = max(-np.log(habit), 0)
        bad = all_odds > cost
        habit = (bad.sum() + 2 * tuning.RARE) / ((~bad).sum() + 2)  # as if one more gap had been seen
    deepest = all_depths[bad].max() if bad.sum() > 2 else 0
    for point, (gaps, odds, depths) in fades.items():
        found = depths * (odds > cost)
        wary = (habit > tuning.WARY) | (found > 2).any(1, keepdims=True)
        depths = np.maximum(found, wary * np.minimum(deepest, np.diff(gaps) // 2))
        for (start, stop), (before, after) in zip(gaps[depths.any(1)], depths[depths.any(1)], strict=True):
            spoiled[point, max(start - before, 0) : start] = True
            spoiled[point, stop : stop + after] = True
    return spoiled & observed


def _surprises(motion: Motion, edges: Int[Frames, " gaps"], inward: int) -> Float[Array, "gaps depths"]:
    """How surprising each edge is, as seen from each depth."""
    places = np.searchsorted(motion.seen, edges)
    inner = motion.seen.take(places[:, None] + inward * np.arange(1, tuning.EDGE + 1), mode="clip")
    first, last = np.sort([inner.ravel(), edges.repeat(tuning.EDGE)], axis=0)
    errors = motion.errors(first, last, into=inward < 0, away=inward > 0)
    return motion.surprise(*errors).reshape(inner.shape)
