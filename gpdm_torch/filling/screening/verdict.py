"""Whether a repair is an improvement, judged by a quick fill of the frames in question.

Let z be the distance from a recorded point to a fill that was made without it, in units of that fill's expected
error. If the point is sound, a repair moves it z from the truth. If it is wrong, a repair brings it from √(z² + 1) to
1. With p the chance that it is wrong, a repair is expected to gain

    p (√(z² + 1) − 1) − (1 − p) z
"""

from functools import cache, partial

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import expit, logit

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.kinds import Stretch, stretches_of
from gpdm_torch.filling.screening.robust import FEWEST, held_frames, jolts, log_density, norm, quantile

Path = Float[Array, "frames d"]  # of one point, in reaches
Marks = Bool[Mask, " frames"]


def verdict(
    own: Path, predicted: Path, chances: Float[Array, " frames"], unlikely: Marks, edge: Marks
) -> list[Stretch]:
    """A point's stretches whose repair is expected to gain, and then its doubts.

    Args:
        own: The point as it was recorded.
        predicted: Where its neighbours put it.
        chances: That each frame is wrong, before any fill is made.
        unlikely: The frames that its tracker doubts. They are listed even if they are left alone.
        edge: Its bad edges. Each would spoil the fill of a whole gap, which outweighs its own few frames.
    """
    questioned = (chances > tuning.DOUBTFUL) | edge
    if not questioned.any():
        return []
    distances = np.zeros(len(own))
    distances[questioned], errors = misses(own, predicted, questioned)
    replace = edge.copy()
    for start, stop in runs((chances > 0.5) & held_frames(own)).tolist():
        replace[start:stop] |= np.ptp(distances[start:stop]) > tuning.SLACK  # frozen while it should have moved
    z = distances[questioned] / errors
    chances = chances.copy()
    chances[questioned] = posterior(chances[questioned], z)
    if (likely := chances > 0.5).any():
        chances[likely & ~replace & _may_be_real(own, predicted, distances, questioned, unlikely)] = 0.5
    replace[questioned] |= gain(chances[questioned], z) > 0
    chances[replace & (chances < 0.5)] = 0.5
    listed = (unlikely | (chances > tuning.DOUBTFUL)) & ~replace
    return stretches_of(replace, chances, own, unlikely) + stretches_of(listed, chances, own, unlikely, replace=False)


def misses(own: Path, predicted: Path, questioned: Marks) -> tuple[Array, Array]:
    """Each questioned frame's distance from the surer of two fills, and that fill's error.

    One is a line across the point's own path, and the other a line across its offsets from `predicted`.
    """
    distance, error = _from_a_line(own, questioned)
    guided, guided_error = _from_a_line(own - predicted, questioned)
    distance = np.where(guided_error < error, guided, distance)
    return distance, np.hypot(np.fmin(error, guided_error), tuning.FINEST)


def posterior(prior: Array, z: Array) -> Array:
    """The chance that points are wrong, given that they lie z of its errors from a fill.

        log odds = prior log odds + log t(z; GROSS²) − log t(z; 1)

    The chain takes frames and steps for separate witnesses, so its chances are discounted by SURE.
    """
    evidence = log_density(z, np.asarray(tuning.GROSS**2)) - log_density(z, np.ones(()))
    return expit(logit(tuning.SURE * prior) + np.nan_to_num(evidence))


def gain(probability: Array | float, z: Array) -> Array:
    """What a repair is expected to take off the distance to the truth, in units of the fill's error."""
    return probability * (np.hypot(z, 1) - 1) - (1 - probability) * z


def _may_be_real(
    own: Path, predicted: Path, distances: Float[Array, " frames"], questioned: Marks, unlikely: Marks
) -> Marks:
    """The stretches that leave and return smoothly, and that the tracker stands by.

    A slow error looks just like a gesture that is made once, so it is never more likely than not. A stretch is smooth
    if its jolts are small beside its distance from the fill, or beside the smooth steps around it. A filter spreads
    a jump over two frames, so a stretch that is too long to be a tap is also judged by its steps over two.
    """
    seen = np.flatnonzero(~np.isnan(own[:, 0]))
    own = own.take(seen, 0)
    jolts_over = cache(partial(_own_jolts, own, predicted.take(seen, 0), questioned[seen]))
    single = jolts_over(1)
    speeds = np.pad(norm(np.diff(own, axis=0)), 1)
    speeds[single > tuning.SUDDEN * speeds] = 0
    smooth = np.zeros_like(questioned)
    for start, stop in runs(questioned[seen]).tolist():
        frames = seen[start:stop]
        around = [*speeds[max(start - 2, 0) : start], *speeds[stop + 1 : stop + 3]]
        extent = max([distances[frames].max(), *around])
        jolt = single[start : stop + 1].max()
        if stop - start > tuning.EDGE:
            jolt = max(jolt, jolts_over(2)[start:stop].max())
        smooth[frames] = jolt < tuning.SUDDEN * extent and not unlikely[frames].any()
    return smooth


def _own_jolts(own: Path, predicted: Path, questioned: Marks, lag: int) -> Array:
    """Element i is the jolt of the step from frame i − 1 over `lag` frames.

    It is 0 if it is within the point's jitter, or if the neighbours share it, as when a camera is moved.
    """
    steps = own[lag:] - own[:-lag]
    sizes = norm(jolts(steps, lag))
    believed = ~(questioned[lag:] | questioned[:-lag])
    jitter = tuning.JITTER * quantile(sizes[1:-1][believed], tuning.USUAL)
    unshared = np.pad(norm(steps - (predicted[lag:] - predicted[:-lag])), 1)
    return np.where((sizes < jitter) | (tuning.DISTINCT * unshared < sizes), 0, sizes)


def _from_a_line(values: Path, questioned: Marks) -> tuple[Array, Array]:
    """Each questioned frame's distance from the line between the believed ones, and how far such a line may err.

    A frame that is i and j frames from the line's ends is like the middle of a chord over 2√(ij) frames. The error is
    measured on such chords around it, since a line is good at a rest and poor in a lively passage.
    """
    known = np.flatnonzero(~np.isnan(values[:, 0]) & ~questioned)
    frames = np.flatnonzero(questioned)
    if len(known) < FEWEST:
        return np.full(len(frames), np.nan), np.full(len(frames), np.nan)
    line = np.column_stack([np.interp(np.arange(len(values)), known, column) for column in values.take(known, 0).T])
    distance = norm(values[frames] - line[frames])

    after = np.searchsorted(known, frames).clip(1, len(known) - 1)[:, None]
    lag = np.sqrt(np.abs((frames[:, None] - known[after - 1]) * (known[after] - frames[:, None]))).round().astype(int)
    stride = 1 + lag // 4  # long chords that nearly coincide would all err alike
    nearby = after + stride * np.arange(-2 * tuning.LOCAL, 2 * tuning.LOCAL)
    middles = np.concatenate([known, known[::-1]]).take(nearby, mode="wrap")  # reflected at the ends
    chords = (line.take(middles - lag, 0, mode="clip") + line.take(middles + lag, 0, mode="clip")) / 2
    error = quantile(norm(values.take(middles, 0) - chords), tuning.SURE)
    return distance, np.where(np.isnan(distance), np.nan, error)
