"""Gaps that are stored as numbers: a point at (0, 0) or (0, 0, 0), and DeepLabCut's (-1, -1)."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import warn

_JUMP = 3  # times the point's usual step
_NEARBY = 5  # steps that tell its speed beside a stay
_CLEAR = 0.05  # of its greatest distance from zero: how near a point without a name may come
_NUMBERED = re.compile(r".*\d")


def find_placeholders(recording: Recording, certain: Sequence[tuple[int, ...]], judged: bool) -> Mask:
    """Frames × channels. Zeros are gaps in the `certain` groups, and if `judged`, in points that jump there."""
    values, locked = recording.values, recording.locked
    hidden, found = np.zeros(values.shape, bool), dict[int, dict[tuple[int, ...], int]]()

    def hide(group: tuple[int, ...], frames: Mask, number: int) -> None:
        if (frames := frames & ~locked[:, group[0]]).any():
            hidden[:, group] |= frames[:, None]
            found.setdefault(number, {})[group] = int(frames.sum())

    for group in certain:
        hide(group, (values[:, group] == 0).all(axis=1), 0)
    left_out = {i for group in certain for i in group} | set(recording.passive)
    points = {k: point for k, point in enumerate(recording.points) if judged and point[0] not in left_out}
    for number in (0, -1):
        there = {k: (values[:, point] == number).all(axis=1) for k, point in points.items()}
        if not any(frames.any() for frames in there.values()):
            continue
        if number == 0 and recording.likelihood is None and _at_home(recording, there):
            continue
        for k, point in points.items():
            unseen = False if recording.likelihood is None else recording.likelihood[:, k] <= 0
            hide(point, _jumps(values[:, point] - number, there[k]) | (there[k] & unseen), number)
    for group in _unnamed_points(recording) if judged and not recording.points else ():
        at_zero = (values[:, group] == 0).all(axis=1)
        hide(group, _jumps(values[:, group], at_zero), 0)
    for number, groups in found.items():
        size = min(len(next(iter(groups))), 3)
        names = [_name(recording, group) for group in groups]
        warn(
            f"{sum(groups.values()):,} positions at exactly ({', '.join([str(number)] * size)}) "
            f"are taken for gaps, in {', '.join(names[:4])}{f' and {len(names) - 4} more' if names[4:] else ''}. "
            "If they are real, give --keep-zeros, or keep_zeros=True in Python."
        )
    return hidden


def _name(recording: Recording, group: tuple[int, ...]) -> str:
    if group in recording.points:
        return recording.name_of(group)
    return f"{recording.channels[group[0]]} to {recording.channels[group[-1]]}"


def _unnamed_points(recording: Recording) -> list[tuple[int, ...]]:
    """Among channels that have only numbers for names, the neighbours that are zero in just the same frames."""
    turning = {i for rotation in recording.rotations for i in rotation.channels}
    numbered = [i for i in recording.signals if _NUMBERED.fullmatch(recording.channels[i]) and i not in turning]
    zeros = recording.values == 0
    if len(numbered) < 2 or not zeros[1:].any():  # velocities start at zero
        return []
    zeros &= np.pad(zeros[:, 1:], ((0, 0), (0, 1))) | np.pad(zeros[:, :-1], ((0, 0), (1, 0)))
    groups = [tuple(own) for _, own in groupby(numbered, key=lambda i: zeros[:, i].tobytes())]
    groups = [group for group in groups if len(group) > 1 and zeros[1:, group[0]].any()]
    if sum(len(group) * zeros[:, group[0]].sum() for group in groups) > 0.75 * zeros.size:  # as in error bars
        return []
    return [group for group in groups if _is_point(recording.values[:, group][~zeros[:, group[0]]])]


def _is_point(values: Array) -> bool:
    """Not switches, and not a force plate, whose load fades towards zero on the way there."""
    distances = np.linalg.norm(values[~np.isnan(values).any(axis=1)], axis=1)
    return len(np.unique(distances)) > _NEARBY and distances.min() > _CLEAR * distances.max()


def _at_home(recording: Recording, there: dict[int, Mask]) -> bool:
    """Whether zero is every point's ordinary value, as in a table of standard deviations."""
    seen = {k: int((~np.isnan(recording.values[:, recording.points[k][0]])).sum()) for k in there}
    zeros = {k: int(frames.sum()) for k, frames in there.items()}
    if 2 * sum(zeros.values()) <= sum(seen.values()) or not all(zeros[k] for k in there if seen[k]):
        return False
    if zeros != seen:
        warn("Most positions are at the origin, so they are kept. If zero marks a gap, give --missing-value 0.")
    return True


def _jumps(offsets: Array, there: Mask) -> Mask:
    """The stays at the placeholder that the point enters or leaves far faster than it otherwise moves."""
    elsewhere = np.flatnonzero(~there & ~np.isnan(offsets).any(axis=1))
    jumped = np.zeros(len(there), bool)
    if not there.any() or not len(elsewhere):
        return jumped
    distances = np.linalg.norm(offsets[elsewhere], axis=1)
    steps = np.linalg.norm(np.diff(offsets[elsewhere], axis=0), axis=1) / np.diff(elsewhere)
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    for start, stop in runs(there):
        after = int(np.searchsorted(elsewhere, start))
        sides = [(after - 1, steps[max(after - 1 - _NEARBY, 0) : after - 1], start)] if after else []
        sides += [(after, steps[after : after + _NEARBY], stop - 1)] if after < len(elsewhere) else []
        jumped[start:stop] = any(
            distances[i] / abs(elsewhere[i] - edge) > _JUMP * max(usual, np.median(near) if len(near) else 0)
            for i, near, edge in sides
        )
    return jumped
