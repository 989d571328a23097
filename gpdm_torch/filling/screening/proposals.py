"""Exchanges of labels that are worth weighing. Nothing is decided here."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.robust import norm, spaced

Pair = tuple[int, int]
Exchange = tuple[Pair, ...]

_STARTLING = 16.0  # a mean squared error, in scales
_MOST = 200  # single pairs, and a fifth as many groups, so that the time stays linear


def proposals(
    positions: Positions, ties: list[Ties], motions: list[Motion], mirrored: Sequence[Pair]
) -> list[Exchange]:
    """Pairs in which one point goes on where the other left off or fits its place, and those that do so together."""
    broken = np.array([_breaks(motion) for motion in motions])
    together: dict[int, set[Pair]] = defaultdict(set)
    for frame, pair in _continuations(positions, broken):
        together[frame].add(pair)
    singles = Counter([*((pair,) for pairs in together.values() for pair in pairs), *_misplaced(positions, ties)])
    groups = Counter(tuple(sorted(pairs)) for pairs in together.values())
    groups.update(tuple(sorted(pairs.intersection(mirrored))) for pairs in together.values())
    if mirrored:
        both = broken[np.array(mirrored)].all(1)
        groups.update(tuple(mirrored[i] for i in np.flatnonzero(own)) for own in both.T[both.sum(0) > 1])
    groups = Counter({group: n for group, n in groups.items() if 2 < len(set(sum(group, ()))) == 2 * len(group)})
    return [exchange for exchange, _ in singles.most_common(_MOST) + groups.most_common(_MOST // 5)]


def _breaks(motion: Motion) -> Bool[Mask, " frames"]:
    """Where a point comes back from a gap, or startles."""
    first, last, broken = motion.seen[:-1], motion.seen[1:], np.zeros(len(motion.signals), bool)
    errors, variance = motion.errors(first, last)
    broken[last] = (last - first > 1) | ((errors**2 / variance).mean(1) > _STARTLING)
    return broken


def _continuations(positions: Positions, broken: Bool[Mask, "points frames"]) -> Iterator[tuple[int, Pair]]:
    """At each of a point's breaks, the broken or missing point that was last seen nearest, if that is another."""
    missing, everyone = np.isnan(positions[..., 0]), np.arange(len(positions))[:, None]
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(missing.shape[1], dtype=np.int32)), axis=1)
    for point, own in enumerate(broken):
        frames = np.flatnonzero(own)
        distances = norm(positions[everyone, latest[:, frames - 1]] - positions[point, frames])
        nearest = np.where((broken[:, frames] | missing[:, frames]) & (distances >= 0), distances, np.inf).argmin(0)
        for frame, other in zip(frames.tolist(), nearest.tolist(), strict=True):
            if other != point:
                yield frame, (min(point, other), max(point, other))


def _misplaced(positions: Positions, ties: list[Ties]) -> Iterator[Exchange]:
    """In the middle of each stretch in which a point's pose startles, the point that fits its ties, if one does."""
    for point, own in enumerate(ties):
        if not len(own.neighbours):
            continue
        squares = own.errors(positions[point], positions[own.neighbours]) ** 2 / own.variance
        frames = spaced(runs((squares > _STARTLING).sum(1) >= 2).sum(1) // 2, _MOST)
        distances = norm(positions[:, None, frames] - positions[own.neighbours[:, None], frames]).swapaxes(1, 2)
        squares = (distances / own.reach - own.usual) ** 2 / own.variance
        misfit = np.nan_to_num(squares, nan=_STARTLING).clip(max=2 * _STARTLING).mean(2)
        for other in misfit.argmin(0)[misfit.min(0) < _STARTLING].tolist():
            if other != point:
                yield ((min(point, other), max(point, other)),)
