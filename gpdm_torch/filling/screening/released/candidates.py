"""The most probable division of one point's frames into sound and faulty stretches."""

from typing import NamedTuple

import numpy as np

from gpdm_torch.data.faults import Kind
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening.robust import Frames


class Stretch(NamedTuple):
    start: int
    stop: int
    kind: Kind


class Candidates(NamedTuple):
    """Stretches that may be faulty. They overlap."""

    starts: Frames
    stops: Frames
    odds: Array
    beside_gap: Mask  # these have yet to pay the cost of a bad edge, which the whole recording settles
    kinds: np.ndarray

    @classmethod
    def none(cls) -> "Candidates":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, bool), np.zeros(0, object))

    def faulty(self, cost_at_gap: float) -> list[Stretch]:
        """The stretches, none touching another, whose log odds have the greatest sum."""
        odds = self.odds - cost_at_gap * self.beside_gap
        likely = np.flatnonzero(odds > 0)
        chosen = likely[best_apart(self.starts[likely], self.stops[likely], odds[likely])]
        return [*map(Stretch, self.starts[chosen].tolist(), self.stops[chosen].tolist(), self.kinds[chosen])]


def best_apart(starts: Frames, stops: Frames, gains: Array) -> Frames:
    """Weighted interval scheduling: the numbers of the intervals, none touching another, with the greatest gain."""
    order = np.argsort(stops, kind="stable")
    earlier = np.searchsorted(stops[order], starts[order]).tolist()  # how many stop before each starts
    best = [0.0]
    for gain, count in zip(gains[order].tolist(), earlier, strict=True):
        best.append(max(best[-1], best[count] + gain))
    chosen, count = [], len(gains)
    while count:
        if best[count] > best[count - 1]:
            chosen.append(count - 1)
            count = earlier[count - 1]
        else:
            count -= 1
    return order[chosen[::-1]]
