"""The period of a signal with gaps, from the lags at which it resembles itself."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from scipy.fft import next_fast_len
from torch import Tensor

_NEARLY_HIGHEST = 0.9  # of the highest correlation: an earlier peak that reaches this is the period, not its multiple
_FEW_PAIRS = 0.03  # of the energy at lag zero, added at every lag so that one with few pairs counts for less


def find_period(sequences: Sequence[Float[Tensor, "frames channels"]], weakest: float = 0.0) -> float | None:
    """The frames in a cycle: the first peak of the autocorrelation that is nearly its highest.

    Args:
        sequences: Signals with NaN in their gaps, which share the period.
        weakest: The least correlation that counts as a cycle.

    Returns:
        The period, between frames by a parabola through the peak, or None if nothing repeats.
    """
    correlation = autocorrelation(sequences)
    below = (correlation < 0).nonzero()
    if not len(below):
        return None
    correlation[: int(below[0])] = 0  # the peak at lag zero
    high = max(_NEARLY_HIGHEST * float(correlation.max()), weakest)
    middle = correlation[1:-1]
    peaks = (middle > correlation[:-2]) & (middle >= correlation[2:]) & (middle >= high)
    if not peaks.any():
        return None
    lag = int(peaks.nonzero()[0]) + 1
    before, peak, after = correlation[lag - 1 : lag + 2].tolist()
    return lag + (before - after) / (2 * (before - 2 * peak + after))


def autocorrelation(sequences: Sequence[Float[Tensor, "frames channels"]]) -> Float[Tensor, " lags"]:
    """r(τ) = Σ y_t y_t+τ / Σ ½ (y_t² + y_t+τ²), over the pairs of one sequence in which both are seen."""
    length = max(map(len, sequences))
    size = 2 * next_fast_len(length, real=True)  # a length with a large prime factor takes many times as long
    spectra = []
    for values in sequences:
        centred = (values - values.nanmean(0)).T
        filled = centred.nan_to_num(0.0)
        spectra.append(torch.fft.rfft(torch.stack([filled, filled**2, centred.isfinite().double()]), size))
    signal, power, seen = torch.cat(spectra, 1)
    products = torch.fft.irfft((signal.conj() * signal).sum(0))[:length]
    energy = torch.fft.irfft((power.conj() * seen).real.sum(0))[:length]
    return products / (energy + _FEW_PAIRS * energy[0])
