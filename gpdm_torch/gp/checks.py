"""Checks that seldom fail, made without waiting for the device each time.

To branch on a tensor, Python must wait until a GPU has computed it. Under an `Optimist` such checks are assumed to
pass, and are read together at the end. If one has failed, the work is done again with every check in its place.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

import torch
from torch import Tensor

Result = TypeVar("Result")
_alarms: ContextVar[list[Tensor] | None] = ContextVar("alarms", default=None)


def deferred(alarm: Tensor) -> bool:
    """Whether the caller may assume that `alarm` is zero throughout, because an `Optimist` will look at it later."""
    alarms = _alarms.get()
    if alarms is not None:
        alarms.append(alarm)
    return alarms is not None


class Optimist:
    """Runs work with one wait. After a failed check it gives up deferring, because failures come in runs."""

    def __init__(self) -> None:
        self.hopeful = True

    def __call__(self, work: Callable[[], tuple[Result, Sequence[Tensor]]]) -> tuple[Result, list[float]]:
        """`work` returns a result, and scalars to read that are finite if all went well. It may run twice."""
        if self.hopeful:
            with suppress(torch.linalg.LinAlgError):  # from what a failed factorisation left behind
                (result, scalars), alarms = _collecting(work, [])
                numbers = _read([*scalars, *alarms])
                if math.isfinite(sum(numbers)) and not any(numbers[len(scalars) :]):
                    return result, numbers[: len(scalars)]
            self.hopeful = False
        result, scalars = work()
        return result, _read(scalars)


def _read(tensors: Sequence[Tensor]) -> list[float]:
    return torch.cat([tensor.detach().view(-1) for tensor in tensors]).tolist() if tensors else []


def _collecting(work: Callable[[], Result], alarms: list[Tensor]) -> tuple[Result, list[Tensor]]:
    token = _alarms.set(alarms)
    try:
        return work(), alarms
    finally:
        _alarms.reset(token)


def optimistically(work: Callable[[], Result], device: torch.device) -> Result:
    """Run random work with one wait. A second run gets the same random numbers, so that it biases nothing."""
    generators: list[tuple[Callable[[Tensor], None], Tensor]] = [(torch.set_rng_state, torch.get_rng_state())]
    if device.type == "cuda":
        generators.append((partial(torch.cuda.set_rng_state, device=device), torch.cuda.get_rng_state(device)))

    def from_the_start() -> tuple[Result, list[Tensor]]:
        for restore, state in generators:
            restore(state)
        return work(), []

    return Optimist()(from_the_start)[0]
