"""Keeps a filled point at its distance from its most rigid neighbour, as far as its error bar allows.

A fill is an average of several estimates. Where they disagree, as in a movement that happens once, the average can
lie at a distance that the two points never have. The usual distance L₀ ± s then counts as one more observation:

    L ← L − (L − L₀) v / (v + v_neighbour + (c s)²)

where v is a point's variance along each axis. A fill that is surer than the distance hardly moves. None moves
by more than √v, since the neighbour may be the one that is wrong.
"""

import numpy as np
from jaxtyping import Float

from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.filling.screening import labels
from gpdm_torch.filling.screening.body import Ties
from gpdm_torch.filling.screening.robust import norm, spaced
from gpdm_torch.filling.screening.screen import position_groups
from gpdm_torch.models.estimate import Estimate

_DISCOUNT = 2.0  # c. The fill has already used this neighbour, so the distance is only partly news
_SAMPLE = 2000  # frames that show the distances


def tether(trusted: Recording, estimate: Estimate) -> None:
    """Move, in place, the points that `estimate` fills in the gaps of `trusted`."""
    if estimate.std is None:
        return
    sample = trusted.values[spaced(np.arange(len(trusted.values)), _SAMPLE)]
    for points in position_groups(trusted):
        channels = np.array([own.channels for own in points])
        positions = sample[:, channels].swapaxes(0, 1)
        bodies = labels.bodies([own.name for own in points])
        moves = []
        for point, own in enumerate(channels):
            lost = np.flatnonzero(np.isnan(trusted.values[:, own]).all(1))
            if not len(lost) or not len(neighbours := Ties.of(positions, point, bodies).neighbours):
                continue
            lengths = norm(positions[point] - positions[neighbours[0]])
            if np.isnan(lengths).mean() < 0.5:  # a point that is seldom seen may only have rested beside it
                cells = lost[:, None, None], channels[[point, neighbours[0]]]
                moves.append((lost, own, _pull(estimate.mean[cells], estimate.std[cells], lengths)))
        for lost, own, move in moves:
            estimate.mean[lost[:, None], own] += move


def _pull(mean: Float[Array, "n 2 d"], std: Float[Array, "n 2 d"], lengths: Float[Array, " m"]) -> Float[Array, "n d"]:
    """The formula above, for the first of two points. It is 0 where either has no estimate."""
    line = mean[:, 0] - mean[:, 1]
    length = norm(line)
    variance = (std**2).mean(2)
    with np.errstate(invalid="ignore", divide="ignore"):
        gain = variance[:, 0] / (variance.sum(1) + _DISCOUNT**2 * np.nanvar(lengths))
        limit = np.sqrt(variance[:, 0])
        change = (gain * (np.nanmean(lengths) - length)).clip(-limit, limit)
        move = line * (change / length)[:, None]
    return np.where(np.isfinite(move), move, 0)
