"""The period of the motion around a gap."""

from gpdm_torch.gp.periods import find_period
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Frames, Timeline


def period(timeline: Timeline, frames: Frames) -> float | None:
    """The steps in a cycle around `frames`, or None if the motion there does not repeat."""
    first, last = timeline.bounds[frames[0]].tolist()
    start = max(first, int(frames[0]) - tuning.RHYTHM_REACH)
    end = min(last, int(frames[-1]) + tuning.RHYTHM_REACH)
    return find_period([timeline.evenly(start, end) * timeline.scale], tuning.WEAKEST_RHYTHM)
