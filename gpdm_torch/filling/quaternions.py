"""Euler angles in degrees, rotation vectors and matrices, to quaternions and back."""

import warnings

import numpy as np

from gpdm_torch.data.recording import Array, Rotation
from gpdm_torch.data.wraps import vector_as_quaternion

_PROJECTIONS = 50  # that bring a partly observed matrix to a rotation with those entries


def wrapped(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180


def as_quaternions(values: Array, rotation: Rotation) -> Array:
    """Frames × 4, and NaN where any of the rotation's channels is."""
    from scipy.spatial.transform import Rotation as Turn

    if rotation.form == "vector":
        return vector_as_quaternion(values)
    seen = ~np.isnan(values).any(axis=1)
    quaternions = np.full((len(values), 4), np.nan)
    if seen.any() and rotation.order:
        quaternions[seen] = Turn.from_euler(rotation.order, values[seen], degrees=True).as_quat()
    elif seen.any():
        quaternions[seen] = Turn.from_matrix(_projected(values[seen]).reshape(-1, 3, 3)).as_quat()
    return quaternions


def from_quaternions(quaternions: Array, rotation: Rotation, nearby: Array) -> Array:
    """Of all the ways to write these rotations in the given form, those closest to `nearby`."""
    from scipy.spatial.transform import Rotation as Turn

    if not len(quaternions):
        return np.empty((0, len(rotation.channels)))
    turns = Turn.from_quat(quaternions)
    if rotation.form == "matrix":
        return turns.as_matrix().reshape(-1, 9)
    if rotation.form == "vector":
        return _closest_vectors(turns.as_rotvec(), np.nan_to_num(nearby))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # at gimbal lock any solution will do
        angles = turns.as_euler(rotation.order, degrees=True)
    nearby = np.where(np.isnan(nearby), angles, nearby)
    first = wrapped(angles - nearby)
    second = wrapped(angles * [1, -1, 1] + 180 - nearby)
    is_first = (first**2).sum(axis=1, keepdims=True) <= (second**2).sum(axis=1, keepdims=True)
    return nearby + np.where(is_first, first, second)


def nearest_matrices(filled: Array, given: Array) -> Array:
    """Frames × 9: rotation matrices near the `filled` ones, which keep the entries that are `given`."""
    result = filled.copy()
    gaps = np.isnan(given).any(axis=1) & ~np.isnan(filled).any(axis=1)
    result[gaps] = _projected(filled[gaps])
    partly = gaps & ~np.isnan(given).all(axis=1)
    for _ in range(_PROJECTIONS if partly.any() else 0):
        result[partly] = _projected(np.where(np.isnan(given[partly]), result[partly], given[partly]))
    return result


def _projected(matrices: Array) -> Array:
    """The nearest rotation to M = U S Vᵀ is U diag(1, 1, det U Vᵀ) Vᵀ."""
    left, _, right = np.linalg.svd(matrices.reshape(-1, 3, 3))
    left[..., -1] *= np.linalg.det(left @ right)[:, None]
    return (left @ right).reshape(-1, 9)


def _closest_vectors(vectors: Array, nearby: Array) -> Array:
    """Whole turns about a vector's own axis leave its rotation as it is."""
    angle = np.linalg.norm(vectors, axis=1, keepdims=True)
    axis = vectors / angle.clip(1e-300)
    turns = np.round(((nearby * axis).sum(axis=1, keepdims=True) - angle) / (2 * np.pi))
    return vectors + 2 * np.pi * turns * axis
