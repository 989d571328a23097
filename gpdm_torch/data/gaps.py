"""Where a recording's gaps are, marker by marker."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpdm_torch.data.recording import Array, Recording

Mask = NDArray[np.bool_]
_STILL = 0.01  # a marker that travels less than this share of the farthest one's way is scenery
_DEGREES = {"quaternion": np.degrees(2), "matrix": np.degrees(0.5**0.5)}  # for a small distance between two of these


@dataclass(frozen=True)
class Track:
    """What goes missing as one: a marker, a rotation or a lone channel."""

    name: str
    channels: tuple[int, ...]
    units: str
    scale: float = 1.0  # from its channels' differences to those units


def tracks(recording: Recording) -> list[Track]:
    """In the order of the channels."""
    found = [Track(recording.name_of(point), point, recording.units) for point in recording.points]
    names = [recording.name_of(rotation.channels) for rotation in recording.rotations]
    for rotation in recording.rotations:
        name = re.sub(r"(^|[ _.:-])[qr]$|[\[\]()_ ]+$", "", recording.name_of(rotation.channels)) + " rotation"
        if names.count(recording.name_of(rotation.channels)) > 1 or name.startswith("channel"):
            name = f"{recording.channels[min(rotation.channels)]} to {recording.channels[max(rotation.channels)]}"
        in_radians = rotation.form == "vector" or rotation.channels[0] in recording.radians
        scale = _DEGREES.get(rotation.form, 1.0)
        found.append(Track(name.strip(), rotation.channels, "rad" if in_radians else "deg", scale))
    grouped, angles = {i for track in found for i in track.channels}, set(recording.angles)
    for i, name in enumerate(recording.channels):
        if i not in grouped:
            found.append(Track(str(name), (i,), "deg" if i in angles else "rad" if i in recording.radians else ""))
    return sorted(found, key=lambda track: min(track.channels))


def runs(mask: ArrayLike) -> NDArray[np.intp]:
    """The start and the stop of each stretch of True, stretches × 2."""
    padded = np.concatenate([[False], mask, [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def held(labels: Array) -> Array:
    """A channel of labels, with each gap filled that has the same label on both sides, or lies at an end."""
    seen = np.flatnonzero(~np.isnan(labels))
    if not len(seen):
        return labels
    frames = np.arange(len(labels))
    before = labels[seen[(np.searchsorted(seen, frames, "right") - 1).clip(0)]]
    after = labels[seen[np.searchsorted(seen, frames).clip(max=len(seen) - 1)]]
    return np.where(before == after, before, np.nan)


def absent(recording: Recording) -> Mask:
    """Frames × channels: True before a channel's subject enters and after they leave.

    Channels named `subject:name` belong to that subject, if it has three or more markers or a tracker follows it, and
    the rest to the whole recording. Markers that stand still, such as a floor's landmarks, show no one to be there.
    """
    seen = ~np.isnan(recording.values)
    signals = set(recording.signals)
    result = np.tile(_outside(seen[:, sorted(signals)])[:, None], (1, seen.shape[1]))
    subjects: dict[str, list[tuple[int, ...]]] = {}
    for point in recording.points:
        if point[0] in signals and seen[:, point].any():
            subjects.setdefault(recording.name_of(point).rpartition(":")[0], []).append(point)
    others: dict[str, list[tuple[int, ...]]] = {}  # such as an animal's area
    for i in signals.difference(*recording.points):
        others.setdefault(str(recording.channels[i]).rpartition(":")[0], []).append((i,))
    least = 1 if _tracked(recording) else 3
    for owner, points in subjects.items():
        if len(body := moving(recording, points)) >= (least if owner else 3):
            outside = _outside(seen[:, [i for point in body for i in point]])
            for channels in points + (others.get(owner, []) if owner else []):
                if not seen[:, channels][outside].any():
                    result[:, channels] |= outside[:, None]
    return result


def _tracked(recording: Recording) -> bool:
    """A tracker gives likelihoods, or the same parts to several animals."""
    parts = [frozenset(own) for own in recording.individuals.values()]
    return recording.likelihood is not None or (len(parts) > 1 and len(set(parts)) == 1)


def moving(recording: Recording, points: list[tuple[int, ...]], stray: float = 0.05) -> list[tuple[int, ...]]:
    """Those of the points that are seen and are not scenery, ignoring the `stray` share at each end of their way."""
    ways = np.array([_way(recording.values[:, point], stray) for point in points])
    return [point for point, way in zip(points, ways, strict=True) if way >= _STILL * np.fmax.reduce(ways)]


def _outside(seen: Mask) -> Mask:
    some = np.asarray(seen.any(axis=1))
    return ~(np.logical_or.accumulate(some) & np.logical_or.accumulate(some[::-1])[::-1])


def _way(point: Array, stray: float) -> float:
    """How far a marker travels, unswayed by a few stray detections."""
    ordered, last = np.sort(point, axis=0), (~np.isnan(point)).sum(axis=0) - 1
    low, high = np.take_along_axis(ordered, np.round(np.outer([stray, 1 - stray], last)).astype(int), axis=0)
    return float(np.fmax.reduce(high - low))
