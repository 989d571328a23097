"""Checks that seldom fail, made without waiting for the device each time.

To branch on a tensor, Python must wait until a GPU has computed it. Under an `Optimist` such checks are assumed to
pass, and are read together at the end. If one has failed, the work is done again with every check in its place.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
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
                numbers = torch.cat([part.detach().view(-1) for part in (*scalars, *alarms)]).tolist()
                if math.isfinite(sum(numbers)) and not any(numbers[len(scalars) :]):
                    return result, numbers[: len(scalars)]
            self.hopeful = False
        result, scalars = work()
        return result, torch.stack(list(scalars)).tolist()


def _collecting(work: Callable[[], Result], alarms: list[Tensor]) -> tuple[Result, list[Tensor]]:
    token = _alarms.set(alarms)
    try:
        return work(), alarms
    finally:
        _alarms.reset(token)
