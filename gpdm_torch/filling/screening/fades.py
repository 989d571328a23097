"""Bad frames beside gaps. A point is often displaced as it vanishes, which would spoil the fill of the whole gap."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.robust import Frames, norm


class Fades(NamedTuple):
    """The evidence about the two edges of each of a point's gaps."""

    gaps: Int[Frames, "gaps 2"]  # start and stop
    odds: Float[Array, "gaps 2"]
    depths: Int[Frames, "gaps 2"]

    @classmethod
    def of(cls, motion: Motion, observed: Bool[Mask, " frames"]) -> "Fades":
        """A displacement may fade in, so the step that is weighed leads over several frames, right to the gap.

        The edge is as deep as makes that step most surprising, and if it does fade, a frame deeper for what is left.
        A gap that is shorter than an edge has too little fill to spoil, so the frames beside it are like any others.
        """
        gaps = runs(~observed)
        starts, stops = gaps.T
        gaps = gaps[(starts > 0) & (stops < len(observed)) & (stops - starts >= tuning.EDGE)]
        surprises = np.zeros((*gaps.shape, tuning.EDGE))
        if len(gaps):
            surprises[:, 0] = _surprises(motion, gaps[:, 0] - 1, inward=-1)
            surprises[:, 1] = _surprises(motion, gaps[:, 1], inward=1)
        depths = surprises.argmax(2) + 1
        return cls(gaps, surprises.max(2), np.minimum(depths + (depths > 2), tuning.EDGE))


def bad_edges(fades: dict[int, Fades], observed: Bool[Mask, "points frames"]) -> Bool[Mask, "points frames"]:
    """The more of a recording's edges are bad, the less evidence the next one needs.

    Where they are the rule, no edge is believed: a missed one spoils a fill, and a lost one hardly does. Each is then
    as deep as the deepest that was found, since a fault fades out unseen, but no deeper than half its gap.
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
    deepest = all_depths[bad].max() if bad.sum() > 2 and habit > tuning.WARY else 0
    for point, (gaps, odds, depths) in fades.items():
        depths = np.maximum(depths * (odds > cost), np.minimum(deepest, np.diff(gaps) // 2))
        for (start, stop), (before, after) in zip(gaps[depths.any(1)], depths[depths.any(1)], strict=True):
            spoiled[point, max(start - before, 0) : start] = True
            spoiled[point, stop : stop + after] = True
    return spoiled & observed


def _surprises(motion: Motion, edges: Int[Frames, " gaps"], inward: int) -> Float[Array, "gaps depths"]:
    """How surprising each edge is, as seen from each depth. It is 0 where the path bends smoothly.

    Fast motion also ends far from where it was heading. A fault gets there by a corner: one change of velocity that
    explains most of the miss.
    """
    places = np.searchsorted(motion.seen, edges)[:, None] + inward * np.arange(tuning.EDGE + 2)
    frames = motion.seen.take(places, mode="clip")
    inner = frames[:, 1:-1]
    first, last = np.sort([inner.ravel(), edges.repeat(tuning.EDGE)], axis=0)
    errors, variance = motion.errors(first, last, into=inward < 0, away=inward > 0)
    surprises = motion.surprise(errors, variance).reshape(inner.shape)

    steps = np.diff(motion.signals[frames, : motion.size], axis=1)
    velocities = steps / np.abs(np.diff(frames)).clip(1)[..., None]
    corners = np.maximum.accumulate(norm(np.diff(velocities, axis=1)), axis=1)
    misses = norm(errors[:, : motion.size]).reshape(inner.shape)
    return surprises * (corners * np.abs(inner - edges[:, None]) > tuning.SUDDEN * misses)
