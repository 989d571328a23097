"""The units that the members work in: centred, scaled, and with angles unwound."""

from collections.abc import Sequence

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.data.recording import Array
from gpdm_torch.models.auto.timeline import Channels, Flags, Times, Values

PerChannel = Float[Tensor, " channels"]
_SHORTEST_STEP = 0.005  # frames that are closer would share their noise


def centre_and_scale(values: Values, points: tuple[Channels, ...]) -> tuple[PerChannel, PerChannel]:
    """Markers share theirs, so that shapes and distances keep their meaning."""
    centre = values.nanmean(0)
    scale = torch.maximum((values - centre).square().nanmean(0).sqrt(), 1e-9 * centre.abs()).clamp_min(1e-100)
    for size in {len(point) for point in points}:
        channels = torch.tensor([point for point in points if len(point) == size])
        centre[channels], scale[channels] = centre[channels].mean(0), scale[channels].max()
    return centre, scale


def in_steps(times: Sequence[Array | None] | None, lengths: Sequence[int]) -> Times | None:
    """One rising clock for sequences laid end to end, on which each one's median step is 1. None if all are even."""
    if times is None or all(own is None for own in times):
        return None
    steps = []
    for own, length in zip(times, lengths, strict=True):
        uneven = np.ones(length - 1) if own is None else np.diff(own)
        usual = np.median(uneven[uneven > 0]) if uneven.any() else 1
        steps += [np.ones(1), np.maximum(uneven / usual, _SHORTEST_STEP)]
    return torch.tensor(np.concatenate(steps).cumsum())


def likely_points(missing: Flags) -> tuple[Channels, ...]:
    """The markers of a bare array: it has four or more if its channels go missing in threes, and not all at once."""
    frames, width = missing.shape
    if width % 3 or width < 12 or torch.equal(missing.any(1), missing.all(1)):
        return ()
    triples = missing.view(frames, -1, 3)
    in_threes = torch.equal(triples.any(2), triples.all(2))
    return tuple((first, first + 1, first + 2) for first in range(0, width, 3)) if in_threes else ()


def unwound(values: Values, angles: Channels) -> tuple[Values, Values]:
    """The values without their jumps of a whole turn, and the turns to add back: those of the last observed frame."""
    if not angles:
        return values, values.new_zeros(()).expand_as(values)
    turns = torch.zeros_like(values)
    for channel in angles:
        seen = ~values[:, channel].isnan()
        steps = values[seen, channel].diff()
        # A joint may well swing by more than half a turn during a gap, so only a jump near a whole one counts.
        jumps = torch.where(
            steps.abs() > torch.where(seen.nonzero()[:, 0].diff() > 1, 240, 180), steps / 360, 0
        ).round()
        total = torch.cat([jumps.new_zeros(1), 360 * jumps.cumsum(0)])
        turns[:, channel] = total[(seen.cumsum(0) - 1).clamp_min(0)]
    return values - turns, turns
