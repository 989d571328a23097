"""Two points that are suddenly the other way round. The line between them is free of the motion they share."""

from copy import copy

import numpy as np
from jaxtyping import Float

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.robust import Frames, displaced, log_density, norm, summed


def reversals(line: Float[Array, "frames d"]) -> tuple[Frames, Frames]:
    """The seen frames before and after each time that the line turns about."""
    seen = np.flatnonzero(~np.isnan(line[:, 0]))
    line = line.take(seen, 0)
    lengths = norm(line)
    turned = summed(line[:-1] * line[1:]) < -tuning.STEADY * lengths[:-1] * lengths[1:]
    return seen[:-1][turned], seen[1:][turned]


def reversal_odds(positions: Positions, pair: Frames, rest: Frames, unit: float) -> tuple[Frames, Frames, Array]:
    """The reversals that the `rest` of the body takes no part in, and the log odds that the labels changed places.

    Where the line as the camera sees it speaks for that, the line as the body sees it may speak more strongly.
    """
    line = positions[pair[0]] - positions[pair[1]]
    before, after = reversals(line)
    if not len(before):
        return before, after, np.zeros(0)
    steady = _agreement(positions[rest[:, None], before], positions[rest[:, None], after]) > tuning.STEADY
    before, after = before[steady], after[steady]
    odds = _odds(line, before, after, unit)
    before, after, odds = before[odds > 0], after[odds > 0], odds[odds > 0]
    if len(rest) >= line.shape[1] and (after - before > 1).any():
        odds = np.maximum(odds, _odds(np.einsum("atd,td->ta", _axes(positions[rest]), line), before, after, unit))
    return before, after, odds


def _odds(line: Float[Array, "frames d"], before: Frames, after: Frames, unit: float) -> Array:
    """log t(−r_after | r_before) − log t(r_after | r_before) − the evidence that −r_after is displaced too."""
    if not len(before):
        return np.zeros(0)
    motion = Motion(line, unit)
    opposite = copy(motion)
    opposite.signals, opposite.away = -motion.signals, -motion.away
    exchanged = motion.errors(before, after, opposite)
    odds = np.nansum(log_density(*exchanged) - log_density(*motion.errors(before, after)), 1)
    return odds - displaced(*exchanged, np.ones(motion.size)).clip(0)


def _axes(body: Positions) -> Float[Array, "d frames d"]:
    """Perpendicular unit vectors that turn with the body, built on its longest spans from the first point."""
    spans, axes = body[1:] - body[0], []
    for _ in range(body.shape[2] - 1):
        longest = spans[np.nansum(norm(spans), 1).argmax()]
        axes.append(longest / (norm(longest)[:, None] + 1e-300))
        spans = spans - (spans * axes[-1]).sum(2, keepdims=True) * axes[-1]
    return np.array([*axes, np.cross(*axes) if len(axes) == 2 else axes[0][:, ::-1] * [-1, 1]])


def _agreement(one: Positions, other: Positions) -> Float[Array, " frames"]:
    """The cosine between two layouts of the same points, each about its centre. 0 without two points."""
    both = ~np.isnan(one + other)
    one, other = (both * (own - own.sum(0) / both.sum(0).clip(1)) for own in np.where(both, [one, other], 0))
    return (one * other).sum((0, 2)) / (np.sqrt((one**2).sum((0, 2)) * (other**2).sum((0, 2))) + 1e-300)
