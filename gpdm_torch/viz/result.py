"""A recording together with its estimate and its truth: what the pictures and the report show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.gaps import Track, tracks
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError
from gpdm_torch.models.estimate import Estimate

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Mark(IntEnum):
    """What became of a value. Of a marker's coordinates, the highest speaks for it. `page/data.js` repeats these."""

    OBSERVED = 0
    SMOOTHED = 1
    EMPTY = 2
    FILLED = 3
    SUSPECT = 4
    REPAIRED = 5


@dataclass(frozen=True, eq=False)
class Result:
    """Every array is frames × channels, and may hold NaN."""

    name: str
    recording: Recording
    mean: Array
    std: Array | None
    truth: Array | None
    faults: tuple[Fault, ...] = ()
    left: NDArray[np.int8] | None = None  # why a value stays empty, as a `filling.Left`
    doubts: tuple[Fault, ...] = ()  # what looks wrong to `clean`, and was left as it is

    @cached_property
    def tracks(self) -> list[Track]:
        return tracks(self.recording)

    @cached_property
    def marks(self) -> NDArray[np.int8]:
        marks = np.select([self.filled, self.missing, self.changed], [Mark.FILLED, Mark.EMPTY, Mark.SMOOTHED])
        for fault in self.faults:
            at = cells(fault)
            own = np.where(np.isnan(self.mean[at]), Mark.EMPTY, Mark.REPAIRED if self.cleaned else Mark.SUSPECT)
            marks[at] = np.where(self.missing[at], marks[at], own)
        for doubt in self.doubts:
            at = cells(doubt)
            marks[at] = np.where(marks[at] == Mark.OBSERVED, Mark.SUSPECT, marks[at])
        return marks.astype(np.int8)

    @cached_property
    def cleaned(self) -> bool:
        """Cleaning replaces the faults' values, and filling only names them."""
        return any(self.changed[cells(fault)].any() for fault in self.faults)

    @cached_property
    def changed(self) -> Mask:
        return ~self.missing & (self.mean != self.recording.values)

    @cached_property
    def missing(self) -> Mask:
        return np.isnan(self.recording.values)

    @cached_property
    def filled(self) -> Mask:
        return self.missing & ~np.isnan(self.mean)

    @cached_property
    def checked(self) -> Mask:
        """The filled values whose truth is known."""
        return np.zeros_like(self.filled) if self.truth is None else self.filled & ~np.isnan(self.truth)

    @property
    def focus(self) -> Mask:
        """The values most worth a look: those that can be checked, else those that were filled."""
        return self.checked if self.checked.any() else self.filled

    def of_signals(self) -> "Result":
        """Without the channels that are never filled, such as likelihoods and ghost markers."""
        kept = self.recording.signals
        if len(kept) in (0, len(self.recording.channels)):
            return self
        position = {old: new for new, old in enumerate(kept)}

        def moved(faults: tuple[Fault, ...]) -> tuple[Fault, ...]:
            return tuple(replace(f, channels=tuple(position[i] for i in f.channels if i in position)) for f in faults)

        parts = {name: getattr(self, name) for name in ("mean", "std", "truth", "left")}
        narrowed = {name: part[:, kept] for name, part in parts.items() if part is not None}
        recording = self.recording.select(kept)
        return replace(self, recording=recording, faults=moved(self.faults), doubts=moved(self.doubts), **narrowed)


def as_results(
    recordings: Sequence[Recording], estimates: Sequence[Estimate], truths: Sequence[Recording] | None
) -> list[Result]:
    if not recordings or len(estimates) != len(recordings) or (truths is not None and len(truths) != len(recordings)):
        raise GpdmError("Give at least one recording to draw, with one estimate for each, and one truth if any.")
    results = []
    for i, (recording, estimate) in enumerate(zip(recordings, estimates, strict=True)):
        parts = estimate.mean, estimate.std, None if truths is None else truths[i].values
        mean, std, truth = (None if part is None else recording.with_values(part).values for part in parts)
        assert mean is not None
        name = recording.name or f"sequence {i + 1}"
        results.append(Result(name, recording, mean, std, truth, estimate.faults, doubts=estimate.doubts))
    return results


def cells(fault: Fault) -> tuple[slice, list[int]]:
    return slice(fault.first, fault.last + 1), list(fault.channels)


def spread(indices: Indices, count: int) -> Indices:
    """At most `count` of the indices, evenly spaced."""
    if len(indices) <= count:
        return indices
    return indices[np.linspace(0, len(indices) - 1, count).round().astype(np.intp)]


def widened(mask: Mask) -> Mask:
    """Each stretch with the frame on either side, so that a line through a gap joins the observed one."""
    padded = np.pad(mask, 1)
    return padded[:-2] | mask | padded[2:]
