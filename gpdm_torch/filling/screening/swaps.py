"""Labels that have changed places. The evidence is that of any fault, weighed with and without the exchange."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties, ties_of
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.proposals import Exchange, Pair, Signs, proposals
from gpdm_torch.filling.screening.robust import Frames, displaced
from gpdm_torch.progress import track

_SAMPLE = 12  # frames that speak for the pose between two possible turns


class Swap(NamedTuple):
    pairs: Exchange
    start: int
    stop: int
    odds: float

    def apply(self, by_point: np.ndarray) -> None:
        """Exchange, in place, the rows of an array that is points × frames × anything."""
        points = np.array(self.pairs)
        by_point[points, self.start : self.stop] = by_point[points[:, ::-1], self.start : self.stop]


def undo_swaps(
    positions: Positions,
    doubt: Float[Array, "points frames"],
    bodies: Int[Frames, " points"],
    animals: Sequence[Exchange],
    mirrored: Sequence[Pair],
) -> tuple[list[Swap], list[Ties]]:
    """Put the labels right, in place. Gives the swaps in the order in which they were undone, and the ties after.

    Points with a positive `doubt` are no evidence, and those with a negative one stay where they are.
    """
    undone: list[Swap] = []
    credible = np.where(doubt[..., None] > 0, np.nan, positions)
    ties = ties_of(credible, bodies)
    for _ in range(tuning.PASSES):
        if len(positions) < 2 or not any(own.reach > 0 for own in ties):
            break
        if not (swaps := _apart(_Scene(credible, ties).all_swaps(animals, mirrored), doubt < 0)):
            break
        for swap in swaps:
            for by_point in (positions, credible, doubt):
                swap.apply(by_point)
        undone, ties = undone + swaps, ties_of(credible, bodies)
    return undone, ties


def _apart(swaps: list[Swap], taken: Bool[Mask, "points frames"]) -> list[Swap]:
    """The surest of the swaps that would move the same values, or ones that touch."""
    chosen = []
    for swap in sorted(swaps, key=lambda swap: -swap.odds * len(swap.pairs) ** 0.5):
        cells = np.ravel(swap.pairs), slice(max(swap.start - 1, 0), swap.stop + 1)
        if not taken[cells].any():
            taken[cells] = True
            chosen.append(swap)
    return chosen


class _Scene:
    def __init__(self, positions: Positions, ties: list[Ties]) -> None:
        self.positions, self.ties = positions, ties
        unit = np.nanmedian([own.reach for own in ties])
        self.motions = [Motion(own / unit, positions.shape[2]) for own in positions]
        self.signs = Signs.of(positions, ties, self.motions)

    def all_swaps(self, animals: Sequence[Exchange], mirrored: Sequence[Pair]) -> list[Swap]:
        exchanges = dict.fromkeys([*animals, *proposals(self.positions, self.ties, self.signs, mirrored)])
        return [
            swap for pairs in track(exchanges, "Looking for swaps") for swap in self._swaps(pairs, pairs in animals)
        ]

    def _swaps(self, pairs: Exchange, whole_animals: bool) -> list[Swap]:
        """The most probable path of a chain with two states, as labelled and exchanged.

        Points that move as one are not separate witnesses, so their evidence is divided by √pairs.
        """
        points, order, as_one = np.ravel(pairs), np.arange(len(self.positions)), len(pairs) ** 0.5
        order[points] = np.ravel(np.fliplr(pairs))
        frames = np.flatnonzero(2 * self.signs.seen[points].sum(0) >= len(points))
        if len(frames) < 2:
            return []
        turns, gains = self._turns(points, order, frames)
        edges = np.concatenate([[0], np.searchsorted(frames, turns), [len(frames)]])
        labelled, exchanged = (self._poses(points, own, frames, edges) / as_one for own in (np.sort(order), order))
        stays = (labelled - exchanged) * np.sqrt(np.diff(edges))
        gains = np.concatenate([[-np.inf if whole_animals else -tuning.SWAP], gains / as_one]) - tuning.SWAP
        states = _best_states(gains, stays)
        if not states.any():
            return []
        turns, gains = np.concatenate([[0], turns, [self.positions.shape[1]]]), np.append(gains, 0)
        found = [(a, b, gains[a] + stays[a:b].sum() + gains[b]) for a, b in runs(states)]
        if states[0] and edges[found[0][1]] > tuning.BEGINNING * len(frames):  # such a beginning says who is who
            return [Swap(pairs, int(a), int(b), found[0][2]) for a, b in turns[runs(~states)]]
        return [
            Swap(pairs, int(turns[a]), int(turns[b]), odds)
            for a, b, odds in found
            if self._settles(points, frames[edges[a] : edges[b]], exchanged[a:b].mean())
        ]

    def _settles(self, points: Frames, frames: Frames, strangeness: float) -> bool:
        """An exchange that leaves the points out of place is some other fault. With a hidden point it must fit well."""
        all_seen = self.signs.seen[points[:, None], frames].mean() > 0.75
        return strangeness < (tuning.GRADUAL if all_seen else -tuning.GRADUAL / 2)

    def _poses(self, points: Frames, order: Frames, frames: Frames, edges: Frames) -> Float[Array, " stretches"]:
        """The mean strangeness of the points between each two edges, with the labels in this order."""
        lengths = np.diff(edges)
        counts = lengths.clip(max=_SAMPLE)
        stretch = np.arange(len(lengths)).repeat(counts)
        share = (np.arange(len(stretch)) - (counts.cumsum() - counts)[stretch] + 0.5) / counts[stretch]
        sample, total = frames[edges[stretch] + (share * lengths[stretch]).astype(int)], np.zeros(len(stretch))
        for point in points:
            ties = self.ties[point]
            around = self.positions[order[ties.neighbours, None], sample]
            total += ties.strangeness(self.positions[order[point], sample], around)
        return np.bincount(stretch, total) / counts

    def _turns(self, points: Frames, order: Frames, frames: Frames) -> tuple[Frames, Array]:
        """The frames at which the labels may change places, at most one before each of `frames`, and the evidence."""
        turns = np.flatnonzero(self.signs.changing[points].any(0))
        turns = turns[(turns > frames[0]) & (turns <= frames[-1])]
        gains = np.sum([self._step(i, i, turns) - self._step(i, order[i], turns) for i in points], 0)
        slot = np.searchsorted(frames, turns)
        best = np.lexsort((gains, slot))[np.diff(slot, append=len(frames)) > 0]
        return turns[best], gains[best]

    def _step(self, point: int, successor: int, frames: Frames) -> Array:
        """The evidence of a displacement from where `point` was before each frame to where `successor` is next."""
        own, other, evidence = self.motions[point], self.motions[successor], np.zeros(len(frames))
        before, after = np.searchsorted(own.seen, frames) - 1, np.searchsorted(other.seen, frames)
        both = (before >= 0) & (after < len(other.seen))
        errors, variance = own.errors(own.seen[before[both]], other.seen[after[both]], other)
        evidence[both] = displaced(errors, variance, np.ones(own.size))
        return evidence.clip(-tuning.GRADUAL, tuning.ABRUPT)


def _best_states(gains: Float[Array, " n"], stays: Float[Array, " n"]) -> Bool[Mask, " n"]:
    """Viterbi's path, which earns gains[i] for changing state before step i, and stays[i] for being exchanged in it."""
    plain, exchanged, changed = 0.0, -np.inf, []
    for gain, stay in zip(gains.tolist(), stays.tolist(), strict=True):
        changed.append((exchanged + gain > plain, plain + gain > exchanged))
        plain, exchanged = max(plain, exchanged + gain), max(exchanged, plain + gain) + stay
    state, states = exchanged > plain, []
    for change in reversed(changed):
        states.append(state)
        state ^= change[state]
    return np.array(states[::-1])
