"""Batch EM: the phases and the style of a whole sequence (section 3.1)."""

from dataclasses import dataclass

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.models.stylistic.observation import SEARCH_PHASES, Observation, blend, with_missing
from gpdm_torch.models.stylistic.style import evidence

_RESTART_COST = 30.0  # in nats, of a leap to another phase and style
_ITERATIONS = 10


@dataclass(frozen=True)
class Path:
    """For each frame, the posterior of its state and of its style."""

    states: Array
    covariances: Array
    styles: Array
    style_precisions: Array
    last_restart: int  # the first frame of the motion with which the sequence ends


def infer(model: Observation, codes: Array) -> Path:
    """Alternate the extended Kalman smoother and the M-step, from the best path over a grid of phases.

    A frame's style is fitted to the frames within a cycle or so, because it may change in a long recording.
    """
    codes = np.ascontiguousarray(codes)
    phases, styles, restarts = _coarse_path(model, codes)
    speed = float(np.median(model.speed_of(styles)))
    offsets = np.zeros_like(codes)
    for _ in range(_ITERATIONS):
        bases = model.at(phases)[0]
        precision, _ = model.weigh(codes - offsets - blend(styles, bases))
        pooled = _pooled(evidence(bases, codes, precision), model.dynamics.speed, restarts)
        styles, offsets, precisions = model.adapt(pooled)
        states, covariances = smooth_phases(model, codes - offsets, None, phases, styles, speed, restarts)
        moved = np.abs(model.dynamics.difference(states[:, 0] - phases)).max()
        phases = states[:, 0]
        if moved < 1e-3:
            break
    return Path(states, covariances, styles, precisions, max(restarts, default=0))


def smooth_phases(
    model: Observation,
    values: Array,
    seen: Array | None,
    phases: Array,
    styles: Array,
    speed: float,
    restarts: frozenset[int] = frozenset(),
) -> tuple[Array, Array]:
    """The E-step, linearised about `phases`. A missing value is NaN, or not `seen`."""
    codes = with_missing(values, seen)
    mean, slope = (blend(styles, part) for part in model.at(phases))
    weighted = slope * model.weigh(codes - mean)[0]
    pull, information = np.nansum(weighted * (codes - mean), 1), (weighted * slope).sum(1)
    return model.dynamics.smooth(phases, pull, information, speed, restarts)


def _coarse_path(model: Observation, codes: Array) -> tuple[Array, Array, frozenset[int]]:
    """Each frame's phase among SEARCH_PHASES and its style there, and the frames at which the motion leaps."""
    costs, styles = map(np.array, zip(*map(model.search, codes), strict=True))
    frames = np.arange(len(codes))
    speed = float(np.median(model.speed_of(styles[frames, costs.argmin(1)])))
    cells, restarts = model.dynamics.best_path(costs, speed, _RESTART_COST)
    return SEARCH_PHASES[cells], styles[frames, cells], restarts


def _pooled(terms: Array, speed: float, restarts: frozenset[int]) -> Array:
    """For each frame, the sum of all frames' terms, which fade by a factor e a cycle and stop at a restart."""
    kept = np.full(len(terms), np.exp(-speed))
    kept[list(restarts)] = 0.0
    past, future = terms.copy(), terms.copy()
    for t in range(1, len(terms)):
        past[t] += kept[t] * past[t - 1]
        future[-t - 1] += kept[-t] * future[-t]
    return past + future - terms
