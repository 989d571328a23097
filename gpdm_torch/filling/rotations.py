"""Rotations made continuous for a model, and its estimates put back in the recording's own convention.

An angle loses its jumps of a whole turn, and a quaternion its changes of sign. Near gimbal lock Euler angles race and
flip although the joint hardly moves, so there the model sees a quaternion instead.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array, Recording, Rotation

_NEAR_LOCK = np.cos(np.radians(70))  # of the middle angle, beyond which the outer two turn three times too fast
_DEGREES = np.degrees(2)  # scales a quaternion so that small differences are in degrees, like its neighbours'


def near_gimbal_lock(recordings: Sequence[Recording]) -> list[Rotation]:
    """The Euler triples that are better filled as quaternions. That needs frames in which all three are seen."""
    found = []
    for rotation in (rotation for rotation in recordings[0].rotations if rotation.order):
        angles = np.concatenate([recording.values[:, rotation.channels] for recording in recordings])
        seen = ~np.isnan(angles)
        whole = angles[seen.all(axis=1)]
        # A hinge never flips, however far it bends.
        if 3 * len(whole) > seen.any(axis=1).sum() and (np.ptp(whole[:, [0, 2]], axis=0) > 20).all():
            found += [rotation] if np.cos(np.radians(whole[:, 1])).min() < _NEAR_LOCK else []
    return found


class Unwound:
    """`smooth` is the recording for a model, with one more channel at the end for each of the `locked` triples."""

    def __init__(self, recording: Recording, locked: Sequence[Rotation] = (), like: Array | None = None) -> None:
        """Whole turns and signs are chosen to agree with the frames in `like`, where there are any."""
        self.given, self.locked, width = recording, locked, len(recording.channels)
        values = recording.values
        if recording.angles or recording.rotations:
            values = np.hstack([values, np.empty((len(values), len(locked)))])
        self.slots = [(*rotation.channels, width + i) for i, rotation in enumerate(locked)]
        for rotation, slot in zip(locked, self.slots, strict=True):
            values[:, slot] = _DEGREES * _quaternions(recording.values[:, rotation.channels], rotation.order)
        replaced = {i for slot in self.slots for i in slot}
        self.quaternions = [rotation.channels for rotation in recording.rotations if not rotation.order]
        like = np.full((1, values.shape[1]), np.nan) if like is None else like
        self.turns = {i: _turns(values[:, i], like[:, i]) for i in recording.angles if i not in replaced}
        self.signs = {own: _signs(values[:, own], like[:, own]) for own in (*self.quaternions, *self.slots)}
        for i, turns in self.turns.items():
            values[:, i] -= turns
        for own, signs in self.signs.items():
            values[:, own] *= signs
        # A model that knew these for angles might take a long step across a gap for a jump.
        steps = {i: np.diff(values[~np.isnan(values[:, i]), i]) for i in sorted({*self.turns, *replaced})}
        calm = tuple(i for i, own in steps.items() if not (np.abs(own) > 180).any())
        names = [*recording.channels, *(f"{recording.name_of(rotation.channels)}_w" for rotation in locked)]
        self.smooth = replace(recording, values=values, channels=names, angles=calm, rotations=())

    def restore(self, mean: Array, std: Array | None) -> tuple[Array, Array | None]:
        """An estimate of `smooth` as one of the recording. The arrays are changed in place."""
        given = self.given.values
        for i, turns in self.turns.items():
            mean[:, i] = _in_range(mean[:, i] + turns, given[:, i])
        for own in self.quaternions:
            mean[:, own] = _unit(mean[:, own] * self.signs[own], given[:, own])
        for rotation, slot in zip(self.locked, self.slots, strict=True):
            euler = given[:, rotation.channels]
            gaps = np.flatnonzero(np.isnan(euler).any(axis=1) & (np.linalg.norm(mean[:, slot], axis=1) > 0))
            quaternions = mean[gaps[:, None], slot]
            nearby = np.where(np.isnan(euler), euler[_nearest(~np.isnan(euler).any(axis=1))], euler)[gaps]
            angles = _euler(quaternions, rotation.order, nearby)
            if std is not None:
                steps = std[gaps[:, None], slot][None] * np.vstack([np.eye(4), -np.eye(4)])[:, None]
                moved = [_euler(quaternions + step, rotation.order, angles) - angles for step in steps]
                std[gaps[:, None], rotation.channels] = np.sqrt(np.square(moved).sum(axis=0) / 2)
            for k, channel in enumerate(rotation.channels):
                mean[gaps, channel] = _in_range(angles[:, k], euler[:, k])
        missing, width = np.isnan(given), given.shape[1]
        np.copyto(mean[:, :width], given, where=~missing)
        if std is not None:
            std[:, :width][~missing] = 0
        return mean[:, :width], None if std is None else std[:, :width]


def _nearest(seen: Mask | np.bool_) -> NDArray[np.intp]:
    """For each frame, the nearest in which something is seen."""
    frames = np.flatnonzero(seen)
    if not len(frames):
        return np.zeros(seen.size, np.intp)
    return frames[np.searchsorted((frames[1:] + frames[:-1]) / 2, np.arange(seen.size))]


def _wrapped(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180


def _turns(angle: Array, like: Array) -> Array:
    """The multiple of 360° to take from each frame. A gap is crossed the short way, unless the angle keeps spinning."""
    seen, turns = ~np.isnan(angle), np.zeros(len(angle))
    if not seen.any():
        return turns
    steps, lengths = np.diff(angle[seen]), np.diff(np.flatnonzero(seen))
    small = _wrapped(steps[lengths == 1])
    spins = abs(small.sum()) > max(90, 0.8 * np.abs(small).sum())
    # A joint may also swing by over half a turn, which shows in its heading that way at the gap's ends.
    slopes = np.pad(np.where(lengths == 1, _wrapped(steps), 0), 1)
    swings = (lengths > 1) & (np.abs(steps) < 270) & ((slopes[:-2] + slopes[2:]) * steps > 0)
    expected = small.mean() * lengths if spins else np.where(swings, steps, 0)
    turns[seen] = 360 * np.concatenate([[0], np.round((steps - expected) / 360).cumsum()])
    smooth = (angle - turns)[seen]
    centre = np.median(angle[seen]) if np.isnan(like).all() else np.nanmedian(like)
    return turns[_nearest(seen)] + 360 * np.round((np.median(smooth) - centre) / 360)


def _in_range(filled: Array, given: Array) -> Array:
    """Within ±180° or 0 to 360°, if the observed angle wraps round at those."""
    observed = given[~np.isnan(given)]
    if (np.abs(np.diff(observed)) > 180).any():
        for low in (-180, 0):
            if low <= observed.min() and observed.max() <= low + 360:
                return (filled - low) % 360 + low
    return filled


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


def _quaternions(angles: Array, order: str) -> Array:
    from scipy.spatial.transform import Rotation as Turn

    seen, quaternions = ~np.isnan(angles).any(axis=1), np.full((len(angles), 4), np.nan)
    if seen.any():
        quaternions[seen] = Turn.from_euler(order, angles[seen], degrees=True).as_quat()
    return quaternions


def _euler(quaternions: Array, order: str, nearby: Array) -> Array:
    """Of all the Euler angles that give these rotations, those closest to `nearby`."""
    from scipy.spatial.transform import Rotation as Turn

    if not len(quaternions):
        return np.empty((0, 3))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # at gimbal lock any solution will do
        angles = Turn.from_quat(quaternions).as_euler(order, degrees=True)
    nearby = np.where(np.isnan(nearby), angles, nearby)
    first, second = _wrapped(angles - nearby), _wrapped(angles * [1, -1, 1] + 180 - nearby)
    return nearby + np.where(
        (first**2).sum(axis=1, keepdims=True) <= (second**2).sum(axis=1, keepdims=True), first, second
    )
