"""The one rule for every clock: rows lie on evenly spaced frames, of which some may be lost, or else are uneven."""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError, warn

Indices = NDArray[np.int64]

# Lengths are in periods, the time from one frame to the next.
_OFF_TICK = 0.35  # how far a step may be from a whole number of periods
_PAUSE = 3.5  # a step this long may have any length, as when a device starts again
_JITTER = 0.26  # the most that stamps may scatter about their ticks. Random times scatter by √(1/12) = 0.29
_WANDER = 0.33  # the greatest standard deviation of the steps of a clock that still has a rate
_DEVIATIONS = 7  # by so many of those a step must be too long to count as a loss
_FOLLOWING = 0.1  # the share of each stamp's error by which the ticks follow a drifting clock
_BUNCHED = 0.1  # the share of steps near zero from which a clock is too coarse to time single rows
_SPAN = 9  # rows over which jitter cancels, and late stamps are made up for
_FEWEST = 20  # rows that it takes to tell jitter from uneven times
_SMOOTHER = 0.9  # the share of the signal's roughness that must be left for its jittering stamps to be believed
_MOST_FRAMES_PER_ROW = 10
_SAMPLE = 4000  # rows on which roughness is measured


class Pace(Enum):
    EVEN = auto()  # perhaps with jitter, and with lost rows
    COARSE = auto()  # even, but several rows share each stamp
    UNEVEN = auto()
    DISORDERED = auto()  # the clock goes back, or stands still throughout


@dataclass(frozen=True, eq=False)
class Ticks:
    """`offsets` is the frame of each row, from 0. Frames without a row were lost."""

    offsets: Indices
    pace: Pace

    @property
    def are_mostly_lost(self) -> bool:
        """Then the clock has paused, and frames for all of that time would swamp the data."""
        return bool(self.offsets[-1] > _MOST_FRAMES_PER_ROW * max(len(self.offsets), 100))

    def as_uneven(self) -> "Ticks":
        """The rows alone, without frames for those that are lost."""
        return Ticks(np.arange(len(self.offsets)), Pace.UNEVEN)


def place_rows(stamps: Array, values: Array | None = None) -> Ticks:
    """Each row's frame, from its stamp on any clock. A stamp may be NaN.

    Times with too few digits, as 0.02, 0.03, 0.05 at 60 Hz, look like frequent losses. The rows' `values` tell.
    """
    rows = np.arange(len(stamps))
    known = ~np.isnan(stamps)
    if known.sum() < 2:
        return Ticks(rows, Pace.EVEN)
    complete = np.interp(rows, rows[known], stamps[known] - stamps[known][0])
    steps = np.diff(complete)
    usual = np.quantile(steps, 0.95)
    if not complete[-1] > 0 or steps.min() < -2 * max(usual, 0):
        return Ticks(rows, Pace.DISORDERED)
    if (np.abs(steps) <= 0.01 * usual).sum() > max(_BUNCHED * len(steps), 2):
        return Ticks(_offsets(_lost_between_bunches(complete)), Pace.COARSE)
    for rule, times in ((_lost_by_steps, stamps), (_lost_under_jitter, complete), (_lost_in_pauses, complete)):
        if (lost := rule(times)) is not None and not _is_rounding(lost, values):
            return Ticks(_offsets(lost), Pace.EVEN)
    return Ticks(rows, Pace.UNEVEN if steps.min() >= 0 else Pace.DISORDERED)


def count_rows(counts: Array) -> Ticks:
    """As `place_rows` for whole numbers, whose period is known exactly."""
    steps = np.diff(counts)
    if len(steps) and (steps > 0).all() and counts[-1] - counts[0] < 2**53:
        whole = steps.astype(np.int64)
        return Ticks(_offsets(whole // np.gcd.reduce(whole) - 1), Pace.EVEN)
    return place_rows(counts)


def true_times(stamps: Array, ticks: Ticks, values: Array) -> Array | None:
    """The time of each frame since the first, or None if the frames count as evenly spaced.

    Jitter may lie in the stamps alone, or in when the values were measured. The values tell which: they are
    smoother on the clock that is true.

    Args:
        stamps: The time of each row.
        ticks: The rows' frames.
        values: Rows × channels.
    """
    known = np.flatnonzero(~np.isnan(stamps))
    if ticks.pace not in (Pace.EVEN, Pace.UNEVEN) or len(known) < 3:
        return None
    known = known[np.unique(np.maximum.accumulate(stamps[known]), return_index=True)[1]]  # without repeats
    frames = ticks.offsets[known]
    times = stamps[known] - stamps[known[0]]
    if ticks.pace is Pace.EVEN and not _follows_jitter(times, frames, values, known):
        return None
    period = times[-1] / (frames[-1] - frames[0])
    every = np.arange(ticks.offsets[-1] + 1)
    beyond = every - every.clip(frames[0], frames[-1])
    return np.interp(every, frames, times) + period * (beyond + frames[0])


def checked_times(times: Array, frames: int, name: str = "times") -> Array:
    """Times that a user gives, which must rise and have one for each frame."""
    if times.shape != (frames,):
        raise GpdmError(f"{name} has shape {times.shape}. Give one time for each of the {frames} frames.")
    wrong = ~np.isfinite(times)
    wrong[1:] |= np.diff(times) < 0
    if wrong.any() or (frames > 1 and times[0] == times[-1]):
        raise GpdmError(f"{name} is missing or does not rise at index {wrong.argmax()}. Sort the frames by their time.")
    return times


def warn_of_disorder(ticks: Ticks) -> None:
    if ticks.pace in (Pace.COARSE, Pace.DISORDERED):
        warn(
            "The times do not keep rising, so the rows are taken as evenly spaced frames. If they are not, sort them, "
            "and give each trial or animal as a sequence of its own."
        )


def describe_steps(times: Array) -> str:
    steps = np.diff(times)
    return f"The times are uneven, with steps from {steps.min():.3g} to {steps.max():.3g}"


def unwrapped(stamps: Array) -> tuple[Array, int]:
    """A counter of 8 to 32 bits without its returns to zero, and the number at which it wraps, or 0."""
    known = ~np.isnan(stamps)
    counts = stamps[known]
    if len(counts) < 2 or counts.min() < 0 or (counts % 1).any():
        return stamps, 0
    modulus = next((2**bits for bits in (8, 16, 24, 32) if counts.max() < 2**bits), 0)
    wraps = np.diff(counts, prepend=counts[0]) < -0.9 * modulus
    if not modulus or not wraps.any():
        return stamps, 0
    result = stamps.copy()
    result[known] += modulus * wraps.cumsum()
    return result, modulus


def _offsets(lost: NDArray[np.number]) -> Indices:
    """From the number of rows lost in each step."""
    return np.concatenate([[0], (1 + np.clip(lost, 0, 1e12)).cumsum()]).astype(np.int64)


def _lost_by_steps(stamps: Array) -> Array | None:
    """For a clock whose every step is a whole number of periods. A row with a repeated stamp counts as blank."""
    rows = np.flatnonzero(~np.isnan(stamps))
    rows = rows[np.diff(stamps[rows], prepend=np.nan) != 0]
    steps = np.diff(stamps[rows])
    if not (steps > 0).all():
        return None
    plain = steps[np.diff(rows) == 1] if (np.diff(rows) == 1).any() else steps / np.diff(rows)
    periods = steps / _period(plain)
    pauses = periods > _PAUSE
    odd = (np.abs(periods - periods.round()) > _OFF_TICK) | (periods < 0.5)
    if (odd & ~pauses).any() or (odd & pauses).sum() > 0.05 * len(steps):
        return None
    behind = np.concatenate([[0], periods.round() - np.diff(rows)]).cumsum()
    lost = np.zeros(len(stamps) - 1)
    lost[rows[1:] - 1] = np.diff(_lasting(behind))
    return lost


def _lost_under_jitter(stamps: Array) -> Array | None:
    """For stamps that scatter about even ticks. A late stamp is made up for by the next, and a lost row never is."""
    steps = np.diff(stamps)
    if len(stamps) < _FEWEST or not (median := np.median(steps)) > 0:
        return None
    period = steps[np.abs(steps - median) <= 0.6 * median].mean() if (np.abs(steps / median - 1) <= 0.6).any() else 0
    for _ in range(3):  # each count of the losses gives a better period
        if not period > 0:
            return None
        delays = np.asarray(stamps / period - np.arange(len(stamps)), np.float64)
        phases = _phases(delays)
        behind = _lasting(np.round(delays - phases))
        lost = np.diff(behind)
        period = steps[lost == 0].mean() if (lost == 0).any() else 0
    scatter = np.sqrt(np.mean((delays - phases - behind) ** 2))
    return lost if scatter < _JITTER and not ((lost < 0) & (steps > 0)).any() else None


def _phases(delays: Array) -> Array:
    """Where within a period the ticks lie at each row, followed as by a phase-locked loop."""
    phase = float(np.median(delays[:7]))
    phases = []
    for delay in delays.tolist():
        phases.append(phase)
        phase += _FOLLOWING * ((delay - phase + 0.5) % 1 - 0.5)
    return np.array(phases)


def _lost_in_pauses(stamps: Array) -> Array | None:
    """For a clock that wanders, such as that of a loop that sleeps. Only a step far beyond the others is a loss."""
    steps = np.diff(stamps)
    ordinary = steps[steps < 2.5 * np.median(steps)]
    if len(stamps) < _FEWEST or len(ordinary) < 0.95 * len(steps) or not (period := ordinary.mean()) > 0:
        return None
    spans = np.convolve(ordinary, np.ones(_SPAN), "valid")
    if min(ordinary.std(), 1.5 * spans.std() / np.sqrt(_SPAN)) > _WANDER * period:
        return None
    pauses = np.flatnonzero(steps > max(1.5 * period, period + _DEVIATIONS * ordinary.std()))
    delays = np.split(stamps / period - np.arange(len(stamps)), pauses + 1)
    lost = np.zeros(len(steps))
    lost[pauses] = [np.median(after[:_SPAN]) - np.median(before[-_SPAN:]) for before, after in pairwise(delays)]
    return lost.round()


def _lost_between_bunches(stamps: Array) -> Array:
    """For a clock that is coarser than the rows, as with whole seconds or rows that arrive in bursts."""
    steps = np.diff(stamps)
    ends = np.flatnonzero(steps > 0.01 * np.quantile(steps, 0.95))  # the last row of each bunch
    advances = np.diff(stamps[np.concatenate([[0], ends + 1])])
    is_pause = advances > 1.75 * np.median(advances)
    is_whole = ~is_pause & ~np.concatenate([[True], is_pause[:-1]])
    lost = np.zeros(len(steps))
    if is_whole.any() and is_pause.sum() <= max(0.1 * len(ends), 1):
        period = advances[is_whole].sum() / np.diff(ends, prepend=-1)[is_whole].sum()
        delays = np.split(stamps / period - np.arange(len(stamps)), ends[is_pause] + 1)
        lost[ends[is_pause]] = np.diff([own.mean() for own in delays]).round()
    return lost


def _is_rounding(lost: Array, values: Array | None) -> bool:
    """Whether single rows seem to be lost all the time, although the values run on smoothly."""
    if values is None or np.mean(lost == 1) < _BUNCHED / 2:
        return False
    return _roughness_ratio(_offsets(lost * (lost > 1)), _offsets(lost), values, np.arange(len(values))) < _SMOOTHER


def _period(steps: Array) -> float:
    """The mean of the steps in which no row is lost, if those are a quarter or more."""
    return float(steps[steps < 1.75 * np.quantile(steps, 0.25)].mean())


def _lasting(counts: Array) -> Array:
    """A running median, which keeps every rise and removes what is taken back within three rows."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(counts, 3, "edge"), 7)
    return np.median(windows, axis=1)


def _follows_jitter(times: Array, frames: Indices, values: Array, rows: Indices) -> bool:
    """Whether the values in `rows` were measured at `times`, and not at even `frames`."""
    periods = np.diff(times) / np.diff(frames)
    if np.ptp(periods) < 1e-3 * periods.mean():
        return False
    may_be_rounding = periods.std() < _WANDER / 2 * periods.mean()
    return _roughness_ratio(times, frames, values, rows) < (_SMOOTHER if may_be_rounding else 1)


def _roughness_ratio(one: NDArray[np.number], other: Indices, values: Array, rows: Indices) -> float:
    """How rough the values in `rows` are on one clock, over how rough on the other. 1 if they are too few to tell."""
    if len(rows) < _FEWEST:
        return 1.0
    windows = np.arange(0, len(rows) - 3, -(-len(rows) // _SAMPLE))[:, None] + np.arange(4)
    sample = values[rows[windows]]
    first = _roughness(one[windows], sample)
    second = _roughness(other[windows], sample)
    varied = second > 1e-9 * second.max(initial=0)
    return float(np.median(first[varied] / second[varied])) if varied.any() else 1.0


def _roughness(times: NDArray[np.number], values: Array) -> Array:
    """Each channel's summed third divided difference over windows of four rows, scaled so that noise counts alike.

    |Σ_i w_i y_i| / ‖w‖,  w_i = 1 / Π_{j≠i} (t_i − t_j)
    """
    apart = (times[:, :, None] - times[:, None]) / np.ptp(times, axis=1)[:, None, None]
    weights = 1 / (apart + np.eye(4)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.nansum(np.abs(np.einsum("wi,wic->wc", weights, values - values[:, :1])), axis=0)
