"""The places in a result that deserve a look: each gap and fault of each marker, with its error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.gaps import Track, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling import Left
from gpdm_torch.filling.certainty import usable_errors
from gpdm_torch.viz.result import Mark, Result, cells

KIND_NAMES = {"edge": "bad edge", "frozen": "frozen stretch", "unlikely": "unlikely stretch"}
CHANCE_OUTSIDE = 0.01  # that honest noise leaves its widened band anywhere in a gap


@dataclass(frozen=True)
class Place:
    track: int
    first: int  # rows of the values; the last is included
    last: int
    worst: int
    mark: Mark
    what: str
    error: float = np.nan  # at its worst, in the track's units
    share: float = np.nan  # the error over the most that ordinary use allows
    moved: float = np.nan  # how far a repair took it
    surprise: float = 0.0  # how far a known truth lies outside the error bars, in the units of `share`

    @property
    def frames(self) -> int:
        return self.last - self.first + 1


@dataclass(frozen=True, eq=False)
class Findings:
    """A result, read marker by marker. Its arrays are frames × tracks."""

    result: Result
    warnings: tuple[str, ...] = ()  # what was assumed or could not be done
    limit: float | None = None  # the error that all tracks are measured against, in place of a lab's limits

    @cached_property
    def marks(self) -> Array:
        return np.column_stack([self.result.marks[:, track.channels].max(1) for track in self.result.tracks])

    @cached_property
    def limits(self) -> Array:
        if self.limit is not None:
            return np.full(len(self.result.tracks), self.limit)
        return usable_errors(self.result.recording, self.result.tracks)

    @cached_property
    def errors(self) -> Array:
        """The distance from the truth where that is known, and else the distance that the model expects to be off."""
        result = self.result
        off = np.full(result.mean.shape, np.nan) if result.std is None else result.std
        if result.truth is not None:
            off = np.where(result.checked, result.mean - result.truth, off)
        off = np.where(np.isin(result.marks, (Mark.OBSERVED, Mark.EMPTY)), 0.0, off)
        return np.column_stack([_length(track, off) for track in result.tracks])

    @cached_property
    def places(self) -> list[Place]:
        """Errors outside their error bars first, then the largest. Where no error is known, the longest."""

        def rank(place: Place) -> tuple[float, ...]:
            return place.mark == Mark.EMPTY, -place.surprise, -np.nan_to_num(place.share), -place.frames, place.first

        return sorted([*self._gaps(), *self._faults(), *self._doubts()], key=rank)

    @cached_property
    def faults(self) -> list[Fault]:
        """Two angles of one rotation may each have the same fault. The larger stands for both."""
        by_size = sorted(self.result.faults, key=lambda fault: np.nan_to_num(fault.size))
        return list({(self._tracks_of(own), own.first, own.last, own.kind): own for own in by_size}.values())

    def removed(self, fault: Fault) -> bool:
        """Nothing took its place, so it is listed as a gap left empty."""
        return bool(np.isnan(self.result.mean[cells(fault)]).all())

    @cached_property
    def _owners(self) -> dict[int, int]:
        return {channel: i for i, track in enumerate(self.result.tracks) for channel in track.channels}

    def _tracks_of(self, fault: Fault) -> tuple[int, ...]:
        return tuple(dict.fromkeys(self._owners[channel] for channel in fault.channels))

    def _gaps(self) -> Iterator[Place]:
        left = np.zeros_like(self.result.marks) if self.result.left is None else self.result.left
        for i, track in enumerate(self.result.tracks):
            for start, stop in runs(self.marks[:, i] == Mark.FILLED).tolist():
                gap = self._place(i, start, Mark.FILLED, "filled gap", self.errors[start:stop, i])
                yield replace(gap, surprise=self._surprise(gap))
            reasons = np.where(self.marks[:, i] == Mark.EMPTY, left[:, track.channels].max(1), -1)
            for reason in np.unique(reasons[reasons >= 0]).tolist():
                what = f"left empty: {Left(reason)}" if reason else "left empty"
                for start, stop in runs(reasons == reason).tolist():
                    yield Place(i, start, stop - 1, (start + stop - 1) // 2, Mark.EMPTY, what)

    def _surprise(self, gap: Place) -> float:
        """The band is widened with the gap's length, because noise leaves a 90% band in every tenth frame."""
        result, track = self.result, self.result.tracks[gap.track]
        frames = slice(gap.first, gap.last + 1)
        if result.std is None or not result.checked[frames, track.channels].any():
            return 0.0
        reach = ndtri(1 - CHANCE_OUTSIDE / (2 * gap.frames)) * _length(track, result.std[frames])
        outside = np.fmax.reduce(self.errors[frames, gap.track] - reach, initial=0.0)
        return float(outside / self.limits[gap.track])

    def _faults(self) -> Iterator[Place]:
        kept = (fault for fault in self.faults if not self.removed(fault))
        return (self._fault(track, fault) for fault in kept for track in self._tracks_of(fault))

    def _doubts(self) -> Iterator[Place]:
        """A doubt has no error, because it may be no fault at all."""
        for doubt in self.result.doubts:
            for track in self._tracks_of(doubt):
                what = f"doubtful {_kind(doubt, self.result.tracks[track])}"
                yield Place(track, doubt.first, doubt.last, (doubt.first + doubt.last) // 2, Mark.SUSPECT, what)

    def _fault(self, index: int, fault: Fault) -> Place:
        """Only its recorded frames count. A gap inside it is a place of its own."""
        result, track, frames = self.result, self.result.tracks[index], slice(fault.first, fault.last + 1)
        recorded = ~result.missing[frames, track.channels].all(1)
        recorded |= ~recorded.any()  # inside a swap, they were recorded under the other label
        if not result.cleaned:  # it is still in the data, so its size is its error
            errors = np.where(recorded, fault.size, np.nan)
            return self._place(index, fault.first, Mark.SUSPECT, f"suspect {_kind(fault, track)}", errors)
        moves = result.mean[frames] - result.recording.values[frames]
        angles = list(result.recording.angles)
        moves[:, angles] = (moves[:, angles] + 180) % 360 - 180
        errors = np.where(recorded, self.errors[frames, index], np.nan)
        place = self._place(index, fault.first, Mark.REPAIRED, f"repaired {_kind(fault, track)}", errors)
        return replace(place, moved=float(np.fmax.reduce(_length(track, moves))))

    def _place(self, track: int, first: int, mark: Mark, what: str, errors: Array) -> Place:
        """Its worst frame is the middle one of those with the greatest error."""
        error = float(np.fmax.reduce(errors))
        worst = np.flatnonzero((errors == error) | np.isnan(error))
        last, share = first + len(errors) - 1, error / float(self.limits[track])
        return Place(track, first, last, first + int(worst[len(worst) // 2]), mark, what, error, share)


def on_one_scale(findings: list[Findings]) -> list[Findings]:
    """Measure every error against the largest, as a run's table of errors weighs all channels alike."""
    largest = max(np.fmax.reduce(own.errors, axis=None, initial=0.0) for own in findings)
    return [replace(own, limit=float(largest) or 1.0) for own in findings]


def _kind(fault: Fault, track: Track) -> str:
    if fault.kind == "swap" and track.name in fault.names:
        return f"swap with {fault.names[fault.names.index(track.name) ^ 1]}"  # the names come in pairs
    return KIND_NAMES.get(fault.kind, fault.kind)


def _length(track: Track, differences: Array) -> Array:
    return track.scale * np.linalg.norm(differences[:, track.channels], axis=1)
