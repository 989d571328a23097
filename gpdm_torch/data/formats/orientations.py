"""Angles and rotations that a table or an array does not declare, found by their names and their values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpdm_torch.data.formats.names import vectors_in, words
from gpdm_torch.data.recording import Array, Recording, Rotation
from gpdm_torch.data.wraps import ROUNDING, angle_between, angle_jumps, vector_jumps, wrapped_distance
from gpdm_torch.errors import GpdmError

Group = tuple[int, ...]

VECTOR_NAME = re.compile(r"rot(ation)?[ _]?vec|axis[ _-]?angle|angle[ _-]?axis|rodrigues|exp[ _]?map|rvec", re.I)
_RADIANS = re.compile(r".*[ _(\[](rad|radians?)[)\]]?", re.IGNORECASE)
_ANGLE = {"angle", "angles", "ang", "heading", "yaw", "pitch", "roll", "theta", "phi", "psi", "azimuth", "bearing"}
_ANGLE |= {"orientation", "direction", "course", "phase", "rotation", "rot", "euler", "rx", "ry", "rz", "joint"}
_TOLERANCE = 0.02  # of a unit length or a right angle, in what is named as a rotation
_STRICT = 0.002  # the same where only the values speak
_SAMPLE = 200  # frames that are checked
_FEWEST = 5  # frames that it takes to judge by values alone


def find_orientations(recording: Recording, angles: bool = True) -> Recording:
    """The recording with its further angles and rotations. A marker of a capture system is never taken for one.

    Lone `angles` are not looked for where the file's header has settled which they are.
    """
    taken = {*recording.passive, *recording.angles, *(i for own in recording.rotations for i in own.channels)}
    taken |= {i for point in recording.points for i in point} if recording.units else set()
    if len(taken) < len(recording.channels):
        for find in (_matrices, _quaternions, _vectors):
            rotations = [Rotation(group) for group in find(recording, taken)]
            taken |= {i for rotation in rotations for i in rotation.channels}
            recording = with_rotations(recording, rotations)
        if angles:
            recording = _with_angles(recording, taken | {i for point in recording.points for i in point})
    return _with_euler_angles(recording)


def with_rotations(recording: Recording, rotations: Sequence[Rotation]) -> Recording:
    """Their channels are no longer anything else."""
    own = {i for rotation in rotations for i in rotation.channels}
    return replace(
        recording.with_points([k for k, point in enumerate(recording.points) if own.isdisjoint(point)]),
        rotations=(*(old for old in recording.rotations if own.isdisjoint(old.channels)), *rotations),
        angles=tuple(i for i in recording.angles if i not in own),
        radians=tuple(i for i in recording.radians if i not in own),
    )


def named_rotations(recording: Recording, channels: Sequence[int], pattern: str) -> list[Rotation]:
    """The channels that an option names, as matrices, quaternions or rotation vectors, by what their values are."""
    vectors = vectors_in([recording.channels[i] for i in channels])
    for size, fits in ((9, _is_matrix), (4, _is_quaternion), (3, _is_vector)):
        groups = [tuple(channels[i] for i in vector) for vector in vectors if len(vector) == size]
        if size * len(groups) < len(channels):
            groups = [tuple(channels[i : i + size]) for i in range(0, len(channels), size)]
        if len(channels) % size == 0 and all(fits(_sample(recording, group), _TOLERANCE) for group in groups):
            return [Rotation(group) for group in groups]
    raise GpdmError(
        f"The {len(channels)} channels of --rotations {pattern!r} are neither rotation matrices (nine each), unit "
        "quaternions (four) nor rotation vectors in radians (three). Name whole ones, or use --angles or --radians."
    )


def _sample(recording: Recording, group: Group) -> Array:
    """Some frames in which the channels are all seen, and are not all zero."""
    values = recording.values[:, group]
    whole = values[~np.isnan(values).any(axis=1) & values.any(axis=1)]
    return whole[:: len(whole) // _SAMPLE + 1]


def _is_matrix(sample: Array, tolerance: float) -> bool:
    matrices = sample.reshape(-1, 3, 3)
    error = np.abs(matrices @ matrices.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2), initial=0)
    return len(sample) > 0 and np.mean((error < tolerance) & (np.linalg.det(matrices) > 0)) > 0.95


def _is_quaternion(sample: Array, tolerance: float) -> bool:
    return len(sample) > 0 and np.mean(np.abs(np.linalg.norm(sample, axis=1) - 1) < tolerance) > 0.95


def _is_vector(sample: Array, _: float = 0) -> bool:
    return bool((np.linalg.norm(sample, axis=1) <= 4 * np.pi).all())


def _within(recording: Recording, taken: set[int], bound: float) -> set[int]:
    """The other channels whose values stay within ±`bound`."""
    sample = recording.values[:: len(recording.values) // _SAMPLE + 1]
    return set(np.flatnonzero(np.mean(np.abs(sample) > bound, axis=0) < 0.05).tolist()) - taken


def _matrices(recording: Recording, taken: set[int]) -> Iterator[Group]:
    """Nine neighbours, or the corner of a 3 × 4 or 4 × 4 pose, row by row or column by column."""
    free = _within(recording, taken, 1 + _TOLERANCE)
    for start in sorted(free):
        for stride in (3, 4):
            group = tuple(start + stride * row + column for row in range(3) for column in range(3))
            if free.issuperset(group) and _is_matrix(_sample(recording, group), _TOLERANCE):
                free -= set(group)
                yield group


def _quaternions(recording: Recording, taken: set[int]) -> Iterator[Group]:
    """Four neighbours of unit length. Where two such groups overlap, the truer one counts."""
    markers = {i for point in recording.points for i in point}
    free = _within(recording, taken | markers, 1 + _STRICT)
    errors: dict[Group, float] = {}
    for group in (tuple(range(start, start + 4)) for start in sorted(free)):
        if free.issuperset(group) and _is_quaternion(sample := _sample(recording, group), _STRICT):
            varied = len(np.unique(np.abs(sample).max(axis=1))) >= _FEWEST  # one-hot labels have unit length too
            errors |= {group: np.abs(np.linalg.norm(sample, axis=1) - 1).mean()} if varied else {}
    for group in sorted(errors, key=errors.__getitem__):
        if free.issuperset(group):
            free -= set(group)
            yield group


def _vectors(recording: Recording, taken: set[int]) -> list[Group]:
    """Triples that are named as rotation vectors, or that flip at half a turn as only those do."""
    names = recording.channels
    free = _within(recording, taken, 4 * np.pi)
    named = [group for group in vectors_in(names) if len(group) == 3]
    rest = sorted(set(recording.signals) - taken - {i for group in (*named, *recording.points) for i in group})
    titled = [i for i in rest if VECTOR_NAME.search(names[i])]
    rest = titled if titled and len(titled) % 3 == 0 else rest
    triples = [tuple(rest[i : i + 3]) for i in range(0, len(rest) - 2, 1 if len(rest) % 3 else 3)]
    found = []
    for group in (*named, *triples):
        if free.issuperset(group) and (VECTOR_NAME.search(names[group[0]]) or _flips(recording.values[:, group])):
            free -= set(group)
            found.append(group)
    if found and all(re.search(r"marker_\d+_[xyz]$", name) for name in names):  # an array holds one kind of thing
        found += [point for point in recording.points if len(point) == 3 and free.issuperset(point)]
    return sorted(found)


def _flips(vectors: Array) -> bool:
    """Three Euler angles jump too, but one at a time. A marker that jumps does not land on the same rotation."""
    longest = np.fmax.reduce(np.linalg.norm(vectors, axis=1))
    if longest > 2 * np.pi or not (jumps := vector_jumps(vectors)):
        return False
    before = vectors[jumps.before]
    after = vectors[jumps.after]
    benefit = 2 if longest < 1.02 * np.pi else 0.5  # of the doubt: Euler angles seldom keep within that length
    is_nearer = angle_between(before, after).sum() < benefit * wrapped_distance(before, after, 2 * np.pi).sum()
    return bool(is_nearer and 2 * jumps.ordinary.sum() > len(before))


def _with_angles(recording: Recording, taken: set[int]) -> Recording:
    """A channel is an angle if its name has the unit, or if it wraps. Across a gap alone, that needs a fitting name."""
    radians = set(recording.radians)
    degrees = set(recording.angles)
    for i in sorted(set(range(len(recording.channels))) - taken - radians):
        name = recording.channels[i]
        angle = np.ascontiguousarray(recording.values[:, i])
        for turn, found in ((2 * np.pi, radians), (360, degrees)):
            jumps = angle_jumps(angle, turn)
            if _RADIANS.fullmatch(name) or jumps.certain or (jumps and _ANGLE & set(words(name))):
                found.add(i)
                break
    return replace(recording, radians=tuple(sorted(radians)), angles=tuple(sorted(degrees)))


def _with_euler_angles(recording: Recording) -> Recording:
    """Roll, pitch and yaw are one rotation where the pitch comes near ±90°, and the other two swing round."""
    taken = {*recording.passive, *(i for own in recording.rotations for i in own.channels)}
    groups: dict[str, dict[str, int]] = {}
    for i, name in enumerate(recording.channels):
        if i not in taken and (axis := re.search(r"roll|pitch|yaw", name, re.IGNORECASE)):
            groups.setdefault(name.replace(axis[0], "").lower(), {})[axis[0].lower()] = i
    for axes in (axes for axes in groups.values() if len(axes) == 3):
        group = (axes["roll"], axes["pitch"], axes["yaw"])
        sample = _sample(recording, group)
        in_degrees = not set(group).isdisjoint(recording.angles) or np.abs(sample).max(initial=0) > 2.1 * np.pi
        turns = sample / (360 if in_degrees else 2 * np.pi)
        near_lock = 70 / 360 < np.abs(turns[:, 1]).max(initial=0) <= ROUNDING / 4
        if near_lock and (np.ptp(turns[:, [0, 2]], axis=0) > 1 / 3).all():
            recording = with_rotations(recording, [Rotation(group, "xyz")])
            if in_degrees:
                recording = replace(recording, angles=tuple(sorted((*recording.angles, *group))))
            else:
                recording = replace(recording, radians=tuple(sorted((*recording.radians, *group))))
    return recording
