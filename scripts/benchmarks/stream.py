"""The time of one update and a 25-frame prediction, and whether a long stream stays as it began.

usage: stream.py [FRAMES], where a number runs the long stream alone, for that many frames
"""

import itertools
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from measure import peak_gigabytes

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.evaluation.tables import markdown

METHODS: list[tuple[str, dict[str, Any], int]] = [  # with the number of frames to time
    ("stylistic", {}, 5000),
    ("rls", {}, 1000),
    ("rbf_pca", {}, 300),
    ("particle_filter", {"particles": 500}, 300),
    ("particle_filter", {"particles": 10_000}, 300),
]
START = """
import sys, time, torch, gpdm_torch as gt
started = time.process_time()
stream = gt.load(sys.argv[1]).stream()
ready = time.process_time()
stream.update([0.0] * 56), stream.predict(25)
print(f"{ready - started:.1f} s, and its first frame {1e3 * (time.process_time() - ready):.1f} ms.")
"""


def walks(frames: int, seed: int) -> list[Recording]:
    """56 joint angles at 60 Hz, in each style."""
    return [walker.walk(style, frames, seed=seed).select(range(6, 62)) for style in walker.STYLES]


def troubled_frames() -> Iterator[Array]:
    """Four styles in turn for ever, with a missing leg, a burst of wild values and an empty second."""
    frames = np.concatenate([walk.values for walk in walks(500, seed=1)])
    frames[200:350, -7:] = frames[1200:1260] = np.nan
    frames[700:710] = np.random.default_rng(0).normal(0, 1e4, (10, frames.shape[1]))
    return itertools.cycle(frames)


def milliseconds(stream: Any, frames: Iterator[Array], count: int) -> Array:
    times = np.empty(count)
    for i, frame in enumerate(itertools.islice(frames, count)):
        started = time.thread_time()
        stream.update(frame)
        stream.predict(25)
        times[i] = 1e3 * (time.thread_time() - started)
    return times


def start(training: list[Recording]) -> None:
    """From a checkpoint to a stream, in a new process that has imported PyTorch."""
    with TemporaryDirectory() as folder:
        gt.fit(training, "stylistic").save(path := Path(folder, "model.ckpt"))
        for when in ("The first stream of an installation", "That of a later process"):
            print(f"{when} takes", end=" ", flush=True)
            subprocess.run(
                [sys.executable, "-c", START, path], env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True
            )
    print()


def compare(training: list[Recording]) -> None:
    rows, ours = [["algorithm", "median ms", "99th percentile ms", "× stylistic"]], 0.0
    for algo, settings, count in METHODS:
        times = milliseconds(gt.fit(training, algo, **settings).stream(), troubled_frames(), count)
        median, tail = np.percentile(times, [50, 99])
        ours = ours or median
        name = ", ".join([algo, *map(str, settings.values())])
        rows.append([name, f"{median:.2f}", f"{tail:.2f}", f"{median / ours:.1f}"])
    print(markdown(rows), flush=True)


def endure(training: list[Recording], total: int) -> None:
    """Of each hundred frames, ten are followed by a prediction and timed. A prediction changes nothing in a stream."""
    stream, frames, block = gt.fit(training, "stylistic").stream(), troubled_frames(), 100
    rows = [["frames", "median ms", "99th percentile ms", "peak MB", "least eigenvalue"]]
    times = np.empty((max(total // (5 * block), 1), 10))
    for part in range(1, 6):
        least = np.inf
        for row in times:
            for frame in itertools.islice(frames, block - len(row)):
                stream.update(frame)
                (phase, shared), (_, speed) = stream.covariance.tolist()
                least = min(least, (phase + speed - math.hypot(phase - speed, 2 * shared)) / 2)
            row[:] = milliseconds(stream, frames, len(row))
        median, tail = np.percentile(times, [50, 99])
        peak = f"{1e3 * peak_gigabytes():.1f}"
        rows.append([f"{part * len(times) * block:,}", f"{median:.2f}", f"{tail:.2f}", peak, f"{least:.1e}"])
    print(f"\n{markdown(rows)}")


if __name__ == "__main__":
    if not sys.argv[1:]:
        start(walks(180, seed=0))
        compare(walks(180, seed=0))
    endure(walks(180, seed=0), int(sys.argv[1]) if sys.argv[1:] else 20_000)
