"""Recordings with different markers, put on the same channels so that one model can learn from them all."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from gpdm_torch.data.formats.orientations import with_rotations
from gpdm_torch.data.recording import Recording, Rotation
from gpdm_torch.errors import GpdmError, unknown, warn
from gpdm_torch.filling.matching import alike, plain_name

Pairs = dict[int, int]  # from a recording's channels to the shared ones


def shared_channels(recordings: Sequence[Recording]) -> Recording:
    """One empty frame of the first recording's channels, and of the signals that only later ones have."""
    shared = replace(recordings[0].crop(slice(1)), values=np.full((1, len(recordings[0].channels)), np.nan))
    for other in recordings[1:]:
        known = pairs_with(other, shared)
        shared = _with_orientations(shared, other, known)
        shared = _extended(shared, other.select([i for i in other.signals if i not in known]))
    return shared


def _with_orientations(shared: Recording, other: Recording, pairs: Pairs) -> Recording:
    """An angle or a rotation may show what it is in only one of the recordings, where it happens to wrap."""
    taken = {i for rotation in shared.rotations for i in rotation.channels}
    whole = [own for own in other.rotations if pairs.keys() >= set(own.channels)]
    rotations = [Rotation(tuple(pairs[i] for i in own.channels), own.order) for own in whole]
    shared = with_rotations(shared, [own for own in rotations if taken.isdisjoint(own.channels)])
    degrees = {*shared.angles, *(pairs[i] for i in other.angles if i in pairs)}
    radians = {*shared.radians, *(pairs[i] for i in other.radians if i in pairs)} - degrees
    return replace(shared, angles=tuple(sorted(degrees)), radians=tuple(sorted(radians)))


def pairs_with(recording: Recording, shared: Recording) -> Pairs:
    """Refuses a recording that cannot be of the same subject."""
    name = recording.name or "A recording"
    ours, theirs = list(recording.channels), list(shared.channels)
    if ours == theirs[: len(ours)]:
        pairs = {i: i for i in range(len(ours))}
    else:
        pairs = alike(ours, theirs, plain_name) | alike(ours, theirs, str)
        pairs = {i: pairs[i] for i in recording.signals if i in pairs}
    if recording.signals and not pairs.keys() & set(recording.signals):
        raise GpdmError(
            f"{name} shares no channel with {shared.name or 'the first'}: it has {recording.channels[0]!r}, and that "
            f"has {shared.channels[0]!r}. Learn together only from trials with some of the same markers."
        )
    if recording.units and shared.units and recording.units != shared.units:
        raise GpdmError(
            f"{name} is in {recording.units} and {shared.name or 'the first'} in {shared.units}. Convert one of them."
        )
    if recording.fps and shared.fps and not np.isclose(recording.fps, shared.fps, rtol=0.01):
        warn(
            f"{name} is at {recording.fps:g} Hz and {shared.name or 'the first'} at {shared.fps:g}. None is resampled."
        )
    return pairs


def is_same(pairs: Pairs, recording: Recording, shared: Recording) -> bool:
    """Whether it has just the shared channels, which spares a copy."""
    return len(pairs) == len(recording.channels) == len(shared.channels) and all(i == j for i, j in pairs.items())


def on_channels(recording: Recording, shared: Recording, pairs: Pairs) -> Recording:
    """NaN in the shared channels that the recording lacks."""
    values = recording.values
    if not is_same(pairs, recording, shared):
        values = np.full((len(values), len(shared.channels)), np.nan)
        values[:, list(pairs.values())] = recording.values[:, list(pairs)]
    named = replace(shared, name=recording.name, label=recording.label, likelihood=None, labelled=None)
    return replace(named, values=values, times=recording.times)


def with_placed(recording: Recording, others: Sequence[Recording], patterns: Sequence[str]) -> Recording:
    """With empty channels at the end for the markers of the others that it lacks and that a pattern names."""
    offered = {name for other in others for name in other.markers}
    for pattern in patterns:
        if not any(_fits(name, pattern) for name in offered):
            raise unknown("marker to place", pattern, offered)
    for other in others if patterns else ():
        known, signals = pairs_with(other, recording), set(other.signals)
        points = [p for p in other.points if any(_fits(other.name_of(p), pattern) for pattern in patterns)]
        if channels := [i for point in points for i in point if i in signals and i not in known]:
            recording = _extended(recording, other.select(channels))
    return recording


def _fits(name: str, pattern: str) -> bool:
    return any(own == pattern or fnmatchcase(own, pattern) for own in (name, name.rpartition(":")[2]))


def _extended(recording: Recording, more: Recording) -> Recording:
    width = len(recording.channels)

    def moved(channels: Sequence[int]) -> tuple[int, ...]:
        return tuple(width + i for i in channels)

    def padded(table: np.ndarray | None, columns: int, blank: float) -> np.ndarray | None:
        return None if table is None else np.pad(table, ((0, 0), (0, columns)), constant_values=blank)

    return replace(
        recording,
        values=np.pad(recording.values, ((0, 0), (0, len(more.channels))), constant_values=np.nan),
        channels=[*recording.channels, *more.channels],
        points=(*recording.points, *map(moved, more.points)),
        angles=(*recording.angles, *moved(more.angles)),
        radians=(*recording.radians, *moved(more.radians)),
        categories=(*recording.categories, *moved(more.categories)),
        rotations=(*recording.rotations, *(Rotation(moved(r.channels), r.order) for r in more.rotations)),
        likelihood=padded(recording.likelihood, len(more.points), np.nan),
        labelled=padded(recording.labelled, len(more.points), False),
    )
