"""The most probable division of one point's frames into sound and faulty stretches."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from gpdm_torch.data.faults import Kind
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.robust import Frames, displaced

_BATCH = 50_000  # candidates that are weighed at once, which bounds the memory
Candidates = tuple[Frames, Frames, Array]  # the cuts at which stretches begin and end, and their log odds


class Stretch(NamedTuple):
    start: int
    stop: int
    kind: Kind


class Trial:
    """The evidence about one point. Its seen frames are counted from 0, and cut i lies before the i-th of them.

    The log odds that the frames between cuts a and b are faulty:

        step(a) + step(b) − step(a → b) + further jumps + pose + held + echo + tracker − cost

    Each `step` is the evidence of a displacement between two frames. a → b leaves the stretch out.
    """

    def __init__(
        self,
        own: Float[Array, "frames d"],
        around: Positions,
        ties: Ties,
        doubt: Float[Array, " frames"],
        start_at_gap: float,
    ) -> None:
        size = own.shape[1]
        self.motion = Motion(np.hstack([own / ties.reach, ties.distances(own, around)]), size)
        self.weights = np.concatenate([np.ones(size), ties.weights[: len(around)]])
        self.seen = seen = self.motion.seen
        self.start_at_gap, self.at_gap = start_at_gap, np.pad(np.diff(seen) > 1, 1, constant_values=True)
        held, doubt = self.motion.held[seen], doubt[seen]
        errors, variance = self.motion.errors(seen[:-1], seen[1:])
        self.leaps = np.pad(errors[:, :size], ((1, 1), (0, 0)))
        self.steps, self.cuts = self._cuts(np.nansum(errors**2 / variance, 1) > errors.shape[1], held, doubt > 0)
        self.jumps = _totals((self.steps - tuning.AGAIN).clip(0))
        strangeness = ties.strangeness(own[seen], around[:, seen])
        self.pose, self.ordinary = _totals(strangeness), _totals((strangeness < tuning.GRADUAL) & ~held & (doubt <= 0))
        self.held, self.doubt = _totals(held), _totals(doubt)

    def faulty(self) -> list[Stretch]:
        """The stretches, none touching another, whose log odds have the greatest sum."""
        pieces = 1 + len(self.cuts) * tuning.LOOKBACK // _BATCH
        candidates = [*map(self._between_cuts, np.array_split(np.arange(len(self.cuts)), pieces))]
        candidates += [self._from_gaps(side) for side in (-1, 1)]
        a, b, odds = map(np.concatenate, zip(*candidates, strict=True))
        return [self._named(a[i], b[i]) for i in _best_apart(self.seen[a], self.seen[b - 1] + 1, odds)]

    def _step(self, first: Frames, last: Frames, into: bool = True, away: bool = True) -> Array:
        """Capped, but for a trace of the excess, which places a fault's ends."""
        odds = displaced(*self.motion.errors(self.seen[first], self.seen[last], None, into, away), self.weights)
        return odds.clip(-tuning.GRADUAL, tuning.ABRUPT) + tuning.EXCESS * np.log1p((odds - tuning.ABRUPT).clip(0))

    def _cuts(self, notable: Mask, held: Mask, doubted: Mask) -> tuple[Array, Frames]:
        """The evidence of each step, and those at which a fault may begin or end.

        A stretch that is held, or that the tracker doubts, is judged whole.
        """
        cut, steps = self.at_gap.copy(), np.zeros(len(self.at_gap))
        cut[1:-1] |= np.diff(held) | np.diff(doubted)
        weighed = np.flatnonzero(notable | cut[1:-1])
        steps[weighed + 1] = self._step(weighed, weighed + 1)
        cut |= steps > tuning.CUT
        cut[1:-1] &= ~(doubted[1:] & doubted[:-1]) & ~(held[1:] & held[:-1])
        return steps, np.flatnonzero(cut)

    def _between_cuts(self, ends: Frames) -> Candidates:
        """Stretches that end at some of the cuts."""
        begins, ends = (ends[:, None] - np.arange(1, tuning.LOOKBACK + 1)).ravel(), ends.repeat(tuning.LOOKBACK)
        a, b = self.cuts[begins[begins >= 0]], self.cuts[ends[begins >= 0]]
        cancel = self._cancel(a, b)
        echo = np.where(self.at_gap[a] | self.at_gap[b], 0, tuning.ECHO * (cancel - 0.5))
        inside = self.jumps[b] - self.jumps[a + 1] + self._pose(a, b) + self._frozen(a, b) + echo
        # Steps that cancel closely belong together, however far apart. On a line, many do so by chance.
        apart = np.where((echo > 0) & (self.motion.size > 1), ((1 - cancel) / tuning.CANCEL).clip(max=1), 1)
        linger = tuning.LINGER * apart * (self.ordinary[b] - self.ordinary[a])
        cost = tuning.START + tuning.LENGTH * np.log(b - a) + linger
        return self._weighed(a, b, self.steps[a] + self.steps[b] + inside - cost)

    def _from_gaps(self, side: int) -> Candidates:
        """A stretch before (−1) or after (1) each gap. It may fade, so its step goes right to the gap's edge.

        It is as deep as makes that step most surprising, and if it does fade, a frame deeper for what is left of it.
        """
        count, edge = len(self.seen), np.flatnonzero(self.at_gap)
        edge = edge[(edge + side > 0) & (edge + side < count)]
        inner = (edge[:, None] + side * np.arange(1, tuning.EDGE + 1)).clip(1, count - 1).ravel()
        if side < 0:
            fades = self._step(inner - 1, edge.repeat(tuning.EDGE) - 1, away=False).reshape(-1, tuning.EDGE)
        else:
            fades = self._step(edge.repeat(tuning.EDGE), inner, into=False).reshape(-1, tuning.EDGE)
        at_end = (edge == 0) | (edge == count)
        fades[at_end] = self.steps[inner].reshape(fades.shape)[at_end]  # with no way back, a fade is like any motion
        depth = fades.argmax(1) + 1
        beyond = depth >= tuning.EDGE - 1  # a surprise that only grows with the distance is a change of pace
        depth = (depth + (depth > 2) * ~at_end).clip(max=tuning.EDGE)
        a, b = np.sort([edge, (edge + side * depth).clip(1, count - 1)], axis=0)
        cost = np.where(at_end, tuning.START_AT_END, self.start_at_gap + tuning.GRADUAL * beyond)
        return self._weighed(a, b, fades.max(1) + self.steps[edge] + self._pose(a, b).clip(0) - cost)

    def _weighed(self, a: Frames, b: Frames, odds: Array) -> Candidates:
        """With the terms that all stretches share. Only those that are more likely faulty than not are kept."""
        odds = odds + (self.doubt[b] - self.doubt[a]) * (tuning.WITNESSES / (b - a)).clip(max=1)
        bridged = (odds > -tuning.GRADUAL) & (a > 0) & (b < len(self.seen))
        odds[bridged] -= self._step(a[bridged] - 1, b[bridged])
        return a[odds > 0], b[odds > 0], odds[odds > 0]

    def _pose(self, a: Frames, b: Frames) -> Array:
        """Neighbouring frames are not separate witnesses, hence the root."""
        return ((self.pose[b] - self.pose[a]) / np.sqrt(b - a)).clip(max=tuning.POSE)

    def _cancel(self, a: Frames, b: Frames) -> Array:
        """With u the step away and v the step back: −2 u·v / (‖u‖² + ‖v‖²), which is 1 if they cancel."""
        away, back = self.leaps[a], self.leaps[b]
        return -2 * (away * back).sum(1) / ((away**2 + back**2).sum(1) + 1e-30)

    def _frozen(self, a: Frames, b: Frames) -> Array:
        """Each exact repeat says as much as repeats are rare in the other frames, as they are not at a coarse rest."""
        inside = self.held[b] - self.held[a]
        rate = (self.held[-1] - inside + 1) / (len(self.seen) - (b - a) + 2)
        return np.where(2 * inside > b - a, inside * (-np.log(rate) - 1), 0).clip(0, tuning.HELD)

    def _named(self, a: Frames, b: Frames) -> Stretch:
        """The kind only describes what was found."""
        kind: Kind = "spike" if b - a <= 2 else "jump"
        if self.doubt[b] - self.doubt[a] > (self.steps[a] + self.steps[b]).clip(0):
            kind = "unlikely"
        elif self._frozen(a, b) and b - a > 1:
            kind = "frozen"
        elif (self.at_gap[a] or self.at_gap[b]) and 1 < b - a <= tuning.EDGE:
            kind = "edge"
        return Stretch(int(self.seen[a]), int(self.seen[b - 1]) + 1, kind)


def _totals(values: Array) -> Array:
    """Element i is the sum of the first i."""
    return np.concatenate([[0], np.cumsum(values)])


def _best_apart(starts: Frames, stops: Frames, gains: Array) -> Frames:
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
