"""Tells the faults of a lone signal from its real events, such as impacts, pulses and keyframes.

A marker has neighbours that can contradict it. A sensor's channel or a joint angle has none, so a displacement in it
is suspected only if it comes and goes at once, and nothing else in the recording is like it. If it lasts longer than
a spike, it is a fault only in an angle: no joint moves like that, but a force or a voltage can.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.ndimage import maximum_filter1d

from gpdm_torch.data.faults import Kind
from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.kinds import Stretch
from gpdm_torch.filling.screening.robust import Frames, cancel, held_frames, jolts, quantile


class Signal:
    """One channel. Its seen values are counted from 0, and cut i lies before the i-th of them."""

    def __init__(self, values: Float[Array, " frames"], degree: float = 0.0) -> None:
        """`degree` is the size of one in the values' units if they are angles, and otherwise 0."""
        self.is_angle = degree > 0
        self.frames = len(values)
        self.seen = np.flatnonzero(~np.isnan(values))
        self.values = values[self.seen]
        self.jolts = jolts((np.diff(self.values) / np.diff(self.seen))[:, None])
        self.sizes = np.abs(self.jolts[:, 0])
        self.noise = float(quantile(self.sizes, tuning.USUAL))
        self.extent = float(quantile(self.values, 0.95) - quantile(self.values, 0.05))
        negligible = max(tuning.FINEST * self.extent, tuning.DEGREES * degree)
        self.sudden = self.sizes > np.maximum(tuning.DISTINCT * self.noise, negligible)

    def shaken(self) -> Bool[Mask, " frames"]:
        """The frames within two of a sudden step."""
        marks = np.zeros(self.frames, bool)
        marks[self.seen] = self.sudden[: len(self.seen)]
        return maximum_filter1d(marks, 5)

    def glitches(self, company: Int[Frames, " frames"]) -> list[Stretch]:
        """The faults and doubts. Each sign that a stretch is real lowers its chance of being wrong:

            p = 1 / ((1 + 2 likes) (1 + 2 company) (1 + 2 deliberate))

        Args:
            company: How many more of the other signals than usual are shaken in each frame.
        """
        if not self.sudden.any():
            return []
        ranked = np.sort(self.sizes)
        noiseless = self._is_noiseless()
        stretches = []
        for a, b, kind in (*self._displaced(), *self._frozen()):
            size = self.sizes[[a, b]].max()
            # An event that recurs, rings or fades has other steps of its order, or sudden ones close by.
            of_its_order = len(ranked) - np.searchsorted(ranked, size / tuning.DISTINCT)
            close_by = self.sudden[max(a - 2, 0) : b + 3].sum()
            likes = max(of_its_order, close_by) - self.sudden[[a, b]].sum()
            # In a signal that is otherwise still, the event is what it was recorded for.
            still = self.extent < max(tuning.DISTINCT * self.noise, size / tuning.DISTINCT**2)
            start = int(self.seen[a])
            stop = int(self.seen[b - 1]) + 1
            signs = np.array([max(likes, 0), company[[start, stop - 1]].max(), still or noiseless])
            probability = 1 / float(np.prod(1 + 2 * signs))
            if kind == "jump" and not self.is_angle:
                probability = min(probability, 0.5)
            if probability >= tuning.DOUBTFUL:
                stretches.append(Stretch(start, stop, kind, tuning.SURE * probability, probability > 0.5))
        return stretches

    def _is_noiseless(self) -> bool:
        """Whether it is smooth down to its last digit, like keyframes. Then no sensor made it, and a pop is meant."""
        digit = np.diff(np.unique(self.values)).min()
        roughness = np.median(np.abs(np.diff(self.values, 4)))
        return bool(roughness < max(tuning.NOISELESS * self.extent, tuning.DISTINCT * digit))

    def _displaced(self) -> Iterator[tuple[int, int, Kind]]:
        """Short stretches between a sudden step and one that undoes it, and spikes beside a gap."""
        at_gap = np.pad(np.diff(self.seen) > 1, 1)
        for a, b in pairwise(np.flatnonzero(self.sudden | at_gap).tolist()):
            beside_a_gap = b - a <= 2 and at_gap[a] != at_gap[b]
            short = b - a <= tuning.LOCAL and self.sudden[a] and self.sudden[b]
            if beside_a_gap or (short and cancel(self.jolts[a], self.jolts[b])):
                yield a, b, "spike" if b - a <= 2 else "jump"

    def _frozen(self) -> Iterator[tuple[int, int, Kind]]:
        """The one long hold, if it ends in a sudden step. One at the start, or at a limit of the range, is a rest."""
        holds = runs(held_frames(self.values[:, None]))
        lengths = holds[:, 1] - holds[:, 0]
        if len(holds) and (tuning.DISTINCT * lengths > lengths.max()).sum() == 1:
            a, b = holds[lengths.argmax()].tolist()
            if 1 < a < b - 1 and self.sudden[b] and self.values.min() < self.values[a] < self.values.max():
                yield a, b, "frozen"


def glitches(signals: list[Signal], owners: list[str]) -> list[list[Stretch]]:
    """Each signal's faults and doubts.

    Args:
        signals: All the recording's lone signals.
        owners: A name for each. Those with the same one, such as the angles of a joint, go wrong together.
    """
    if not signals:
        return []
    shaken: dict[str, Mask] = {}
    for owner, signal in zip(owners, signals, strict=True):
        shaken[owner] = signal.shaken() | shaken.get(owner, False)
    crowd = np.sum(list(shaken.values()), axis=0)
    by_chance = int(np.quantile(crowd, tuning.USUAL))
    return [
        signal.glitches((crowd - shaken[owner] - by_chance).clip(0))
        for owner, signal in zip(owners, signals, strict=True)
    ]
