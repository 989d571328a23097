"""Generated recordings whose truth is known."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

import gpdm_torch as gt
from gpdm_torch.data.walker import walk

JOINTS = ["hipjoint", "femur", "tibia", "foot", "toes", "clavicle", "humerus", "radius"]
NAMES = [side + joint for side in "lr" for joint in JOINTS] + ["root", "upperback", "thorax", "head"]


def named(positions, names, **facts):
    size = positions.shape[2]
    channels = [f"{name}_{axis}" for name in names for axis in "xyz"[:size]]
    points = tuple(map(tuple, np.arange(len(channels)).reshape(-1, size).tolist()))
    return gt.Recording(positions.reshape(len(positions), -1), channels, points=points, **facts)


@cache
def _joints(frames, style, seed):
    motion = walk(style, frames, fps=100, noise=0.0, seed=seed)
    joints = 56 * motion.skeleton.positions(motion.values, motion.channels)
    bones = [bone.name for bone in motion.skeleton.bones]
    return joints[:, [bones.index(name) for name in NAMES]]


def walker(frames=300, style="walk", seed=0, noise=0.3):
    """Frames × NAMES × 3, in mm at 100 Hz."""
    joints = _joints(frames, style, seed)
    return joints + noise * np.random.default_rng(seed).standard_normal(joints.shape)


def mouse(frames=400, seed=0, noise=0.7):
    """Frames × 6 keypoints × 2, in pixels: a bending body of 80 that wanders."""
    random = np.random.default_rng(seed)

    def wandering(width):
        return gaussian_filter1d(random.standard_normal(frames), width) * (3.5 * width) ** 0.5

    heading = np.exp(1j * np.cumsum(0.04 * wandering(12)))
    centre, bend = np.cumsum(heading * (2 + wandering(15))) + 300 * seed, np.exp(0.15j * wandering(6))
    parts = [40 * bend, (22 + 10j) * bend, (22 - 10j) * bend, 0 * bend, -20 / bend, -40 / bend**2]
    places = centre[:, None] + heading[:, None] * np.transpose(parts)
    return np.stack([places.real, places.imag], 2) + noise * random.standard_normal((frames, 6, 2))
