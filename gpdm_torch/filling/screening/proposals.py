"""Exchanges of labels that are worth weighing. Nothing is decided here."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from jaxtyping import Bool

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.reversals import reversals
from gpdm_torch.filling.screening.robust import norm, spaced, summed

Pair = tuple[int, int]
Exchange = tuple[Pair, ...]

_STARTLING = 16.0  # a squared error, in scales
_UNEXPECTED = 2.0  # the same across a gap, where the scale is wide
_MOST = 200  # single pairs, and a fifth as many groups, so that the time stays linear


@dataclass(frozen=True)
class Signs:
    """Quick signs of trouble."""

    seen: Bool[Mask, "points frames"]
    broken: Bool[Mask, "points frames"]  # it is not where its last frame led
    misplaced: Bool[Mask, "points frames"]  # two of its ties are stretched
    changing: Bool[Mask, "points frames"]  # it breaks, or one of the others begins or ends

    @classmethod
    def of(cls, positions: Positions, ties: list[Ties], motions: list[Motion]) -> "Signs":
        seen = ~np.isnan(positions[..., 0])
        broken, misplaced = np.zeros_like(seen), np.zeros_like(seen)
        for point, (own, motion) in enumerate(zip(ties, motions, strict=True)):
            first, last = motion.seen[:-1], motion.seen[1:]
            errors, variance = motion.steps()
            surprise = summed((errors**2 / variance)[:, : motion.size]) / motion.size
            broken[point, last] = surprise > np.where(last - first > 1, _UNEXPECTED, _STARTLING)
            squares = own.errors(positions[point], positions[own.neighbours]) ** 2 / own.variance
            misplaced[point] = (squares > _STARTLING).sum(1) >= 2
        changing = broken | np.diff(seen, prepend=False) | np.diff(misplaced, prepend=False)
        return cls(seen, broken, misplaced, changing)


def proposals(positions: Positions, ties: list[Ties], signs: Signs, mirrored: Sequence[Pair]) -> list[Exchange]:
    """Pairs in which one point goes on where the other left off or fits its place, and those that do so together."""
    unsettled = signs.broken | np.diff(signs.seen, prepend=signs.seen[:, :1]) & signs.seen
    together: dict[int, set[Pair]] = defaultdict(set)
    for frame, pair in chain(_continuations(positions, signs, unsettled), _reversed(positions, ties, mirrored)):
        together[frame].add(pair)
    singles = Counter([*((pair,) for pairs in together.values() for pair in pairs), *_fitting(positions, ties, signs)])
    groups = Counter(tuple(sorted(pairs)) for pairs in together.values())
    if mirrored:
        both = unsettled[np.array(mirrored)].all(1)
        groups.update(tuple(mirrored[int(i)] for i in np.flatnonzero(own)) for own in both.T[both.sum(0) > 1])
    groups = Counter({group: n for group, n in groups.items() if 2 < len(set(sum(group, ()))) == 2 * len(group)})
    return [exchange for exchange, _ in singles.most_common(_MOST) + groups.most_common(_MOST // 5)]


def _continuations(positions: Positions, signs: Signs, unsettled: Mask) -> Iterator[tuple[int, Pair]]:
    """When any point breaks, each unsettled one, and the unsettled or missing other that was last seen much nearer."""
    everyone, troubled = np.arange(len(positions))[:, None], signs.broken.any(0)
    latest = np.maximum.accumulate(signs.seen * np.arange(positions.shape[1], dtype=np.int32), axis=1)
    for point, own in enumerate(unsettled):
        frames = np.flatnonzero(own & troubled)
        distances = norm(positions[everyone, latest[:, frames - 1]] - positions[point, frames])
        distances[point] /= 2
        free = (unsettled[:, frames] | ~signs.seen[:, frames]) & (distances >= 0)
        for frame, other in zip(frames.tolist(), np.where(free, distances, np.inf).argmin(0).tolist(), strict=True):
            if other != point:
                yield frame, (min(point, other), max(point, other))


def _reversed(positions: Positions, ties: list[Ties], mirrored: Sequence[Pair]) -> Iterator[tuple[int, Pair]]:
    """Neighbours and twins that are suddenly the other way round."""
    tied = {(min(i, j), max(i, j)) for i, own in enumerate(ties) for j in own.neighbours.tolist()}
    for one, other in sorted(tied.union(mirrored)):
        yield from ((frame, (one, other)) for frame in reversals(positions[one] - positions[other])[1].tolist())


def _fitting(positions: Positions, ties: list[Ties], signs: Signs) -> Iterator[Exchange]:
    """In the middle of each stretch in which a point is misplaced, the point that fits its ties, if one does."""
    for point, own in enumerate(ties):
        frames = spaced(runs(signs.misplaced[point]).sum(1) // 2, _MOST)
        if not len(own.neighbours) or not len(frames):
            continue
        distances = norm(positions[:, None, frames] - positions[own.neighbours[:, None], frames]).swapaxes(1, 2)
        squares = (distances / own.reach - own.usual) ** 2 / own.variance
        misfit = np.nan_to_num(squares, nan=_STARTLING).clip(max=2 * _STARTLING).mean(2)
        for other in misfit.argmin(0)[misfit.min(0) < _STARTLING].tolist():
            if other != point:
                yield ((min(point, other), max(point, other)),)
