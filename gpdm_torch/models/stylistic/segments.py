"""A first guess at the phase of raw recordings: the period of a rhythm, or the span of a single movement."""

from dataclasses import dataclass

import numpy as np

from gpdm_torch.data.recording import Array

_CLEAR_RHYTHM = 0.5  # the least correlation between one cycle and the next
_LONGEST_PIECE = 5  # cycles
_SHORTEST_SEARCH = 60  # frames of a stretch in which a rhythm is sought that the whole recording lacks


@dataclass
class Piece:
    """A stretch of a training sequence in one style."""

    sequence: int
    codes: Array
    phases: Array  # in cycles, or from 0 to 1 over a discrete movement
    speed: float  # phase per frame


def rhythmic_pieces(codes: Array, sequence: int) -> list[Piece]:
    """Stretches of a few cycles, each with its own period. Rests and changes of gait, less regular, are left out."""
    stretches = _stretches(codes)
    if 3 * sum(len(stretch[0]) for stretch in stretches) < len(codes):  # so little may repeat by chance
        return []
    return [
        Piece(sequence, part, np.arange(len(part)) / period, 1 / period)
        for part, period, regularity in stretches
        if regularity > 0.75 * max(stretch[2] for stretch in stretches)
    ]


def _stretches(codes: Array) -> list[tuple[Array, float, float]]:
    """Halve a recording while it is long or irregular. Each part has its period and its correlation at that lag."""
    period = find_period(codes)
    whole = [(codes, period, float(autocorrelation(codes)[round(period)]))] if period else []
    is_long = period and len(codes) >= _LONGEST_PIECE * period
    if is_long or (len(codes) >= 2 * _SHORTEST_SEARCH and not (whole and whole[0][2] > 0.8)):
        halves = [stretch for half in np.array_split(codes, 2) for stretch in _stretches(half)]
        if halves and (is_long or not whole or max(stretch[2] for stretch in halves) > whole[0][2]):
            return halves
    return whole


def find_period(codes: Array) -> float | None:
    """The first lag at which the autocorrelation, having fallen, peaks near its best. None if it never does.

    Unlike `gp.periods.find_period`, it lets the posture change on the way, and gives noisy channels no say.
    """
    correlation = autocorrelation(codes)[: int(0.75 * len(codes)) + 1]
    if len(correlation) < 3 or correlation[1] < 0.3:  # noise, whose chance peaks mean nothing
        return None
    before, here, after = correlation[:-2], correlation[1:-1], correlation[2:]
    trough = np.fmin.accumulate(before).clip(0)  # it stays above zero if the posture changes on the way
    is_clear = (trough < 0.5) & (here - trough > _CLEAR_RHYTHM * (1 - trough))
    peaks = np.flatnonzero(is_clear & (here > before) & (here >= after))
    if not len(peaks):
        return None
    first = peaks[here[peaks] > 0.8 * here[peaks].max()][0]
    near = peaks[peaks < 1.25 * first + 1]
    peak = near[here[near].argmax()]
    return float(peak + 1 + 0.5 * (before - after)[peak] / (before - 2 * here + after)[peak])


def autocorrelation(codes: Array) -> Array:
    """At each lag, the correlation of the overlapping parts over all channels. NaN once they share too little."""
    values, seen = _centred(codes)

    def lagged(early: Array, late: Array) -> Array:
        size = 2 * len(codes)
        spectrum = np.fft.rfft(early, size, axis=0).conj() * np.fft.rfft(late, size, axis=0)
        return np.fft.irfft(spectrum, size, axis=0)[: len(codes)]

    pairs = np.rint(lagged(seen, seen))
    early, late = lagged(values, seen), lagged(seen, values)
    count = np.maximum(pairs, 1)
    shared = lagged(values, values) - early * late / count
    energy = (lagged(values**2, seen) + lagged(seen, values**2) - (early**2 + late**2) / count) / 2
    # White noise, which does not outlast one frame, gets no say.
    weights = np.clip(shared[1] / np.maximum(energy[1], 1e-12), 0.01, 1) ** 2
    # Still parts agree at any lag, so an overlap counts as holding at least some of the usual energy.
    usual = pairs @ (weights * energy[0] / count[0])
    correlation = shared @ weights / np.maximum(energy @ weights, 0.5 * usual + 1e-12)
    known = np.flatnonzero(pairs.max(1) >= 6)
    return np.interp(np.arange(len(codes)), known, correlation[known], right=np.nan) if len(known) else np.zeros(0)


def discrete_piece(codes: Array, sequence: int) -> Piece:
    """A whole movement, whose phase runs from shortly before it starts to shortly after it ends."""
    from scipy.ndimage import gaussian_filter1d

    steps = gaussian_filter1d(np.nan_to_num(np.diff(codes, axis=0)), max(len(codes) / 100, 1), axis=0)
    effort = np.cumsum(np.r_[0.0, (steps**2).sum(1) + 1e-12])
    start, end = np.interp([0.01, 0.99], effort / effort[-1], np.arange(len(codes)))
    speed = 0.8 / (end - start)
    return Piece(sequence, codes, 0.1 + speed * (np.arange(len(codes)) - start), speed)


def _centred(codes: Array) -> tuple[Array, Array]:
    seen = (~np.isnan(codes)).astype(np.float64)
    values = np.nan_to_num(codes)
    return seen * (values - values.sum(0) / np.maximum(seen.sum(0), 1)), seen
