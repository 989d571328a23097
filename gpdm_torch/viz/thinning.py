"""Which frames of a long recording a page keeps."""

from collections.abc import Sequence

import numpy as np

from gpdm_torch.data.gaps import runs
from gpdm_torch.data.recording import Array
from gpdm_torch.viz.places import Place
from gpdm_torch.viz.result import Indices, Mask, spread, widened

MARGIN = 20  # frames to either side of a place
FRAMES_OF_A_PLACE = 150


def around(places: Sequence[Place], frames: int, count: int) -> Indices:
    """About `count` frames: the worst one of each place, and then the surroundings of the first places."""
    chosen = {place.worst for place in places[: count // 2]}
    for place in places:
        if len(chosen) >= count:
            break
        window = np.arange(max(place.first - MARGIN, 0), min(place.last + 1 + MARGIN, frames))
        chosen.update(spread(window, min(FRAMES_OF_A_PLACE, count)).tolist())
    return np.array(sorted(chosen), np.intp)


def telling_frames(values: Array, missing: Mask, count: int) -> Indices:
    """About `count` frames: the ends of the gaps, their insides, and the highest and lowest value of each stretch."""
    if len(values) <= count:
        return np.arange(len(values))
    gaps = runs(missing)
    bounds = gaps[spread(np.arange(len(gaps)), count // 16)].ravel()
    ends = np.concatenate([bounds - 1, bounds])
    inside = spread(np.flatnonzero(widened(missing)), count // 2)
    length = -(-2 * len(values) // (count - len(ends) - len(inside)))
    stretches = np.pad(values, (0, -len(values) % length), "edge").reshape(-1, length)
    starts = np.arange(0, len(values), length)
    chosen = [np.array([0, len(values)]), ends, inside, starts + stretches.argmin(1), starts + stretches.argmax(1)]
    return np.unique(np.concatenate(chosen).clip(0, len(values) - 1))
