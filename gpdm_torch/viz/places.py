"""The places in a result that deserve a look: each gap and fault of each marker, with its error."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpdm_torch.data.gaps import Track, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling import Left
from gpdm_torch.filling.certainty import usable_errors
from gpdm_torch.viz.result import Mark, Result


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

    @property
    def frames(self) -> int:
        return self.last - self.first + 1


@dataclass(frozen=True, eq=False)
class Findings:
    """A result, read marker by marker. Its arrays are frames × tracks."""

    result: Result

    @cached_property
    def marks(self) -> Array:
        return np.column_stack([self.result.marks[:, track.channels].max(1) for track in self.result.tracks])

    @cached_property
    def limits(self) -> Array:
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
        """The worst first. Where no error is known, the longest."""
        places = [*self._gaps(), *self._faults()]
        return sorted(places, key=lambda p: (p.mark == Mark.EMPTY, -np.nan_to_num(p.share), -p.frames, p.first))

    def _gaps(self) -> Iterator[Place]:
        left = np.zeros_like(self.result.marks) if self.result.left is None else self.result.left
        for i, track in enumerate(self.result.tracks):
            for start, stop in runs(self.marks[:, i] == Mark.FILLED).tolist():
                yield self._place(i, start, stop, Mark.FILLED, "filled gap", self.errors[start:stop, i])
            reasons = np.where(self.marks[:, i] == Mark.EMPTY, left[:, track.channels].max(1), -1)
            for reason in np.unique(reasons[reasons >= 0]).tolist():
                what = f"left empty: {Left(reason)}" if reason else "left empty"
                for start, stop in runs(reasons == reason).tolist():
                    yield Place(i, start, stop - 1, (start + stop - 1) // 2, Mark.EMPTY, what)

    def _faults(self) -> Iterator[Place]:
        result = self.result
        owner = {channel: i for i, track in enumerate(result.tracks) for channel in track.channels}
        for fault in result.faults:
            start, stop = fault.first, fault.last + 1
            partners = dict(zip(fault.names[::2], fault.names[1::2], strict=False))
            partners |= {second: first for first, second in partners.items()}
            for i in sorted({owner[channel] for channel in fault.channels}):
                track = result.tracks[i]
                what = f"swap with {partners[track.name]}" if track.name in partners else fault.kind
                what = "unlikely point" if what == "unlikely" else what
                if result.repairs(fault):
                    moved = _length(track, result.mean[start:stop] - result.recording.values[start:stop])
                    errors = self.errors[start:stop, i]
                    yield self._place(i, start, stop, Mark.REPAIRED, f"repaired {what}", errors, np.fmax.reduce(moved))
                else:  # it is still in the data, so its size is its error
                    yield self._place(i, start, stop, Mark.SUSPECT, f"suspect {what}", np.array([fault.size]))

    def _place(
        self, track: int, start: int, stop: int, mark: Mark, what: str, errors: Array, moved: float = np.nan
    ) -> Place:
        error = float(np.fmax.reduce(errors))
        worst = start + int(np.nanargmax(errors)) if np.fmin.reduce(errors) < error else (start + stop - 1) // 2
        return Place(track, start, stop - 1, worst, mark, what, error, error / float(self.limits[track]), float(moved))


def _length(track: Track, differences: Array) -> Array:
    return track.scale * np.linalg.norm(differences[:, track.channels], axis=1)
