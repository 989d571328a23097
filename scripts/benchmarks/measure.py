"""Clocks for the benchmark's sections. They count processor time, which other programs disturb least."""

import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

from gpdm_torch.errors import GpdmError

BASELINE = "5892d76"  # the release that speed is compared with
_ROOT = Path(__file__).resolve().parents[2]
_work: Callable[[], Any]  # of a worker process


class Measured(NamedTuple):
    seconds: float  # the median over the rounds
    result: Any  # of the last round
    peak_gigabytes: float


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median processor time of `work`."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return median(times)


def peak_gigabytes() -> float:
    """The most memory that this process has held so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def before_and_now(
    prepare: Callable[..., Callable[[], Any]], *arguments: Any, rounds: int = 1, revision: str = BASELINE
) -> tuple[Measured, Measured]:
    """Time the work that `prepare(*arguments)` returns, with the package at a git revision and as it is now.

    Each side has a fresh process on one thread, and they take turns, so that a change in the load reaches both.
    `prepare` is a function at the top of a module whose imports work at both, and is not timed.
    """
    with _checked_out(revision) as old, _worker(old) as before, _worker(_ROOT) as now:
        for worker in (before, now):
            worker.submit(_prepare, prepare, arguments).result()
        turns = [[worker.submit(_measure).result() for worker in (before, now)] for _ in range(rounds)]
    first, second = (side[-1]._replace(seconds=median(m.seconds for m in side)) for side in zip(*turns, strict=True))
    return first, second


@contextmanager
def _checked_out(revision: str) -> Iterator[Path]:
    with TemporaryDirectory() as name:
        archive = Path(name, "source.zip")
        if subprocess.run(["git", "-C", _ROOT, "archive", "-o", archive, revision, "gpdm_torch", "configs"]).returncode:
            raise GpdmError(f"This comparison needs a git clone that holds {revision}. Try `git fetch --unshallow`.")
        shutil.unpack_archive(archive, name)
        yield Path(name)


@contextmanager
def _worker(root: Path) -> Iterator[ProcessPoolExecutor]:
    """A process that imports the package from `root`. It takes its path and environment from this one as it starts."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        with patch.object(sys, "path", [str(root), *sys.path]), patch.dict(os.environ, OMP_NUM_THREADS="1"):
            source = worker.submit(_package_file).result()
        if not source.is_relative_to(root):
            raise GpdmError(f"The package came from {source}, not from {root}. Install it with `pip install -e .`.")
        yield worker


def _package_file() -> Path:
    return Path(str(sys.modules["gpdm_torch"].__file__))


def _prepare(prepare: Callable[..., Callable[[], Any]], arguments: tuple[Any, ...]) -> None:
    global _work
    _work = prepare(*arguments)


def _measure() -> Measured:
    started = time.process_time()
    result = _work()
    return Measured(time.process_time() - started, result, peak_gigabytes())
