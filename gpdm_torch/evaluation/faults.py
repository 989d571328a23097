"""The faults of raw recordings, added to sound ones. Positions are frames × points × coordinates, markers' in mm."""

import numpy as np
from numpy.random import Generator

from gpdm_torch.data.recording import Array

Gap = tuple[int, int, int]  # marker, start, stop


def draw_gaps(truth: Array, frames: int, random: Generator, markers: int = 5) -> list[Gap]:
    """Some of the complete markers each lose so many frames, at their own times."""
    complete = np.flatnonzero(~np.isnan(truth).any((0, 2)))
    starts = random.integers(10, len(truth) - frames - 10, markers)
    chosen = random.permutation(complete)[:markers]
    return [(int(marker), int(start), int(start) + frames) for marker, start in zip(chosen, starts, strict=False)]


def plain(truth: Array, gaps: list[Gap], random: Generator) -> Array:
    damaged = truth.copy()
    for marker, start, stop in gaps:
        damaged[start:stop, marker] = np.nan
    return damaged


def edges(truth: Array, gaps: list[Gap], random: Generator) -> Array:
    """The 1–6 frames on each side of each gap are displaced, by 10–40 mm at the edge and fading to nothing."""
    damaged = plain(truth, gaps, random)
    for marker, start, stop in gaps:
        for edge, outward in ((start - 1, -1), (stop, 1)):
            depth = np.arange(random.integers(1, 7))
            shift = random.uniform(10, 40) * _direction(truth.shape[2], random)
            damaged[edge + outward * depth, marker] += np.outer(1 - depth / len(depth), shift)
    return damaged


def swaps(truth: Array, gaps: list[Gap], random: Generator) -> Array:
    """In the middle half of each gap, the two nearest other markers that are 30 mm apart or more exchange labels."""
    damaged = plain(truth, gaps, random)
    for marker, start, stop in gaps:
        middle, pose = slice(start + (stop - start) // 4, stop - (stop - start) // 4), truth[(start + stop) // 2]
        nearest = np.argsort(np.linalg.norm(pose - pose[marker], axis=1))
        first, *others = (i for i in nearest if not np.isnan(damaged[middle, i]).any())
        second = next(i for i in others if np.linalg.norm(pose[i] - pose[first]) >= 30)
        damaged[middle, [first, second]] = damaged[middle, [second, first]]
    return damaged


def leaving(truth: Array, gaps: list[Gap], random: Generator) -> Array:
    """Instead of the gaps, two thirds of the markers vanish for good, each at its own time in the last fifth."""
    damaged, (frames, markers, _) = truth.copy(), truth.shape
    for marker in random.permutation(markers)[: 2 * markers // 3]:
        damaged[random.integers(4 * frames // 5, frames) :, marker] = np.nan
    return damaged


def jumps(truth: Array, random: Generator) -> Array:
    """Runs of 1–20 frames, 3% of all points, are displaced by 0.3–2 body lengths."""
    body = np.nanmax(np.nanmedian(np.linalg.norm(truth[::10, :, None] - truth[::10, None], axis=3), axis=0))
    shifts = np.zeros_like(truth)
    while shifts.any(2).mean() < 0.03:
        start, point = random.integers(len(truth)), random.integers(truth.shape[1])
        shift = random.uniform(0.3, 2) * body * _direction(truth.shape[2], random)
        shifts[start : start + random.integers(1, 21), point] = shift
    return truth + shifts


def _direction(size: int, random: Generator) -> Array:
    vector = random.standard_normal(size)
    return vector / np.linalg.norm(vector)
