"""Minimisers that treat a failed factorisation as an infinite objective and step back from it.

`torch.optim.LBFGS` ends in NaN there and SciPy's leaves the device. Neither library has SCG.
Each waits for the device once an evaluation: whatever it must branch on is read together with the value.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gpdm_torch.gp.checks import Optimist
from gpdm_torch.gp.linalg import NotPositiveDefiniteError

# From a point, and the scalars that are wanted of its gradient, to the gradient, the value and those scalars.
Evaluate = Callable[[Tensor, Callable[[Tensor], list[Tensor]]], tuple[Tensor, list[float]]]


def minimise(
    objective: Callable[[], Tensor],
    parameters: Iterable[Tensor],
    iterations: int,
    method: str = "lbfgs",
    memory: dict[str, Any] | None = None,
) -> float:
    """Lower `objective()` by changing `parameters` in place, and return its value, which never rises.

    L-BFGS keeps its curvature pairs in `memory`, so that the next call can go on from them.
    """
    tensors = list(parameters)
    sizes = [tensor.numel() for tensor in tensors]

    @torch.no_grad()
    def assign(point: Tensor) -> None:
        for tensor, part in zip(tensors, point.split(sizes), strict=True):
            tensor.copy_(part.view_as(tensor))

    def differentiate(wanted: Callable[[Tensor], list[Tensor]]) -> tuple[Tensor, list[Tensor]]:
        with torch.enable_grad():
            value = objective()
            parts = torch.autograd.grad(value, tensors, materialize_grads=True)
        gradient = torch.cat([part.reshape(-1) for part in parts])
        return gradient, [value.detach().reshape(()), gradient.sum(), *wanted(gradient)]

    def evaluate(point: Tensor, wanted: Callable[[Tensor], list[Tensor]]) -> tuple[Tensor, list[float]]:
        assign(point)
        with suppress(NotPositiveDefiniteError):
            gradient, (value, total, *scalars) = optimist(lambda: differentiate(wanted))
            if math.isfinite(value + total):
                return gradient, [value, *scalars]
        flat = torch.zeros_like(point)
        return flat, [math.inf, *map(float, wanted(flat))]

    optimist = Optimist()
    start = torch.cat([tensor.detach().reshape(-1) for tensor in tensors])
    if method == "scg":
        point, value = scg(evaluate, start, iterations)
    else:
        point, value = lbfgs(evaluate, start, iterations, {} if memory is None else memory)
    assign(point)
    return value


def lbfgs(
    evaluate: Evaluate, point: Tensor, iterations: int, memory: dict[str, Any], history: int = 20
) -> tuple[Tensor, float]:
    """Limited-memory BFGS with a backtracking line search (Nocedal & Wright 2006, algorithm 7.5)."""
    gradient, [value] = evaluate(point, lambda _: [])
    empty = point.new_zeros(0, len(point))
    moves, changes = memory.get("moves", empty).to(point), memory.get("changes", empty).to(point)
    if moves.shape[1] != len(point):  # the last call moved other parameters
        moves, changes = empty, empty
    for _ in range(iterations):
        direction = -_inverse_hessian_times(gradient, moves, changes)
        found = _line_search(evaluate, point, value, gradient, direction)
        if found is None:
            break
        if found.value == math.inf:
            moves, changes = empty, empty
            break
        if found.curves_up:
            moves = torch.cat([moves[1 - history :], found.move[None]])
            changes = torch.cat([changes[1 - history :], (found.gradient - gradient)[None]])
        point, value, gradient = point + found.move, found.value, found.gradient
    memory.update(moves=moves, changes=changes)
    return point, value


class _Step(NamedTuple):
    move: Tensor
    value: float  # infinite if no step lowered the objective
    gradient: Tensor
    curves_up: bool


def _line_search(evaluate: Evaluate, point: Tensor, value: float, gradient: Tensor, direction: Tensor) -> _Step | None:
    """Backtrack to a sufficient decrease. None if the direction is too flat to follow."""

    def wanted(new_gradient: Tensor) -> list[Tensor]:
        change = new_gradient - gradient
        return [gradient @ direction, direction @ change, direction @ direction, change @ change]

    step, move = 1.0, direction
    for _ in range(25):
        new_gradient, (new_value, slope, curvature, length, change) = evaluate(point + move, wanted)
        if not slope < -1e-12 * max(1.0, abs(value)):
            return None
        if new_value <= value + 1e-4 * step * slope:
            return _Step(move, new_value, new_gradient, curvature > 1e-10 * math.sqrt(length * change))
        step *= min(0.5, max(0.1, -0.5 * slope * step / (new_value - value - slope * step)))
        move = step * direction
    return _Step(move, math.inf, gradient, False)


def _inverse_hessian_times(gradient: Tensor, moves: Tensor, changes: Tensor) -> Tensor:
    """The two-loop recursion, with each loop written as one triangular solve."""
    if not len(moves):
        return gradient / gradient.norm().clamp_min(1.0)
    inner = moves @ changes.T
    first = torch.linalg.solve_triangular(inner, (moves @ gradient)[:, None], upper=True)[:, 0]
    scaled = (gradient - first @ changes) * inner[-1, -1] / changes[-1].square().sum()
    remainder = inner.diagonal() * first - changes @ scaled
    return scaled + torch.linalg.solve_triangular(inner.T, remainder[:, None], upper=False)[:, 0] @ moves


def scg(evaluate: Evaluate, point: Tensor, iterations: int) -> tuple[Tensor, float]:
    """Scaled conjugate gradients (Møller 1993), the optimiser of the GPDM papers."""

    def probed(probe: Tensor, probe_gradient: Tensor) -> list[Tensor]:
        return [gradient @ direction, direction @ direction, direction @ (probe_gradient - gradient) / probe]

    gradient, [value] = evaluate(point, lambda _: [])
    direction, damping, moved = -gradient, 1.0, True
    slope = length = curvature = 0.0
    for _ in range(iterations):
        if moved:
            direction = direction.where(gradient @ direction < 0, -gradient)
            probe = 1e-4 / (direction @ direction).sqrt().clamp_min(1e-8)
            _, (_, slope, length, curvature) = evaluate(point + probe * direction, partial(probed, probe))
            if length < 1e-16:
                break
        damped = curvature + damping * length
        if damped <= 0:
            damped, damping = damping * length, damping - curvature / length
        step = -slope / damped
        new_gradient, [new_value] = evaluate(point + step * direction, lambda _: [])
        agreement = 2 * (new_value - value) / (step * slope)
        moved = agreement >= 0
        if moved:
            point, value = point + step * direction, new_value
            direction = (gradient - new_gradient) @ new_gradient / slope * direction - new_gradient
            gradient = new_gradient
        if agreement < 0.25:
            damping = min(4 * damping, 1e100)
        elif agreement > 0.75:
            damping = max(damping / 2, 1e-15)
    return point, value
