"""The simple methods that a learned model of dynamics should beat."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpdm_torch.data.recording import Array
from gpdm_torch.evaluation.filters import bridged

NEIGHBOURS = 5
MATCHED_FRAMES = 3
LAGS = 10
_MOST_REGRESSORS = 0.5  # of the number of training frames. With more, least squares only fits noise


def simple_forecasts(
    training: Sequence[Array],
    pasts: Sequence[Array],
    frames: Sequence[int],
    training_controls: Sequence[Array] | None = None,
    controls: Sequence[Array] | None = None,
) -> dict[str, list[Array]]:
    """The forecasts of each simple method that applies, by its name. Gaps are first bridged by straight lines.

    Args:
        training: The sequences to learn from, each frames × channels.
        pasts: The sequences to continue.
        frames: How many frames to add to each.
        training_controls: The controls of `training`, if there are any.
        controls: The controls of each past and its future.
    """
    mean = np.ma.masked_invalid(np.concatenate(training)).mean(0).filled(0.0)
    unseen = np.isnan(np.concatenate(training)).all(0)  # these stay NaN, as they do for a model
    training = [_complete(sequence, mean) for sequence in training]
    pasts = [_complete(past, mean) for past in pasts]
    tasks = list(zip(pasts, frames, strict=True))
    found = {}
    if controls is None and max(map(len, training)) >= 2 * MATCHED_FRAMES:
        found["nearest five"] = [nearest_five(training, past, count) for past, count in tasks]
    inputs = training_controls or [np.empty((len(sequence), 0)) for sequence in training]
    regressors = LAGS * (len(mean) + inputs[0].shape[1])
    rows = sum(max(len(sequence) - LAGS, 0) for sequence in training)
    if min(map(len, pasts)) >= LAGS and regressors <= _MOST_REGRESSORS * rows:
        weights = fit_linear(training, inputs)
        drives = controls or [np.empty((len(past) + count, 0)) for past, count in tasks]
        found["linear"] = [simulate_linear(weights, past, drive) for past, drive in zip(pasts, drives, strict=True)]
    found["training mean"] = [np.tile(mean, (count, 1)) for count in frames]
    found["last frame"] = [np.tile(past[-1], (count, 1)) for past, count in tasks]
    return {name: [np.where(unseen, np.nan, own) for own in futures] for name, futures in found.items()}


def nearest_five(training: Sequence[Array], past: Array, frames: int) -> Array:
    """The mean of what followed the best match of `past` in each of the five training sequences that match it best.

    Matches lie outside a sequence's last fifth. Where a sequence ends, its last three frames are matched again.
    """
    usable = [sequence for sequence in training if len(sequence) >= 2 * MATCHED_FRAMES]
    futures = []
    for future in _continuations(usable, past[-MATCHED_FRAMES:])[:NEIGHBOURS]:
        path = np.concatenate([past, future])
        while len(path) < len(past) + frames:
            path = np.concatenate([path, _continuations(usable, path[-MATCHED_FRAMES:])[0]])
        futures.append(path[len(past) :][:frames])
    return np.mean(futures, 0)


def _continuations(training: Sequence[Array], recent: Array) -> list[Array]:
    """What follows the best match of `recent` in each sequence, the nearest first."""
    matches = []
    for sequence in training:
        windows = sliding_window_view(sequence[: len(sequence) * 4 // 5 - 1], recent.shape)[:, 0]
        distances = np.square(windows - recent).sum((1, 2))
        matches.append((distances.min(), sequence[distances.argmin() + len(recent) :]))
    return [future for _, future in sorted(matches, key=lambda match: match[0])]


def fit_linear(training: Sequence[Array], controls: Sequence[Array]) -> Array:
    """The least-squares weights of a frame on the ten frames and controls before it, and on a constant."""
    pairs = [(y, u, t) for y, u in zip(training, controls, strict=True) for t in range(LAGS, len(y))]
    design = np.array([_regressors(y, u, t) for y, u, t in pairs])
    return np.linalg.lstsq(design, np.array([y[t] for y, _, t in pairs]), rcond=None)[0]


def simulate_linear(weights: Array, past: Array, controls: Array) -> Array:
    """Feed the linear model its own predictions, until the controls end."""
    path = np.concatenate([past, np.empty((len(controls) - len(past), past.shape[1]))])
    limit = 1e6 * (np.abs(past).max() + 1)  # an unstable model must not overflow
    for t in range(len(past), len(path)):
        path[t] = (_regressors(path, controls, t) @ weights).clip(-limit, limit)
    return path[len(past) :]


def _regressors(y: Array, u: Array, t: int) -> Array:
    return np.concatenate([y[t - LAGS : t].ravel(), u[t - LAGS : t].ravel(), [1.0]])


def _complete(sequence: Array, mean: Array) -> Array:
    filled = bridged(sequence)
    return np.where(np.isnan(filled), mean, filled)
