"""What the names of points say about which of them a tracker may confuse."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from gpdm_torch.filling.screening.proposals import Exchange, Pair
from gpdm_torch.filling.screening.robust import Frames

_SIDES = (("left", "right"), ("l", "r"))


def bodies(names: Sequence[str]) -> Frames:
    """A number for each point's owner, as in `mouse1:nose`."""
    return np.unique([name.rpartition(":")[0] for name in names], return_inverse=True)[1]


def animals(names: Sequence[str]) -> list[Exchange]:
    """For every two individuals, the pairs of their like parts."""
    parts: dict[str, dict[str, int]] = {}
    for point, name in enumerate(names):
        owner, _, part = name.rpartition(":")
        parts.setdefault(owner, {})[part] = point
    exchanges = (tuple((a[part], b[part]) for part in a if part in b) for a, b in combinations(parts.values(), 2))
    return [exchange for exchange in exchanges if exchange]


def mirrored(names: Sequence[str]) -> list[Pair]:
    """Pairs whose names differ only by a left and a right."""
    places = {name.casefold(): point for point, name in enumerate(names)}
    pairs = {
        (min(point, places[twin]), max(point, places[twin]))
        for name, point in places.items()
        for left, right in _SIDES
        for found in re.finditer(left, name)
        if (twin := name[: found.start()] + right + name[found.end() :]) in places
    }
    return sorted(pairs)
