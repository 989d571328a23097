"""Tells the faults of a lone signal from its real events, such as impacts, pulses and keyframes.

A marker has neighbours that can contradict it. A sensor's channel or a joint angle has none, so a displacement in it
is taken for a fault only if nothing else in the recording is like it.
"""

from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.ndimage import maximum_filter1d

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.candidates import Stretch
from gpdm_torch.filling.screening.robust import Frames, norm, quantile

_WINDOW = 5  # frames in which two signals' jolts count as simultaneous


class Signal:
    """One channel."""

    def __init__(self, values: Float[Array, "frames d"], negligible: float = 0.0) -> None:
        """A displacement smaller than `negligible`, in the values' units, is never a fault."""
        self.values = values
        self.negligible = negligible
        self.seen = np.flatnonzero(~np.isnan(values).any(1))

    @cached_property
    def jolts(self) -> Float[Array, " seen+1"]:
        """How far the step into each seen frame is from a rest and from the steps beside it. The ends have 0."""
        lags = np.diff(self.seen)[:, None]
        velocities = np.diff(self.values[self.seen], axis=0) / lags
        changes = np.pad(norm(np.diff(velocities, axis=0)), 1, constant_values=np.nan)
        return np.pad(np.fmin.reduce([changes[:-1], changes[1:], norm(velocities)]), 1)

    @cached_property
    def noise(self) -> float:
        return float(quantile(self.jolts, tuning.USUAL))

    @cached_property
    def extent(self) -> float:
        """The range of its ordinary values."""
        values = self.values[self.seen].T
        return float(norm(quantile(values, 0.95) - quantile(values, 0.05)))

    def shaken(self) -> Bool[Mask, " frames"]:
        """The frames near a jolt that stands out from the noise."""
        marks = np.zeros(len(self.values), bool)
        if len(self.seen) >= tuning.SHORTEST:
            marks[self.seen] = self.jolts[:-1] > max(tuning.DISTINCT * self.noise, self.negligible)
        return maximum_filter1d(marks, _WINDOW)

    def probability(self, stretch: Stretch, company: Int[Frames, " frames"]) -> float:
        """The chance that a stretch is wrong, which falls with every sign that it is real.

            p = p₀ / ((1 + 2 likes) (1 + 2 company) (1 + 2 ambiguous))

        Args:
            stretch: A candidate, with the probability p₀ that its steps alone give it.
            company: How many more of the other signals than usual are shaken in each frame.
        """
        ends = np.searchsorted(self.seen, [stretch.start, stretch.stop])
        size = self.jolts[ends].max()
        if size <= max(self.negligible, tuning.FINEST * self.extent):
            return 0.0
        # An event that recurs, rings or rises smoothly has other jolts of its own order.
        likes = (np.delete(self.jolts, ends) > size / tuning.DISTINCT).sum()
        others = company[stretch.start : stretch.stop + 1][[0, -1]].max()
        # In a signal that is otherwise still, the event is what it was recorded for.
        still = self.extent < max(tuning.DISTINCT * self.noise, size / tuning.DISTINCT**2)
        # A level that lasts, or that is never left, may be a setting or a rest.
        lasts = stretch.kind == "jump" and stretch.stop - stretch.start > tuning.LOCAL
        never_returns = stretch.kind != "spike" and (ends[0] == 0 or ends[1] == len(self.seen))
        signs = np.array([likes, others, still or lasts or never_returns])
        return stretch.probability / float(np.prod(1 + 2 * signs))


def without_events(signals: list[Signal], owners: list[str], found: list[list[Stretch]]) -> list[list[Stretch]]:
    """Each signal's stretches, with probabilities that allow for real events.

    Args:
        signals: All the recording's lone signals.
        owners: A name for each. Those with the same one, such as the angles of a joint, go wrong together.
        found: The stretches that each signal's steps suggest.
    """
    if not any(found):
        return found
    shaken: dict[str, Mask] = {}
    for owner, signal in zip(owners, signals, strict=True):
        shaken[owner] = signal.shaken() | shaken.get(owner, False)
    crowd = np.sum(list(shaken.values()), axis=0)
    by_chance = int(np.quantile(crowd, tuning.USUAL))
    weighed = []
    for owner, signal, stretches in zip(owners, signals, found, strict=True):
        company = (crowd - shaken[owner] - by_chance).clip(0)
        weighed.append([own._replace(probability=signal.probability(own, company)) for own in stretches])
    return weighed
