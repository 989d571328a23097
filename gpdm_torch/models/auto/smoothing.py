"""Fills without the kinks and steps that come of changing neighbours, members and examples."""

import torch
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn.functional import pad

from gpdm_torch.gp.jerk import JERK, least_jerk
from gpdm_torch.models.auto.timeline import Draft, Flags, Timeline, Values

_LOOSEST = 1e-9  # that a value is held to its fill, which keeps a long gap's equations solvable


def smoothed(timeline: Timeline, draft: Draft, wanted: Flags, freedom: float) -> Values:
    """The `wanted` values moved, within a share `freedom` of their error bars, to where the motion jerks least.

        minimise Σ (x − μ)² / (freedom σ)² + Σ (Δ³x)² / q,  with q the mean of (Δ³y)² where the channel is seen

    Seen values stay, so the sum over Δ³ also joins each fill to them. Values that are sure barely move.
    """
    if len(wanted) < len(JERK) or (usual := _usual_jerk(timeline)).isnan().any():
        return draft.mean
    channel, frame = wanted.T.nonzero().T
    firmness = usual[channel] / (freedom**2 * draft.variance[frame, channel]).clamp_min(1e-200)
    # The channels are laid end to end as one curve, with no stiffness across the joins.
    counted = pad(_windows(timeline, timeline.seen | wanted).T.double(), (0, len(JERK) - 1))
    stiffness = counted.flatten()[: 1 - len(JERK)]
    curve = draft.mean.T.reshape(-1, 1)
    free = channel * len(wanted) + frame
    arrays = [part.cpu().numpy() for part in (curve, stiffness, firmness.clamp_min(_LOOSEST), free)]
    return draft.mean.index_put((frame, channel), torch.tensor(least_jerk(*arrays)[:, 0]))


def _windows(timeline: Timeline, flags: Flags) -> Bool[Tensor, "frames-3 channels"]:
    """Which runs of four frames lie in one sequence and are all flagged."""
    whole = timeline.sequence[3:] == timeline.sequence[:-3]
    return whole[:, None] & flags[:-3] & flags[1:-2] & flags[2:-1] & flags[3:]


def _usual_jerk(timeline: Timeline) -> Float[Tensor, " channels"]:
    """q, but at least the median channel's, since a channel may be seen only at rest. NaN if no run is seen."""
    seen = _windows(timeline, timeline.seen)
    own = timeline.values.diff(3, 0).square().where(seen, torch.nan).nanmean(0)
    return own.fmax(own.nanmedian())
