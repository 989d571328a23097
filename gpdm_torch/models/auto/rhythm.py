"""The period of a motion, from the lags at which it resembles itself."""

import torch
from jaxtyping import Float
from scipy.fft import next_fast_len
from torch import Tensor

from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Frames, Timeline, Values


def period(timeline: Timeline, frames: Frames) -> float | None:
    """The frames in a cycle around `frames`: the first peak of the autocorrelation that is nearly its highest."""
    first, last = timeline.bounds[frames[0]].tolist()
    start, end = max(first, int(frames[0]) - tuning.RHYTHM_REACH), min(last, int(frames[-1]) + tuning.RHYTHM_REACH)
    correlation = _autocorrelation(timeline.values[start : end + 1] * timeline.scale)
    below = (correlation < 0).nonzero()
    if not len(below):
        return None
    correlation[: int(below[0])] = 0
    middle, high = correlation[1:-1], max(0.9 * float(correlation.max()), tuning.WEAKEST_RHYTHM)
    peaks = (middle > correlation[:-2]) & (middle >= correlation[2:]) & (middle >= high)
    if not peaks.any():
        return None
    lag = int(peaks.nonzero()[0]) + 1
    before, peak, after = correlation[lag - 1 : lag + 2].tolist()
    return lag + (before - after) / (2 * (before - 2 * peak + after))


def _autocorrelation(values: Values) -> Float[Tensor, " frames"]:
    """r(τ) = Σ y_t y_t+τ / Σ ½ (y_t² + y_t+τ²), over the pairs in which both are seen. Few pairs count for less."""
    centred = (values - values.nanmean(0)).T
    length, filled = len(values), centred.nan_to_num(0.0)
    size = 2 * next_fast_len(length, real=True)  # a length with a large prime factor takes many times as long
    signal, power, seen = torch.fft.rfft(torch.stack([filled, filled**2, centred.isfinite().double()]), size)
    products = torch.fft.irfft((signal.conj() * signal).sum(0))[:length]
    energy = torch.fft.irfft((power.conj() * seen).real.sum(0))[:length]
    return products / (energy + 0.03 * energy[0])
