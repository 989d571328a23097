"""Multi-GPDS by kind of inference, and from 160 to 1,600 half-hidden sequences of 93 joint coordinates."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from measure import peak_gigabytes, seconds

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.data.recording import Array
from gpdm_torch.data.segments import segments
from gpdm_torch.evaluation.tables import markdown

COUNTS = (160, 1600)


def damaged_walks(count: int) -> list[Array]:
    """Stretches of 100 to 220 frames, from one long walk in each style."""
    random, sequences = np.random.default_rng(0), []
    walks = [walker.walk(style, frames=2000, fps=120) for style in walker.STYLES]
    joints = [walker.skeleton().positions(walk.values, walk.channels) for walk in walks]
    for number in range(count):
        stretch = joints[number % len(joints)][random.integers(1700) :][: random.integers(100, 220)]
        values = (stretch - stretch[0, 0]).reshape(len(stretch), -1)
        sequences.append(np.where(segments(values.shape, random), np.nan, values))
    return sequences


def measure(count: int) -> tuple[float, float, float]:
    """Seconds to fit and reconstruct, peak gigabytes, and the gigabytes beyond those of the libraries."""
    gt.fit(damaged_walks(2), "multi_gpds", steps=1)
    libraries, sequences = peak_gigabytes(), damaged_walks(count)
    elapsed = seconds(lambda: gt.fit(sequences, "multi_gpds").reconstruct())
    return elapsed, peak_gigabytes(), peak_gigabytes() - libraries


def a_fit(**settings: Any) -> Callable[[], float]:
    """The fit of the smaller panel, once the libraries are loaded."""
    sequences = damaged_walks(COUNTS[0])
    gt.fit(sequences[:2], "multi_gpds", steps=1)
    return lambda: gt.fit(sequences, "multi_gpds", **settings).history[-1]["objective"]


def inference_table() -> str:
    """The default against the fit without Pyro, and against the one that `auto` borrows."""
    default = seconds(a_fit())
    rows = []
    for kind, searches in (("closed_form", 1), ("closed_form, no search", 0)):
        other = seconds(a_fit(inference="closed_form", prior={"searches": searches}))
        rows.append([kind, f"{other:.1f}", f"{default:.1f}", f"{default / other:.2f}"])
    return markdown([["fit", "seconds", "the default's", "ratio"], *rows])


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:  # a peak never falls again
        results = list(pool.map(measure, COUNTS))
    rows = [["sequences", "seconds", "peak GB", "× sequences", "× time", "× memory beyond the libraries"]]
    for count, (elapsed, peak, own) in zip(COUNTS, results, strict=True):
        ratios = count / COUNTS[0], elapsed / results[0][0], own / results[0][2]
        rows.append([str(count), f"{elapsed:.1f}", f"{peak:.2f}", *(f"{ratio:.1f}" for ratio in ratios)])
    print(markdown(rows), inference_table(), sep="\n\n")  # in this order: a worker inherits its parent's peak


if __name__ == "__main__":
    main()
