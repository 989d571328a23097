"""Where the joints or markers of a result are in space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from gpdm_torch.data.pose import to_motion
from gpdm_torch.data.recording import Array
from gpdm_torch.viz.result import Indices, Mark, Mask, Result, spread
from gpdm_torch.viz.rigs import Rig, rig_of

MAX_LINKED_MARKERS = 200
DRAWS = 24  # of a skeleton's angles, to see how far they move its joints
STILL = 0.1  # a marker that travels less than this share of the farthest one's way is scenery


@dataclass(frozen=True, eq=False)
class Body:
    """Some frames of a result. Positions are frames × points × 3 with y upward, NaN where unknown."""

    result: Result
    frames: Indices
    rig: Rig

    @property
    def jointed(self) -> bool:
        """Whether the edges are a skeleton's bones, not guessed links between markers."""
        return bool(self.rig.bones)

    @property
    def flat(self) -> bool:
        return self.rig.flat

    @cached_property
    def recovered(self) -> Array:
        return self._positions(self.result.mean)

    @cached_property
    def raw(self) -> Array:
        return self._positions(np.where(self.result.missing, self.result.mean, self.result.recording.values))

    @cached_property
    def true(self) -> Array | None:
        if self.result.truth is None or not self.result.checked.any():
            return None
        true = self._positions(self.result.truth)
        # Summed root velocities drift apart for good after a gap, so both bodies stand at the recovered root.
        return true - true[:, :1] + self.recovered[:, :1] if self.jointed else true

    @cached_property
    def marks(self) -> Indices:
        """Frames × points."""
        marks = self.result.marks[self.frames]
        return np.column_stack([marks[:, own].max(1, initial=0) for own in self.rig.drivers])

    @property
    def filled(self) -> Mask:
        return np.isin(self.marks, (Mark.FILLED, Mark.EMPTY))

    @cached_property
    def std(self) -> Array | None:
        """Of each position. A skeleton's comes from drawing its channels as if they were independent."""
        if self.result.std is None:
            return None
        mean, std = self.result.mean[self.frames], np.nan_to_num(self.result.std[self.frames])
        if not self.jointed:
            return np.abs(self.rig.locate(std) @ self._upright)
        unsure, found = std.any(1), np.zeros_like(self.recovered)
        if unsure.any():
            draws = np.random.default_rng(0).standard_normal((DRAWS, std.shape[1]))
            centre = self.rig.locate(mean[unsure])
            moves = (self.rig.locate(mean[unsure] + draw * std[unsure]) - centre for draw in draws / _rms(draws))
            found[unsure] = np.sqrt(sum(move**2 for move in moves) / DRAWS)
        return found

    @cached_property
    def edges(self) -> list[tuple[int, int]]:
        return self.rig.bones or _links(self._sample, self.groups)

    @cached_property
    def groups(self) -> Indices:
        """A number for each point, which it shares with the rest of its subject. Scenery has −1."""
        if self.jointed:
            return np.zeros(len(self.rig.drivers), np.intp)
        subjects = np.unique([name.rpartition(":")[0] for name in self.result.recording.markers], return_inverse=True)[
            1
        ]
        return np.where(_scenery(self._sample), -1, subjects)

    def point_of(self, channels: tuple[int, ...]) -> int | None:
        """The point that shows some channels best: a marker itself, or the end of the longest bone that they turn."""
        moved = [i for i, own in enumerate(self.rig.drivers) if channels[0] in own]
        return max(moved, key=lambda point: self._lengths.get(point, 0.0), default=None)

    @cached_property
    def _lengths(self) -> dict[int, float]:
        rest = self.rig.locate(np.nan_to_num(self.result.mean[:1]))[0]
        return {end: float(np.linalg.norm(rest[end] - rest[start])) for start, end in self.rig.bones}

    def _positions(self, values: Array) -> Array:
        positions = self.rig.locate(values[self.frames]) @ self._upright
        if self.result.recording.skeleton and "root_vx" in self.result.recording.channels and self.jointed:
            motion = to_motion(self.result.recording.with_values(values))
            positions += motion.values[self.frames][:, None, [motion.channels.index(f"root_t{a}") for a in "xyz"]]
        return positions

    @cached_property
    def _unturned(self) -> Array:
        """The points in frames spread over the time in which there are any."""
        some = np.flatnonzero(~np.isnan(self.result.mean).all(1))
        return self.rig.locate(self.result.mean[spread(some, 60) if len(some) else [0]])

    @property
    def _sample(self) -> Array:
        return self._unturned @ self._upright

    @cached_property
    def _upright(self) -> Array:
        """Files do not say which way is up, so it is the axis along which markers spread far and travel little."""
        if self.jointed or self.flat:
            return np.diag([1.0, -1.0 if self.flat else 1.0, 1.0])  # image rows count downward
        positions = np.ma.masked_invalid(self._unturned)
        extent, travel = positions.std(1).mean(0).filled(0.0), positions.std(0).mean(0).filled(0.0)
        return np.roll(np.eye(3), 1 - int((extent / (travel + (extent.max() or 1.0))).argmax()), axis=1)


def body_of(result: Result, frames: Indices) -> Body | None:
    """The body in some of the frames, or None when the channels describe none."""
    rig = rig_of(result.recording)
    body = rig and Body(result, frames, rig)
    return body if body and np.isfinite(body.recovered).all(-1).any() else None


def _rms(draws: Array) -> Array:
    return np.sqrt(np.square(draws).mean(0))


def _scenery(sample: Array) -> Mask:
    """The markers that stand still while a subject travels. The feet of one who stays in place are not scenery."""
    positions = np.ma.masked_invalid(sample)
    ways = _deviation(positions, 0).mean(0).filled(0.0)
    still = ways < STILL * ways.max()
    travels = np.median(ways[~still]) > np.ma.filled(np.ma.median(_deviation(positions[:, ~still], 1)), 0.0)
    return still & travels


def _deviation(positions: np.ma.MaskedArray, axis: int) -> np.ma.MaskedArray:
    """The median distance from the median along an axis, which is kept with a length of 1."""
    offsets = positions - np.ma.median(positions, axis, keepdims=True)
    return np.ma.median(abs(offsets).sum(-1), axis, keepdims=True)


def _links(sample: Array, groups: Indices) -> list[tuple[int, int]]:
    """Trees that join markers which stay close and at a steady distance, so that the eye can see a body."""
    if sample.shape[1] > MAX_LINKED_MARKERS:
        return []
    distances = np.ma.masked_invalid(np.linalg.norm(sample[:, :, None] - sample[:, None], axis=-1))
    length = np.ma.median(distances, 0).filled(0.0)
    stretch = 1.5 * np.ma.median(abs(distances - length), 0).filled(0.0)  # a standard deviation that ignores faults
    linked = (stretch < 0.25 * length) & (groups[:, None] == groups)
    cost = np.where(linked, length + 5 * stretch, 0.0)  # zero is no link
    tree = minimum_spanning_tree(cost / (cost.max() or 1.0))
    return [(int(a), int(b)) for a, b in zip(*tree.nonzero(), strict=True)]
