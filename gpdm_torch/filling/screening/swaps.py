"""Labels that have changed places. The evidence is that of any fault, weighed with and without the exchange."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import Positions, Ties, ties_of
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.proposals import Exchange, Pair, proposals
from gpdm_torch.filling.screening.robust import Frames, displaced
from gpdm_torch.progress import track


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
        if len(positions) < 2 or not (reaches := [own.reach for own in ties if own.reach > 0]):
            break
        scene = _Scene(credible, ties, float(np.median(reaches)))
        exchanges = dict.fromkeys([*animals, *proposals(credible, ties, scene.motions, mirrored)])
        swaps = _apart(
            [swap for pairs in track(exchanges, "Looking for swaps") for swap in scene.swaps(pairs, pairs in animals)],
            doubt < 0,
        )
        if not swaps:
            break
        for swap in swaps:
            for by_point in (positions, credible, doubt):
                swap.apply(by_point)
        undone, ties = undone + swaps, ties_of(credible, bodies)
    return undone, ties


def _apart(swaps: list[Swap], taken: Bool[Mask, "points frames"]) -> list[Swap]:
    """The surest of the swaps that would move the same values."""
    chosen = []
    for swap in sorted(swaps, key=lambda swap: -swap.odds * len(swap.pairs) ** 0.5):
        cells = np.ravel(swap.pairs), slice(max(swap.start - 1, 0), swap.stop + 1)
        if not taken[cells].any():
            taken[cells] = True
            chosen.append(swap)
    return chosen


class _Scene:
    def __init__(self, positions: Positions, ties: list[Ties], unit: float) -> None:
        self.positions, self.ties = positions, ties
        self.motions = [Motion(own / unit, positions.shape[2]) for own in positions]
        self.seen = ~np.isnan(positions[..., 0])
        self.as_labelled = cache(lambda point: self._strangeness(point, np.arange(len(positions))))

    def swaps(self, pairs: Exchange, whole_animals: bool) -> list[Swap]:
        """The most probable path of a chain with two states, as labelled and exchanged.

        Many points that move as one are not many witnesses, so their evidence is divided by √pairs. An animal is
        who it is called in its first frame.
        """
        points, order = np.ravel(pairs), np.arange(len(self.positions))
        order[points] = np.ravel(np.fliplr(pairs))
        seen = self.seen[points]
        frames = np.flatnonzero(2 * seen.sum(0) >= len(points))
        if len(frames) < 2:
            return []
        exchanged = sum(self._strangeness(point, order) for point in points)[frames] / len(pairs) ** 0.5
        pose = sum(map(self.as_labelled, points))[frames] / len(pairs) ** 0.5 - exchanged
        turns, gains = self._turns(points, order, frames, pose)
        edges = np.concatenate([[0], np.searchsorted(frames, turns), [len(frames)]])
        stays = np.add.reduceat(pose, edges[:-1]) / np.sqrt(np.diff(edges))
        gains = np.concatenate([[-np.inf if whole_animals else -tuning.SWAP], gains / len(pairs) ** 0.5]) - tuning.SWAP
        turns, gains = np.concatenate([[0], turns, [seen.shape[1]]]), np.append(gains, 0)
        return [
            Swap(pairs, int(turns[a]), int(turns[b]), float(gains[a] + stays[a:b].sum() + gains[b]))
            for a, b in runs(_best_states(gains[:-1], stays))
            if exchanged[edges[a] : edges[b]].mean() < tuning.GRADUAL  # or it is some other fault
        ]

    def _strangeness(self, point: int, order: Frames) -> Float[Array, " frames"]:
        ties = self.ties[point]
        return ties.strangeness(self.positions[order[point]], self.positions[order[ties.neighbours]])

    def _turns(self, points: Frames, order: Frames, frames: Frames, pose: Array) -> tuple[Frames, Array]:
        """The frames at which the labels may change places, at most one before each of `frames`, and the evidence."""
        every = np.arange(frames[0] + 1, frames[-1] + 1)
        gains = sum(self._step(point, point, every) - self._step(point, order[point], every) for point in points)
        slot = np.searchsorted(frames, every)
        best = np.lexsort((gains, slot))[np.diff(slot, append=len(frames)) > 0]
        changing = np.diff(self.seen[points][:, frames], axis=1).any(0) | (np.diff(frames) > 1)
        likely = (gains[best] > tuning.GRADUAL) | changing | np.diff(pose > tuning.POSE)
        return every[best[likely]], gains[best[likely]]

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
