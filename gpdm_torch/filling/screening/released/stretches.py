"""The evidence that a stretch of one point's frames is faulty."""

from functools import cached_property

import numpy as np
from jaxtyping import Float

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import released_tuning as tuning
from gpdm_torch.filling.screening.body import Ties
from gpdm_torch.filling.screening.motion import Errors, Motion
from gpdm_torch.filling.screening.released.candidates import Candidates
from gpdm_torch.filling.screening.robust import Frames, displaced, summed, totals

_BATCH = 50_000  # candidates that are weighed at once, which bounds the memory
Weighed = tuple[Frames, Frames, Array, Mask]  # the cuts at which stretches begin and end, the odds, and if at a gap


class Trial:
    """The evidence about one point. Its seen frames are counted from 0, and cut i lies before the i-th of them.

    The log odds that the frames between cuts a and b are faulty:

        step(a) + step(b) − step(a → b) + further jumps + pose + held + echo − cost

    Each `step` is the evidence of a displacement between two frames. a → b leaves the stretch out.
    """

    def __init__(self, motion: Motion, ties: Ties, doubt: Float[Array, " frames"]) -> None:
        """`motion` has the distances to the neighbours, and lacks the doubted frames. A negative doubt locks."""
        self.motion, self.ties, self.seen = motion, ties, motion.seen
        self.weights = np.concatenate([np.ones(motion.size), ties.weights[: len(ties.neighbours)]])
        self.at_gap = np.concatenate([[True], np.diff(self.seen) > 1, [True]])
        self.is_held = motion.held[self.seen]
        errors, variance = motion.steps()
        self.leaps = errors[:, : motion.size]
        self.steps, self.cuts = self._cuts(errors, variance)
        self.jumps = totals(np.maximum(self.steps - tuning.AGAIN, 0))
        self.held, self.locked = totals(self.is_held), totals(doubt[self.seen] < 0)
        self.doubt = doubt

    def candidates(self) -> Candidates:
        """The stretches that may be faulty."""
        if len(self.cuts) == 2:
            return Candidates.none()
        pieces = np.array_split(np.arange(len(self.cuts)), 1 + len(self.cuts) * tuning.LOOKBACK // _BATCH)
        found = [*map(self._between_cuts, pieces), self._from_gaps()]
        a, b, odds, beside_gap = map(np.concatenate, zip(*found, strict=True))
        if not len(a):
            return Candidates.none()
        return Candidates(self.seen[a], self.seen[b - 1] + 1, odds, beside_gap, self._kinds(a, b))

    def _evidence(self, errors: Errors) -> Array:
        """Capped, but for a trace of the excess, which places a fault's ends."""
        odds = displaced(*errors, self.weights)
        excess = np.log1p(np.maximum(odds - tuning.ABRUPT, 0))
        return odds.clip(-tuning.GRADUAL, tuning.ABRUPT) + tuning.EXCESS * excess

    def _step(self, first: Frames, last: Frames, into: bool = True, away: bool = True) -> Array:
        if not len(first):
            return np.zeros(0)
        return self._evidence(self.motion.errors(self.seen[first], self.seen[last], None, into, away))

    def _cuts(self, errors: Array, variance: Array) -> tuple[Array, Frames]:
        """The evidence of each step, and those at which a fault may begin or end. A held stretch is judged whole."""
        held = self.is_held
        cut, steps = self.at_gap.copy(), np.zeros(len(self.at_gap))
        cut[1:-1] |= held[1:] != held[:-1]
        weighed = np.flatnonzero((summed(np.fmax(errors**2 / variance, 0)) > errors.shape[1]) | cut[1:-1])
        steps[weighed + 1] = self._evidence((errors[weighed], variance[weighed]))
        cut |= steps > tuning.CUT
        cut[1:-1] &= ~(held[1:] & held[:-1])
        return steps, np.flatnonzero(cut)

    def _between_cuts(self, ends: Frames) -> Weighed:
        """Stretches that end at some of the cuts."""
        begins, ends = (ends[:, None] - np.arange(1, tuning.LOOKBACK + 1)).ravel(), ends.repeat(tuning.LOOKBACK)
        a, b = self.cuts[begins[begins >= 0]], self.cuts[ends[begins >= 0]]
        cancel, ordinary = self._cancel(a, b), self._poses[1]
        echo = np.where(self.at_gap[a] | self.at_gap[b], 0, tuning.ECHO * (cancel - 0.5))
        inside = self.jumps[b] - self.jumps[a + 1] + self._pose(a, b) + self._frozen(a, b) + echo
        # Steps that cancel closely belong together, however far apart. On a line, many do so by chance.
        apart = np.where((echo > 0) & (self.motion.size > 1), np.minimum((1 - cancel) / tuning.CANCEL, 1), 1)
        cost = tuning.START + tuning.LENGTH * np.log(b - a) + tuning.LINGER * apart * (ordinary[b] - ordinary[a])
        return self._weighed(a, b, self.steps[a] + self.steps[b] + inside - cost, np.zeros(len(a), bool))

    def _from_gaps(self) -> Weighed:
        """A stretch before and after each gap. It may fade, so its step goes right to the gap's edge.

        It is as deep as makes that step most surprising, and if it does fade, a frame deeper for what is left of it.
        At an end of the recording a fade is like any motion, so there only an abrupt step counts.
        """
        count, gaps = len(self.seen), np.flatnonzero(self.at_gap)[1:-1]
        edge, side = np.concatenate([gaps, gaps, [count, 0]]), np.repeat([-1, 1, -1, 1], [len(gaps), len(gaps), 1, 1])
        inner = (edge[:, None] + side[:, None] * np.arange(1, tuning.EDGE + 1)).clip(1, count - 1)
        (before, after), at_gap = inner[:-2].reshape(2, -1), gaps.repeat(tuning.EDGE)
        fades = [self._step(before - 1, at_gap - 1, away=False), self._step(at_gap, after, into=False)]
        steps = np.concatenate([*fades, self.steps[inner[-2:]].ravel()]).reshape(inner.shape)
        depth, beside_gap = steps.argmax(1) + 1, np.arange(len(edge)) < 2 * len(gaps)
        beyond = depth >= tuning.EDGE - 1  # a surprise that only grows with the distance is a change of pace
        depth = np.minimum(depth + (depth > 2) * beside_gap, tuning.EDGE)
        a, b = np.sort([edge, (edge + side * depth).clip(1, count - 1)], axis=0)
        a, b = np.where(a < b, [a, b], [[0], [count]])  # which is never chosen
        doubted = np.diff(totals(self.doubt > 0)[self.seen], prepend=0, append=0) > 0  # the cuts that skip such frames
        unusual = tuning.GRADUAL * beyond + tuning.SCORED * doubted[edge]
        cost = np.where(beside_gap, unusual, tuning.START_AT_END) + np.where(b - a < count, 0, np.inf)
        return self._weighed(a, b, steps.max(1) + self.steps[edge] + np.maximum(self._pose(a, b), 0) - cost, beside_gap)

    def _weighed(self, a: Frames, b: Frames, odds: Array, beside_gap: Mask) -> Weighed:
        """With the terms that all stretches share. Only those that are more likely faulty than not are kept."""
        odds = np.where(self.locked[b] > self.locked[a], -np.inf, odds)
        bridged = (odds > -tuning.GRADUAL) & (a > 0) & (b < len(self.seen))
        odds[bridged] -= self._step(a[bridged] - 1, b[bridged])
        return a[odds > 0], b[odds > 0], odds[odds > 0], beside_gap[odds > 0]

    @cached_property
    def _poses(self) -> tuple[Array, Array]:
        """The running totals of the pose's strangeness, and of the frames in which nothing is amiss."""
        signals = self.motion.signals.take(self.seen, 0)
        strangeness = self.ties.strangeness_of(signals[:, -len(self.ties.usual) :] - self.ties.usual)
        return totals(strangeness), totals((strangeness < tuning.GRADUAL) & ~self.is_held)

    def _pose(self, a: Frames, b: Frames) -> Array:
        """Neighbouring frames are not separate witnesses, hence the root."""
        return np.minimum((self._poses[0][b] - self._poses[0][a]) / np.sqrt(b - a), tuning.POSE)

    def _cancel(self, a: Frames, b: Frames) -> Array:
        """With u the step away and v the step back: −2 u·v / (‖u‖² + ‖v‖²), which is 1 if they cancel."""
        away, back = self.leaps.take(a - 1, 0, mode="clip"), self.leaps.take(b - 1, 0, mode="clip")
        return -2 * (away * back).sum(1) / ((away**2 + back**2).sum(1) + 1e-30)

    def _frozen(self, a: Frames, b: Frames) -> Array:
        """Each exact repeat says as much as repeats are rare in the other frames, as they are not at a coarse rest."""
        inside = self.held[b] - self.held[a]
        rate = (self.held[-1] - inside + 1) / (len(self.seen) - (b - a) + 2)
        return np.where(2 * inside > b - a, inside * (-np.log(rate) - 1), 0).clip(0, tuning.HELD)

    def _kinds(self, a: Frames, b: Frames) -> np.ndarray:
        """A kind only describes what was found. The first that fits is taken."""
        fits = {
            "frozen": (self._frozen(a, b) > 0) & (b - a > 1),
            "edge": (self.at_gap[a] | self.at_gap[b]) & (b - a > 1) & (b - a <= tuning.EDGE),
            "spike": b - a <= 2,
            "jump": b > a,
        }
        return np.array(list(fits), object)[np.argmax(list(fits.values()), 0)]
