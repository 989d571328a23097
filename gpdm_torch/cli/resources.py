"""Cores and GPUs, shared out among the jobs that run side by side."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

import torch
from filelock import FileLock, Timeout

from gpdm_torch.errors import whole_number


def share_threads(threads: int | None, parallel_jobs: int | None) -> None:
    if threads is None and parallel_jobs:
        from joblib import cpu_count, effective_n_jobs

        threads = max(1, cpu_count() // effective_n_jobs(parallel_jobs))
    if threads is not None:
        torch.set_num_threads(whole_number("trainer.threads", threads))


@contextmanager
def share_gpus(device: str, seats: Path | None) -> Iterator[str]:
    """For plain `cuda`, the GPU of the first free seat. Jobs differ in length, so their numbers would not do.

    A seat is a locked file in the folder `seats`, which the jobs share. Without one the device stays as it is.
    """
    if seats is None or device != "cuda" or torch.cuda.device_count() < 2:
        yield device
        return
    seats.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        for seat in count():
            with suppress(Timeout):
                held.enter_context(FileLock(seats / str(seat), timeout=0))
                break
        yield f"cuda:{seat % torch.cuda.device_count()}"
