"""Rotations made continuous for a model, and its estimates put back in the recording's own form.

An angle loses its jumps of a whole turn, and a quaternion its changes of sign. Three forms are shown to the model as
quaternions instead: Euler angles near gimbal lock, which race and flip although the joint hardly moves, rotation
vectors near half a turn, which flip there, and matrices, whose nine entries would not stay a rotation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array, Recording, Rotation
from gpdm_torch.data.wraps import angle_jumps, vector_as_quaternion, vector_jumps
from gpdm_torch.errors import warn
from gpdm_torch.filling.quaternions import as_quaternions, from_quaternions, nearest_matrices, wrapped

_NEAR_LOCK = np.cos(np.radians(70))  # of the middle angle, beyond which the outer two turn three times too fast
_NEAR_FLIP = 2.0  # radians: a rotation vector that stays shorter is as smooth as a quaternion
_DEGREES = np.degrees(2)  # scales a quaternion so that small differences are in degrees, like its neighbours'


def near_gimbal_lock(recordings: Sequence[Recording]) -> list[Rotation]:
    """The rotations that are better filled as quaternions. That needs frames in which all their channels are seen."""
    found = []
    for rotation in (rotation for rotation in recordings[0].rotations if rotation.form != "quaternion"):
        values = np.concatenate([recording.values[:, rotation.channels] for recording in recordings])
        missing = np.isnan(values).sum(axis=1)
        whole: Array = values[missing == 0]
        if 3 * len(whole) <= (missing < len(rotation.channels)).sum():
            continue
        if rotation.form == "euler":
            angles: Array = whole * _in_degrees(rotation.channels[0], recordings[0])
            is_hinge = np.ptp(angles[:, [0, 2]], axis=0).min() <= 20  # which never flips, however far it bends
            is_singular = not is_hinge and np.cos(np.radians(angles[:, 1])).min() < _NEAR_LOCK
        else:
            is_singular = rotation.form == "matrix" or np.linalg.norm(whole, axis=1).max() > _NEAR_FLIP
        found += [rotation] if is_singular else []
    return found


def warn_of_wraps(recording: Recording) -> None:
    """Say where a plain channel crosses a gap as if it were an angle that wraps."""
    groups = (*recording.points, *(rotation.channels for rotation in recording.rotations))
    plain = set(recording.signals).difference(recording.angles, recording.radians, recording.categories, *groups)
    gappy = np.asarray(np.isnan(recording.values).any(axis=0))
    for turn, unit, option in ((2 * np.pi, "radians", "radians"), (360.0, "degrees", "angles")):
        found = {i: angle_jumps(recording.values[:, i], turn) for i in sorted(plain) if gappy[i]}
        found = {i: jumps for i, jumps in found.items() if (jumps.after - jumps.before > 1).any()}
        if found:
            first = min(found)
            frame = recording.first_frame + found[first].before[-1]
            others = f" (as do {len(found) - 1} other channels)" if len(found) > 1 else ""
            warn(
                f"{recording.channels[first]!r} jumps across the gap after frame {frame}{others}, like an angle in "
                f"{unit} that wraps round, but is filled as a plain number. If it is an angle, name it with "
                f"--{option}, or a rotation vector with --rotations ({option}= and rotations= in Python)."
            )


class Unwound:
    """`smooth` is the recording for a model.

    Each of the `locked` rotations has a slot: its channels, and for three of them one more at the end of the
    recording. The first four channels of a slot hold the quaternion.
    """

    def __init__(self, recording: Recording, locked: Sequence[Rotation] = (), like: Array | None = None) -> None:
        """Whole turns and signs are chosen to agree with the frames in `like`, where there are any."""
        self.given = recording
        self.locked = locked
        names = list(recording.channels)
        self.slots = []
        for rotation in locked:
            self.slots.append(rotation.channels if rotation.form == "matrix" else (*rotation.channels, len(names)))
            names += [] if rotation.form == "matrix" else [f"{recording.name_of(rotation.channels)}_w"]
        values = recording.values
        if recording.angles or recording.radians or recording.rotations:
            values = np.hstack([values, np.empty((len(values), len(names) - len(recording.channels)))])
        like = np.full((1, values.shape[1]), np.nan) if like is None else like

        for rotation, slot in zip(locked, self.slots, strict=True):
            quaternions = as_quaternions(values[:, rotation.channels] * self._to_degrees(rotation), rotation)
            values[:, slot] = 0
            values[:, slot[:4]] = self._size(rotation) * quaternions
        self.quaternions = [own.channels for own in recording.rotations if own.form == "quaternion"]
        self.signs = {}
        for own in (*self.quaternions, *(slot[:4] for slot in self.slots)):
            self.signs[own] = _signs(values[:, own], like[:, own])
            values[:, own] *= self.signs[own]

        replaced = {i for slot in self.slots for i in slot}
        self.turns = {}
        for i in sorted({*recording.angles, *recording.radians} - replaced):
            degrees = _in_degrees(i, recording)
            self.turns[i] = _turns(degrees * values[:, i], degrees * like[:, i]) / degrees
            values[:, i] -= self.turns[i]
        self.vectors = [own for own in recording.rotations if own.form == "vector" and own not in locked]
        self.vectors = [own for own in self.vectors if vector_jumps(values[:, own.channels])]
        for rotation in self.vectors:
            values[:, rotation.channels] = _without_flips(values[:, rotation.channels], like[:, rotation.channels])

        # A model that knew these for angles might take a long step across a gap for a jump.
        euler = {i for own, slot in zip(locked, self.slots, strict=True) if self._size(own) == _DEGREES for i in slot}
        steps = {i: np.diff(values[~np.isnan(values[:, i]), i]) for i in sorted({*recording.angles, *euler})}
        calm = tuple(i for i, own in steps.items() if not (np.abs(own) > 180).any())
        passive = (*recording.passive, *(i for slot in self.slots for i in slot[4:]))
        self.smooth = replace(
            recording, values=values, channels=names, angles=calm, radians=(), rotations=(), passive=passive
        )

    def restore(self, mean: Array, std: Array | None, everywhere: bool = False) -> tuple[Array, Array | None]:
        """An estimate of `smooth` as one of the recording. The arrays are changed in place.

        Observed values come back as they were, unless the estimate is to hold `everywhere`.
        """
        given = self.given.values
        kept = np.full(given.shape, np.nan) if everywhere else given
        for i, turns in self.turns.items():
            mean[:, i] = self._in_range(mean[:, i] + turns, i)
        for own in self.quaternions:
            mean[:, own] = _unit(mean[:, own] * self.signs[own], kept[:, own])
        for rotation in self.vectors:
            self._convert(rotation, vector_as_quaternion(mean[:, rotation.channels]), None, mean, None, kept)
        for rotation, slot in zip(self.locked, self.slots, strict=True):
            self._convert(rotation, mean[:, slot[:4]], None if std is None else std[:, slot[:4]], mean, std, kept)
        for own in (rotation.channels for rotation in self.given.rotations if rotation.form == "matrix"):
            mean[:, own] = nearest_matrices(mean[:, own], kept[:, own])
        observed = ~np.isnan(kept)
        width = given.shape[1]
        np.copyto(mean[:, :width], given, where=observed)
        if std is not None:
            std[:, :width][observed] = 0
        return mean[:, :width], None if std is None else std[:, :width]

    def _convert(
        self, rotation: Rotation, quaternions: Array, spread: Array | None, mean: Array, std: Array | None, kept: Array
    ) -> None:
        """Write quaternions, and their standard deviations, into the rotation's own channels where it has a gap."""
        channels = rotation.channels
        wanted = np.isnan(kept[:, channels]).any(axis=1) & (np.linalg.norm(quaternions, axis=1) > 0)
        gaps = np.flatnonzero(wanted)
        factor = self._to_degrees(rotation)
        given = factor * self.given.values[:, channels]
        nearby = np.where(np.isnan(given), given[_nearest(~np.isnan(given).any(axis=1))], given)[gaps]
        found = from_quaternions(quaternions[gaps], rotation, nearby)
        if rotation.form == "vector" and not (np.linalg.norm(given, axis=1) > np.pi + 1e-3).any():
            lost = np.isnan(given[gaps]).all(axis=1)  # the recording keeps within half a turn, and so do its fills
            found[lost] = from_quaternions(quaternions[gaps[lost]], rotation, np.zeros((lost.sum(), 3)))
        if std is not None and spread is not None:
            steps = spread[gaps][None] * np.vstack([np.eye(4), -np.eye(4)])[:, None]
            moved = [from_quaternions(quaternions[gaps] + step, rotation, found) - found for step in steps]
            std[gaps[:, None], channels] = np.sqrt(np.square(moved).sum(axis=0) / 2) / factor
        for k, channel in enumerate(channels):
            mean[gaps, channel] = self._in_range(found[:, k] / factor, channel) if rotation.order else found[:, k]

    def _to_degrees(self, rotation: Rotation) -> float:
        """The factor that puts Euler angles in degrees, and 1 for the other forms."""
        return _in_degrees(rotation.channels[0], self.given) if rotation.order else 1.0

    def _size(self, rotation: Rotation) -> float:
        """The length of a quaternion whose small differences are in the units of the channels that it replaces."""
        return _DEGREES if rotation.order and self._to_degrees(rotation) == 1 else 2.0

    def _in_range(self, filled: Array, channel: int) -> Array:
        """Within half a turn of zero, or within one turn from it, if the observed angle wraps round at those."""
        turn = 360 / _in_degrees(channel, self.given)
        observed = self.given.values[:, channel][~np.isnan(self.given.values[:, channel])]
        if (np.abs(np.diff(observed)) > turn / 2).any():
            for low in (-turn / 2, 0):
                if low - 1e-4 * turn <= observed.min() and observed.max() <= low + turn + 1e-4 * turn:
                    return (filled - low) % turn + low
        return filled


def _in_degrees(channel: int, recording: Recording) -> float:
    return float(np.degrees(1)) if channel in recording.radians else 1.0


def _nearest(seen: Mask | np.bool_) -> NDArray[np.intp]:
    """For each frame, the nearest in which something is seen."""
    frames = np.flatnonzero(seen)
    if not len(frames):
        return np.zeros(seen.size, np.intp)
    return frames[np.searchsorted((frames[1:] + frames[:-1]) / 2, np.arange(seen.size))]


def _without_flips(vectors: Array, like: Array) -> Array:
    """Rotation vectors that grow on beyond half a turn, for a model that knows only these three channels."""
    quaternions = vector_as_quaternion(vectors)
    usual = np.array([[0, 0, 0, 1.0]]) if np.isnan(like).all() else vector_as_quaternion(like)
    flipped = _signs(quaternions, usual) < 0
    angle = np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)
    return np.where(flipped, vectors * (1 - 2 * np.pi / angle), vectors)


def _turns(angle: Array, like: Array) -> Array:
    """The multiple of 360° to take from each frame. A gap is crossed the short way, unless the angle keeps spinning."""
    seen, turns = ~np.isnan(angle), np.zeros(len(angle))
    if not seen.any():
        return turns
    steps, lengths = np.diff(angle[seen]), np.diff(np.flatnonzero(seen))
    small = wrapped(steps[lengths == 1])
    spins = abs(small.sum()) > max(90, 0.8 * np.abs(small).sum())
    # A joint may also swing by over half a turn, which shows in its heading that way at the gap's ends.
    slopes = np.pad(np.where(lengths == 1, wrapped(steps), 0), 1)
    swings = (lengths > 1) & (np.abs(steps) < 270) & ((slopes[:-2] + slopes[2:]) * steps > 0)
    expected = small.mean() * lengths if spins else np.where(swings, steps, 0)
    turns[seen] = 360 * np.concatenate([[0], np.round((steps - expected) / 360).cumsum()])
    smooth = (angle - turns)[seen]
    centre = np.median(angle[seen]) if np.isnan(like).all() else np.nanmedian(like)
    return turns[_nearest(seen)] + 360 * np.round((np.median(smooth) - centre) / 360)


def _signs(quaternions: Array, like: Array) -> Array:
    """±1 for each frame, as a column, that keeps neighbours on the same side of the sphere."""
    seen, signs = ~np.isnan(quaternions).any(axis=1), np.ones(len(quaternions))
    whole = quaternions[seen]
    if len(whole):
        signs[seen] = np.concatenate([[1], np.where((whole[1:] * whole[:-1]).sum(axis=1) < 0, -1, 1).cumprod()])
        signs *= -1 if (signs[seen] @ whole) @ np.nansum(like, axis=0) < 0 else 1
        nearest = _nearest(seen)  # decides for frames that are seen in part or not at all
        signs = signs[nearest] * np.where(np.nansum(quaternions * quaternions[nearest], axis=1) < 0, -1, 1)
    return signs[:, None]


def _unit(filled: Array, given: Array) -> Array:
    """The missing components scaled to give a quaternion of length 1."""
    room = np.clip(1 - np.nansum(given**2, axis=1), 0, None)
    used = np.where(np.isnan(given), filled**2, 0).sum(axis=1)
    return filled * np.sqrt(room / np.maximum(used, 1e-300))[:, None]
