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
from gpdm_torch.filling.screening.reversals import reversal_odds
from gpdm_torch.filling.screening.robust import Frames, displaced
from gpdm_torch.progress import track

_SAMPLE = 12  # frames that speak for the pose between two possible turns
_KEPT = 2_000_000  # points × frames
_WELL_SEEN = 0.75  # the share of a stretch's points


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
) -> tuple[list[Swap], list[Ties], dict[int, Motion]]:
    """Put the labels right, in place. Gives the swaps in the order in which they were undone, and the ties after.

    With them come the motions that the search for other faults can use as they are, unless those are too big to keep.
    Points with a positive `doubt` are no evidence, and those with a negative one stay where they are.
    """
    undone: list[Swap] = []
    credible = np.where(doubt[..., None] > 0, np.nan, positions) if (doubt > 0).any() else positions
    ties = ties_of(credible, bodies)
    kept = doubt.size < _KEPT
    for _ in range(tuning.PASSES):
        if len(positions) < 2 or not any(own.reach > 0 for own in ties):
            break
        scene = _Scene(credible, ties, bodies, kept)
        if not (swaps := _apart(scene.all_swaps(animals, mirrored), doubt < 0)):
            return undone, ties, dict(enumerate(scene.motions)) if kept else {}
        del scene
        for swap in swaps:
            for by_point in (positions, doubt) if credible is positions else (positions, doubt, credible):
                swap.apply(by_point)
        undone, ties = undone + swaps, ties_of(credible, bodies)
    return undone, ties, {}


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
    def __init__(self, positions: Positions, ties: list[Ties], bodies: Int[Frames, " points"], tied: bool) -> None:
        """If `tied`, the motions have the points' distances too."""
        self.positions, self.ties, self.bodies = positions, ties, bodies
        usual = float(np.nanmedian([own.reach for own in ties]))
        self.motions = [
            Motion(positions[i], own.reach if own.reach > 0 else usual, positions[own.neighbours] if tied else None)
            for i, own in enumerate(ties)
        ]
        self.signs = Signs.of(positions, ties, self.motions)
        # A step says no more than such steps are rare: a point that leaps all the time meets others by chance.
        leaps = (self.signs.broken[:, 1:] & self.signs.seen[:, :-1]).sum(1) - tuning.LEAPS
        self.surprise = np.minimum(np.log((self.signs.seen.sum(1) + 1) / leaps.clip(1e-9)), tuning.ABRUPT)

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
        gains = np.concatenate([[-np.inf], gains / as_one - tuning.SWAP])
        ends = np.concatenate([[0], turns, [self.positions.shape[1]]])
        edges = np.searchsorted(frames, ends)
        lengths = np.diff(edges)

        turned = _best_states(gains, np.zeros(len(gains)))
        turned ^= not whole_animals and 2 * lengths[turned].sum() > len(frames)
        ties = self._ties(pairs, ends[runs(turned)])
        labelled, exchanged = (self._poses(ties, own, frames, edges) / as_one for own in (np.sort(order), order))
        stays = (labelled - exchanged) * np.sqrt(lengths)
        stays = np.where(exchanged < 0, stays, stays.clip(max=0))  # to be less wrong is no evidence

        gains[0] = -np.inf if whole_animals else -2 * tuning.SWAP
        odds = np.zeros(len(gains))
        for a, b in runs(_best_states(gains, stays)):
            steps = gains[a : b + 1][:: b - a]  # the way in, and the way out if there is one
            if steps.min() > tuning.SWAP or self._settles(points, frames[edges[a] : edges[b]], exchanged[a:b].mean()):
                odds[a:b] = steps.sum() + stays[a:b].sum() - (not whole_animals) * np.log(lengths[a:b].sum())
        states = odds > 0
        if not whole_animals and states.any():
            if self._says_who_is_who(states == states[0], points, ends):
                states, odds = (~states, np.full(len(odds), odds.max())) if states[0] else (states, odds)
            elif 2 * lengths[states].sum() > len(frames):
                return []
        return [Swap(pairs, int(ends[a]), int(ends[b]), odds[a]) for a, b in runs(states)]

    def _says_who_is_who(self, like_first: Bool[Mask, " n"], points: Frames, ends: Frames) -> bool:
        """The first labels are right, even against the majority, if they are well seen and last or often come back."""
        seen, first = np.add.reduceat(self.signs.seen[points].all(0), ends[:-1], dtype=int), runs(like_first)[0, 1]
        lasting = max(seen[:first].sum(), seen[like_first].sum() / 2) > tuning.BEGINNING * seen.sum()
        return bool(lasting and seen[:first].sum() > _WELL_SEEN * ends[first])

    def _ties(self, pairs: Exchange, stretches: Int[Frames, "n 2"]) -> dict[int, Ties]:
        """The points' ties. A long swap spoils them, so they are refitted if exchanging the stretches tightens them."""
        ties = {point: self.ties[point] for pair in pairs for point in pair}
        if np.diff(stretches).sum() < tuning.BEGINNING * self.positions.shape[1]:
            return ties
        positions = self.positions.copy()
        for start, stop in stretches:
            Swap(pairs, start, stop, 0).apply(positions)
        anew = {point: Ties.of(positions, point, self.bodies) for point in ties}
        return anew if np.mean([anew[i].looseness - ties[i].looseness for i in ties]) < 0 else ties

    def _settles(self, points: Frames, frames: Frames, strangeness: float) -> bool:
        """An unsure exchange that leaves the points out of place is another fault. A hidden point asks a good fit."""
        all_seen = self.signs.seen[points[:, None], frames].mean() > _WELL_SEEN
        return strangeness < (tuning.GRADUAL if all_seen else -tuning.GRADUAL / 2)

    def _poses(self, ties: dict[int, Ties], order: Frames, frames: Frames, edges: Frames) -> Float[Array, " stretches"]:
        """The mean strangeness of the points between each two edges, with the labels in this order."""
        lengths = np.diff(edges)
        counts = lengths.clip(max=_SAMPLE)
        stretch = np.arange(len(lengths)).repeat(counts)
        share = (np.arange(len(stretch)) - (counts.cumsum() - counts)[stretch] + 0.5) / counts[stretch]
        sample, total = frames[edges[stretch] + (share * lengths[stretch]).astype(int)], np.zeros(len(stretch))
        sampled = self.positions.take(sample, 1)
        for point, own in ties.items():
            total += own.strangeness(sampled[order[point]], sampled[order[own.neighbours]])
        return np.bincount(stretch, total) / counts

    def _turns(self, points: Frames, order: Frames, frames: Frames) -> tuple[Frames, Array]:
        """The frames at which the labels may change places, at most one before each of `frames`, and the evidence."""
        reversals = [self._reversals(pair, points) for pair in points.reshape(-1, 2)]
        turns = np.union1d(
            np.flatnonzero(self.signs.changing[points].any(0)), np.concatenate([after for _, after, _ in reversals])
        )
        turns = turns[(turns > frames[0]) & (turns <= frames[-1])]
        staying, crossing = (
            np.reshape([self._step(i, own[i], turns) for i in points], (len(reversals), 2, -1))
            for own in (np.sort(order), order)
        )
        by_pair, against = (staying - crossing).sum(1), crossing.clip(0).sum(1)
        gains = by_pair.sum(0)
        for (before, after, odds), alone in zip(reversals, by_pair + 2 * against, strict=True):
            for first, stop, evidence in zip(*np.searchsorted(turns, [before, after], "right"), odds, strict=True):
                if first < stop:  # only one of the turns inside a gap may claim its evidence
                    best = first + gains[first:stop].argmax()
                    gains[best] += max(evidence - alone[best], 0)
        slot = np.searchsorted(frames, turns)
        best = np.lexsort((gains, slot))[np.diff(slot, append=len(frames)) > 0]
        return turns[best], gains[best]

    def _reversals(self, pair: Frames, points: Frames) -> tuple[Frames, Frames, Array]:
        """The frames on each side of those that speak for a swap, and how strongly."""
        rest = np.setdiff1d(np.concatenate([self.ties[point].neighbours for point in pair]), points)
        before, after, odds = reversal_odds(self.positions, pair, rest, self.motions[pair[0]].unit)
        return before, after, (tuning.REVERSAL * odds).clip(max=self.surprise[pair].sum() + tuning.GRADUAL)

    def _step(self, point: int, successor: int, frames: Frames) -> Array:
        """The evidence of a displacement from where `point` was before each frame to where `successor` is next."""
        own, other, evidence = self.motions[point], self.motions[successor], np.zeros(len(frames))
        before, after = np.searchsorted(own.seen, frames) - 1, np.searchsorted(other.seen, frames)
        both = (before >= 0) & (after < len(other.seen))
        errors, variance = own.errors(own.seen[before[both]], other.seen[after[both]], other)
        evidence[both] = displaced(errors, variance, np.ones(own.size))
        return evidence.clip(-tuning.GRADUAL, self.surprise[point])


def _best_states(gains: Float[Array, " n"], stays: Float[Array, " n"]) -> Bool[Mask, " n"]:
    """Viterbi's path, which earns gains[i] for changing state before step i, and stays[i] for being exchanged in it."""
    if gains.max() <= 0 and stays.max() <= 0:
        return np.zeros(len(gains), bool)
    plain, exchanged, changed = 0.0, -np.inf, []
    for gain, stay in zip(gains.tolist(), stays.tolist(), strict=True):
        changed.append((exchanged + gain > plain, plain + gain > exchanged))
        plain, exchanged = max(plain, exchanged + gain), max(exchanged, plain + gain) + stay
    state, states = exchanged > plain, []
    for change in reversed(changed):
        states.append(state)
        state ^= change[state]
    return np.array(states[::-1])
