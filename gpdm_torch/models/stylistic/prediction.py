"""Prediction (section 3.3), and the part of a motion that no style explains.

That residual is carried into gaps and the future as an offset, an echo of the last cycle, and a part that fades.
"""

import math
from typing import NamedTuple

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.gp.compiler import compiled
from gpdm_torch.models.stylistic import kalman
from gpdm_torch.models.stylistic.frames import Bases, at, moments, posed, solve
from gpdm_torch.models.stylistic.observation import Observation
from gpdm_torch.models.stylistic.style import dot

_ECHO = 0.6  # the share of a deviation that comes back a cycle later
_PRIOR_CYCLES = 0.1  # how much data the belief that an offset is zero is worth
_ANALOGY_NOISE = 0.3  # a variance, in codes
_WILD = 5.0  # codes from a channel's median residual, beyond which a value is ignored
_GLITCH = 6.0  # standard deviations, to which a deviation is cut


class Present(NamedTuple):
    """What is known of a motion at its latest frame."""

    state: Array
    covariance: Array
    style: Array
    style_precision: Array

    def predict(self, model: Observation, frames: int, past: tuple[Array, Array] | None) -> tuple[Array, Array]:
        """The mean and variance of the next frames. The residual of `past`, codes and their phases, is carried on."""
        phases, mean, variance = _ahead(model.table, model.swing, model.dynamics.noise, frames, *self)
        if past is None:
            return mean, variance + model.noise
        period = max(1, round(1 / self.state.item(1)))
        residuals = past[0][-period - 1 :] - posed(model.table, past[1][-period - 1 :], self.style)
        parts = _split(residuals, model.noise, model.dynamics.speed)
        carried = _carry_forward(*parts, model.persistence, _ECHO * model.dynamics.rhythmic, period, variance)
        _by_analogy(model.table, model.priors.style_precision, phases, residuals, carried)
        mean += carried
        return mean, variance


@compiled
def _ahead(
    table: Bases,
    swing: Array,
    noise: Array,
    frames: int,
    state: Array,
    covariance: Array,
    style: Array,
    precision: Array,
) -> tuple[Array, Array, Array]:
    """The phases of the next frames, and their moments."""
    phases, phase_variance = kalman.ahead(state, covariance, noise, frames)
    styles, precisions = np.empty((frames, len(style))), np.empty((frames, len(style), len(style)))
    for t in range(frames):
        for j in range(len(style)):
            styles[t, j] = style[j]
            for k in range(len(style)):
                precisions[t, j, k] = precision[j, k]
    mean, variance = moments(table, swing, phases, phase_variance, styles, precisions)
    return phases, mean, variance


@compiled
def _by_analogy(table: Bases, style_precision: Array, phases: Array, past: Array, carried: Array) -> None:
    """Add to `carried` for the channels that `past` lacks, from the change of style that best explains the others'.

    To the M-step, an elbow held far from the style's is an outlier. Least squares lets it speak for the other elbow.
    """
    size, channels = len(style_precision), past.shape[1]
    known = np.zeros(channels)
    for t in range(len(past)):
        for d in range(channels):
            known[d] = known[d] if math.isnan(past[t, d]) else 1.0
    if dot(known, known) == channels:
        return
    bases, gram, pull, masked = at(table, phases)[0], np.zeros((size, size)), np.zeros(size), np.empty(channels)
    for t in range(len(phases)):
        for j in range(size):
            for d in range(channels):
                masked[d] = bases[t, j, d] * known[d]
            for k in range(j + 1):
                gram[j, k] += dot(bases[t, k], masked)
            gram[j, j] += _ANALOGY_NOISE * style_precision[j]
            pull[j] += dot(carried[t], masked)
    change = posed(table, phases, solve(gram, pull))
    for t in range(len(phases)):
        for d in range(channels):
            carried[t, d] += (1 - known[d]) * change[t, d]


@compiled
def _carry_forward(
    offset: Array,
    deviations: Array,
    seen: Array,
    spread: Array,
    doubt: Array,
    persistence: Array,
    echo: float,
    period: int,
    variance: Array,
) -> Array:
    """The residuals that follow at most `period` + 1 recent ones, whose variance is added to `variance`.

    With k = persistence^(frames since the channel was seen) and r its deviation then:

        mean = offset + echo · (the deviation a cycle before) + k r,   variance = spread (1 − k²) + doubt (1 − k)²
    """
    (rows, channels), mean = seen.shape, np.empty(variance.shape)
    echo = echo if rows > 1 else 0.0
    kept, latest = np.zeros(channels), np.zeros(channels)
    for t in range(rows):
        repeated = echo if t == period else 0.0  # that much of the last deviation was itself an echo
        for d in range(channels):
            kept[d] = persistence[d] * (1.0 if seen[t, d] else kept[d])
            latest[d] = deviations[t, d] - repeated * deviations[0, d] if seen[t, d] else latest[d]
    for h in range(len(mean)):
        before = rows - period + h % period
        share, row = (echo, before) if before >= 0 else (0.0, 0)
        for d in range(channels):
            k = kept[d]
            mean[h, d] = offset[d] + share * deviations[row, d] + k * latest[d]
            variance[h, d] += spread[d] * (1 - k * k) + doubt[d] * (1 - k) * (1 - k)
            kept[d] = k * persistence[d]
    return mean


def carry_across(model: Observation, residuals: Array) -> tuple[Array, Array]:
    """The mean and variance of every residual, with an AR(1) bridge between the two ends of each gap."""
    residuals = np.ascontiguousarray(residuals)
    offset, deviations, seen, variance, doubt = _split(residuals, model.noise, model.dynamics.speed)

    def from_the_past(deviations: Array, seen: Array) -> tuple[Array, Array]:
        frames = np.arange(len(seen))[:, None]
        last = np.maximum.accumulate(np.where(seen, frames, -1))
        return (last >= 0) * model.persistence ** (frames - last), np.take_along_axis(deviations, last, 0)

    a, before = from_the_past(deviations, seen)
    b, after = (part[::-1] for part in from_the_past(deviations[::-1], seen[::-1]))
    joint = np.maximum(1 - (a * b) ** 2, 1e-12)
    early, late = a * (1 - b**2) / joint, b * (1 - a**2) / joint
    left = variance * (1 - a**2) * (1 - b**2) / joint + doubt * (1 - early - late) ** 2
    return offset + early * before + late * after, left


@compiled
def _split(residuals: Array, noise: Array, speed: float) -> tuple[Array, Array, Array, Array, Array]:
    """The offset, the deviations from it and their mask, their variance, and the offset's."""
    (rows, channels), prior_frames = residuals.shape, _PRIOR_CYCLES / speed
    seen, deviations = _trusted(residuals), np.empty(residuals.shape)
    frames, offset, variance = np.full(channels, prior_frames), np.zeros(channels), np.zeros(channels)
    for t in range(rows):
        for d in range(channels):
            frames[d] += seen[t, d]
            offset[d] += residuals[t, d] if seen[t, d] else 0.0
    limit, doubt = np.empty(channels), np.empty(channels)
    for d in range(channels):
        offset[d] = offset[d] / frames[d] if rows > 1 else 0.0  # one frame shows no lasting offset
        limit[d] = _GLITCH * math.sqrt(noise[d])
    for t in range(rows):
        for d in range(channels):
            deviation = residuals[t, d] - offset[d] if seen[t, d] else 0.0
            variance[d] += deviation * deviation
            deviations[t, d] = min(max(deviation, -limit[d]), limit[d])
    for d in range(channels):
        variance[d] = (variance[d] + prior_frames * noise[d]) / frames[d]
        doubt[d] = (variance[d] + noise[d]) * prior_frames / frames[d]
    return offset, deviations, seen, variance, doubt


@compiled
def _trusted(residuals: Array) -> Array:
    """One where a residual is there and not wild, else zero."""
    (rows, channels), seen = residuals.shape, np.empty(residuals.shape)
    suspect = np.zeros(channels)
    for t in range(rows):
        for d in range(channels):
            seen[t, d] = 0.0 if math.isnan(residuals[t, d]) else 1.0
            suspect[d] += 1.0 if abs(residuals[t, d]) > _WILD else 0.0
    for d in range(channels):
        if suspect[d]:  # the median is too slow to take in every frame
            median = np.nanmedian(residuals[:, d])
            for t in range(rows):
                seen[t, d] = 0.0 if abs(residuals[t, d] - median) > _WILD else seen[t, d]
    return seen
