"""Between the user's channels and codes that repeat with the motion and are of order one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import Layout
from gpdm_torch.models.channels import varying
from gpdm_torch.models.stylistic.angles import circular_mean, full_turns, observed_tracks, winds, without_flips, wrap

_LARGEST_CODE = 1e3  # a wild value is cut to this, so that nothing overflows
LARGEST_VALUE = 1e150


def cut(values: Array, limit: Array | float) -> Array:
    """np.clip to ±limit, without the overhead that a frame's few values would feel."""
    return np.minimum(np.maximum(values, -limit), limit)


@dataclass(frozen=True)
class Coding:
    """code = (value − centre) / scale, modulo a turn for angles.

    A channel that travels, such as a crank's angle or a walker's position, never repeats. Its step from the frame
    before does, and takes the place of its value.
    """

    turn: Array
    travels: NDArray[np.bool_]
    centre: Array
    scale: Array
    origin: Array  # where each channel is taken to be until it is seen

    @cached_property
    def any_travels(self) -> bool:
        return bool(self.travels.any())

    @cached_property
    def _divisor(self) -> Array:
        return np.where(self.turn, self.turn, np.inf)

    def _whole_turns(self, values: Array) -> Array:
        return self.turn * np.rint(values / self._divisor)

    def encode(self, values: Array, previous: Array) -> Array:
        centred = (np.where(self.travels, values - previous, values) if self.any_travels else values) - self.centre
        return cut((centred - self._whole_turns(centred)) / self.scale, _LARGEST_CODE)

    def encode_sequence(self, y: Array) -> Array:
        return self.encode(y, _frames_before(y))

    def decode(self, codes: Array, anchor: Array) -> Array:
        """The frames that follow `anchor`, with each angle on the same branch."""
        start = self._whole_turns(anchor - self.centre)
        if not self.any_travels:
            return (start + self.centre) + self.scale * codes
        return np.where(self.travels, anchor, start) + self._summed(self.centre + self.scale * codes)

    def decode_std(self, std: Array) -> Array:
        return self._summed(self.scale * std)

    def _summed(self, values: Array) -> Array:
        return np.where(self.travels, values.cumsum(-2), values) if self.any_travels else values

    def decode_gaps(self, codes: Array, std: Array | None, y: Array) -> tuple[Array, Array | None]:
        """Estimated codes as values that join the observed ones of `y`."""
        mean = self.decode(codes, self.origin)
        spread = None if std is None else self.decode_std(std)
        frames = np.arange(len(y))
        for channel in np.flatnonzero((self.travels | (self.turn > 0)) & ~np.isnan(y).all(0)):
            seen = np.flatnonzero(~np.isnan(y[:, channel]))
            nearest = seen[np.rint(np.interp(frames, seen, np.arange(len(seen)))).astype(int)]
            turn = self.turn[channel]
            if self.travels[channel]:
                misses = y[seen, channel] - mean[seen, channel]
                mean[:, channel] += np.interp(frames, seen, np.unwrap(misses, period=turn) if turn else misses)
                if spread is not None:
                    spread[:, channel] = np.abs(spread[:, channel] - spread[nearest, channel])
            misses = y[nearest, channel] - mean[nearest, channel]
            mean[:, channel] += misses - wrap(misses, turn)
        return mean, spread


def learn_coding(sequences: Sequence[Array], layout: Layout, repeats: bool) -> tuple[Coding, list[Array]]:
    """The coding of some training sequences, and their codes with glitches hidden.

    `repeats` says that the motion should come back to where it was, so that a steady trend is travel.
    """
    sequences = _without_rounding(sequences)
    turn = full_turns(sequences, layout)
    width = layout.width
    sequences = [np.column_stack(list(map(without_flips, y.T, turn))) for y in sequences]
    winding = np.array([[winds(y[:, c], turn[c]) for c in range(width)] for y in sequences])
    trending = np.array([[repeats and _trends(y[:, c], turn[c]) for c in range(width)] for y in sequences])
    present = np.array([~np.isnan(y).all(0) for y in sequences])
    steps = [y - _frames_before(y) for y in sequences]
    travels = (2 * (winding | trending).sum(0) > present.sum(0)) & ~np.isnan(np.concatenate(steps)).all(0)
    glitched = winding & (winding.sum(0) < present.sum(0))
    raw = [
        np.where(travels, wrap(step, turn), np.where(hidden, np.nan, y))
        for y, step, hidden in zip(sequences, steps, glitched, strict=True)
    ]
    pooled = [np.concatenate(observed_tracks(raw, c)) for c in range(width)]
    centre = np.array([circular_mean(v, t) if t else v.mean() for v, t in zip(pooled, turn, strict=True)])
    centred = _without_spikes(wrap(np.concatenate(raw) - centre, turn))
    shift = np.where(turn, 0.0, np.nanmean(centred, 0))  # what the spikes did to the mean
    centre, centred = centre + shift, centred - shift
    scale = _scales(centred, centre, np.where(travels, 0.0, turn))
    first = np.array([observed_tracks(sequences, c)[0][0] for c in range(width)])
    coding = Coding(turn, travels, centre, scale, np.where(travels, first, centre))
    return coding, np.split(centred / scale, np.cumsum([len(y) for y in sequences])[:-1])


def _without_rounding(sequences: Sequence[Array]) -> list[Array]:
    """Channels that do not vary are made exactly constant, so that their bases are zero and tell nothing of a phase."""
    values = np.concatenate(sequences)
    varies = varying(torch.from_numpy(values)).numpy()
    return [np.where(varies | np.isnan(y), y, np.nanmedian(values, 0)) for y in sequences]


def _frames_before(y: Array) -> Array:
    return np.vstack([np.full_like(y[:1], np.nan), y[:-1]])


def _trends(column: Array, turn: float) -> bool:
    frames = np.flatnonzero(~np.isnan(column))
    if len(frames) < max(8, len(column) / 2):
        return False
    track = np.unwrap(column[frames], period=turn) if turn else column[frames]
    return bool(np.ptp(track) > 0 and np.corrcoef(frames, track)[0, 1] ** 2 > 0.9)


def _without_spikes(values: Array) -> Array:
    low, high = np.nanquantile(values, [0.02, 0.98], axis=0)
    margin = 1.5 * (high - low)
    return np.where((values < low - margin) | (values > high + margin), np.nan, values)


def _scales(centred: Array, centre: Array, unit: Array) -> Array:
    """Each channel's deviation. Angles in one unit share theirs, so that a large swing counts for more."""
    scale = np.sqrt(np.nanmean(centred**2, axis=0))
    scale[scale <= 1e-12 * np.abs(centre)] = 0.0
    for turn in np.unique(unit[unit > 0]):
        scale[unit == turn] = np.sqrt(np.mean(scale[unit == turn] ** 2))
    return np.where(scale > 0, scale, 1.0)
