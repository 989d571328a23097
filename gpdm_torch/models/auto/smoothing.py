"""Fills without the kinks and steps that come of changing neighbours, members and examples."""

import numpy as np
import torch
from jaxtyping import Bool, Float
from scipy import sparse
from scipy.linalg import solveh_banded
from torch import Tensor

from gpdm_torch.models.auto.timeline import Draft, Flags, Timeline, Values

_JERK = (-1.0, 3.0, -3.0, 1.0)  # the third difference
_LOOSEST = 1e-9  # that a value is held to its fill, which keeps a long gap's equations solvable


def smoothed(timeline: Timeline, draft: Draft, wanted: Flags, freedom: float) -> Values:
    """The `wanted` values moved, within a share `freedom` of their error bars, to where the motion jerks least.

        minimise Σ (x − μ)² / (freedom σ)² + Σ (Δ³x)² / q,  with q the mean of (Δ³y)² where the channel is seen

    Seen values stay, so the sum over Δ³ also joins each fill to them. Values that are sure barely move.
    """
    if len(wanted) < len(_JERK) or (usual := _usual_jerk(timeline)).isnan().any():
        return draft.mean
    channel, frame = wanted.T.nonzero().T
    firmness = usual[channel] / (freedom**2 * draft.variance[frame, channel]).clamp_min(1e-200)
    counted = _windows(timeline, timeline.seen | wanted)
    jerks = draft.mean.diff(3, 0).T.flatten().cpu().numpy()
    effect = _effect(counted, channel, frame)
    normal = effect.T @ effect
    bands = np.zeros((min(len(_JERK), len(frame)), len(frame)))
    for offset, band in enumerate(bands):
        band[: len(frame) - offset] = normal.diagonal(offset)
    bands[0] += firmness.clamp_min(_LOOSEST).cpu().numpy()
    shift = torch.tensor(solveh_banded(bands, -effect.T @ jerks, lower=True))
    return draft.mean.index_put((frame, channel), shift, accumulate=True)


def _windows(timeline: Timeline, flags: Flags) -> Bool[Tensor, "frames-3 channels"]:
    """Which runs of four frames lie in one sequence and are all flagged."""
    whole = timeline.sequence[3:] == timeline.sequence[:-3]
    return whole[:, None] & flags[:-3] & flags[1:-2] & flags[2:-1] & flags[3:]


def _usual_jerk(timeline: Timeline) -> Float[Tensor, " channels"]:
    """q, but at least the median channel's, since a channel may be seen only at rest. NaN if no run is seen."""
    seen = _windows(timeline, timeline.seen)
    own = timeline.values.diff(3, 0).square().where(seen, torch.nan).nanmean(0)
    return own.fmax(own.nanmedian())


def _effect(counted: Bool[Tensor, "windows channels"], channel: Tensor, frame: Tensor) -> sparse.csc_array:
    """∂ Δ³x / ∂ x: a row for each window of each channel, and a column for each value."""
    windows = len(counted)
    start = frame[:, None] - torch.arange(len(_JERK))
    inside, start = (start >= 0) & (start < windows), start.clamp(0, windows - 1)
    entries = torch.tensor(_JERK, dtype=torch.float64) * (inside & counted[start, channel[:, None]])
    rows, columns = channel[:, None] * windows + start, torch.arange(len(frame))[:, None].expand_as(start)
    data, *places = (part.flatten().cpu().numpy() for part in (entries, rows, columns))
    return sparse.csc_array((data, tuple(places)), shape=(counted.numel(), len(frame)))
