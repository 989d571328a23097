"""The most probable division of one point's frames into sound and faulty stretches."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from gpdm_torch.data.faults import Kind
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.robust import Frames, totals

LEAST_ODDS = float(logit(tuning.DOUBTFUL))  # of a candidate


class Stretch(NamedTuple):
    start: int
    stop: int
    kind: Kind
    probability: float = 1.0
    is_query: bool = False  # only some of its frames may be wrong, and it takes a fill to say which


def covered(stretches: list[Stretch], frames: int) -> Mask:
    """Which of so many frames lie in the stretches."""
    marks = np.zeros(frames, bool)
    for stretch in stretches:
        marks[stretch.start : stretch.stop] = True
    return marks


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
        return self._best(odds, odds)

    def doubtful(self, cost_at_gap: float, taken: Mask) -> list[Stretch]:
        """The likeliest of the other stretches that are worth a look, outside the `taken` frames."""
        odds = self.odds - cost_at_gap * self.beside_gap
        before = totals(taken)
        free = (before[self.stops] == before[self.starts]) & (odds < 0)
        return self._best(odds, (odds - LEAST_ODDS) * free)

    def _best(self, odds: Array, gains: Array) -> list[Stretch]:
        likely = np.flatnonzero(gains > 0)
        chosen = likely[best_apart(self.starts[likely], self.stops[likely], gains[likely])]
        columns = self.starts, self.stops, self.kinds, expit(odds)
        return [*map(Stretch, *(column[chosen].tolist() for column in columns))]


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
