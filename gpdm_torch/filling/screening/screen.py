"""From a recording to its faults."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import NDArray
from scipy.special import expit

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.gaps import Mask, Track, tracks
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.filling.rotations import Unwound, near_gimbal_lock
from gpdm_torch.filling.screening import labels, scores, tuning
from gpdm_torch.filling.screening.body import Positions, Ties
from gpdm_torch.filling.screening.events import Signal, glitches
from gpdm_torch.filling.screening.kinds import Stretch
from gpdm_torch.filling.screening.robust import Frames, norm, quantile, spaced
from gpdm_torch.filling.screening.search import faulty_stretches
from gpdm_torch.filling.screening.swaps import Swap, undo_swaps

_CERTAIN = -1.0  # in place of a doubt, it marks a person's label
_SAMPLE = 200  # frames
_LENGTHS = {"mm", "cm", "dm", "m", "in", "inch", "inches", "ft", "px", "millimeters", "centimeters", "meters"}
_DEGREE = {"deg": 1.0, "rad": np.pi / 180}


@dataclass(eq=False)
class Screening:
    given: Recording
    suspect: Mask  # frames × channels, once the labels are right
    faults: list[Fault] = field(default_factory=list)  # without their sizes; swaps in the order that undoes them
    unjudged: list[str] = field(default_factory=list)  # seen in too few frames, or trusted in too few
    refusal: str = ""  # why nothing can be judged
    doubts: list[Fault] = field(default_factory=list)  # what may be wrong, and is believed all the same

    @classmethod
    def trusting(cls, recording: Recording, refusal: str = "") -> "Screening":
        return cls(recording, np.zeros(recording.values.shape, bool), refusal=refusal)

    def with_faults(self, faults: list[Fault], doubts: list[Fault]) -> "Screening":
        """The same recording with these faults, whose observed values are then the suspect ones."""
        result = replace(self, suspect=np.zeros_like(self.suspect), faults=faults, doubts=doubts)
        for fault in faults:
            if fault.kind != "swap":
                result.suspect[fault.first : fault.last + 1, fault.channels] = True
        result.suspect &= result.relabel(~np.isnan(self.given.values))
        return result

    @property
    def unadmitted(self) -> float:
        """The share of the observed values that are suspect, other than those that the tracker itself doubts."""
        unlikely = (fault for fault in self.faults if fault.kind == "unlikely")
        admitted = sum(self.suspect[fault.first : fault.last + 1, fault.channels].sum() for fault in unlikely)
        return float(self.suspect.sum() - admitted) / _observed(self.given)

    def relabel(self, values: NDArray, back: bool = False) -> NDArray:
        """Undo the swaps in frames × channels, or with `back` make them again, in place."""
        swaps = [fault for fault in self.faults if fault.kind == "swap"]
        for swap in reversed(swaps) if back else swaps:
            pairs, frames = np.reshape(swap.channels, (len(swap.names) // 2, 2, -1)), slice(swap.first, swap.last + 1)
            values[frames, pairs] = values[frames, pairs[:, ::-1]]
        return values

    def trusted(self) -> Recording:
        """The recording with its labels right, and NaN for what is suspect."""
        values = self.relabel(self.given.values.copy())
        values[self.suspect] = np.nan
        return replace(self.given, values=values)


def screen(recording: Recording) -> Screening:
    """Points of two and of three coordinates are each judged together, and other channels one by one."""
    result = Screening.trusting(recording)
    lone = set(recording.signals) - set(recording.categories)
    for points in position_groups(recording):
        _screen_points(result, points)
        lone.difference_update(*(track.channels for track in points))
    _screen_channels(result, sorted(lone))
    if refusal := result.refusal or _too_many(result):
        return Screening.trusting(recording, refusal)
    return result


def points_of(recording: Recording) -> list[Track]:
    """Plain channels count as markers when they go missing in threes, as they do for `auto`."""
    points, signals, missing = recording.points, set(recording.signals), np.isnan(recording.values)
    if not (points or recording.angles or recording.rotations) and len(signals) >= 12 and len(signals) % 3 == 0:
        triples = np.reshape(recording.signals, (-1, 3))
        lost = missing[:, triples].max(2)
        if np.array_equal(lost, missing[:, triples].all(2)) and (lost != lost[:, :1]).any():
            points = tuple(map(tuple, triples.tolist()))
    return [Track(_name(recording, point), point, recording.units) for point in points if signals.issuperset(point)]


def position_groups(recording: Recording) -> list[list[Track]]:
    """The points of two coordinates, and those of three, unless they may be the axes of sensors."""
    by_size = ([track for track in points_of(recording) if len(track.channels) == size] for size in (2, 3))
    return [points for points in by_size if points and _are_positions(recording, points)]


def _are_positions(recording: Recording, points: list[Track]) -> bool:
    """Whether a tracker or a unit says so, or else some point travels and yet keeps its distance to another."""
    in_an_image = len(points[0].channels) == 2 and len(points) > 1
    if in_an_image or recording.likelihood is not None or recording.units.lower() in _LENGTHS:
        return True
    sample = recording.values[spaced(np.arange(len(recording.values)), _SAMPLE)]
    positions = np.stack([sample[:, track.channels] for track in points])
    for point, own in enumerate(positions):
        distances = norm(np.delete(positions, point, 0) - own)
        spread = quantile(distances, 0.75) - quantile(distances, 0.25)
        travel = norm(quantile(own.T, 0.75) - quantile(own.T, 0.25))
        if (spread < tuning.LOOSE * np.minimum(quantile(distances, 0.5), travel)).any():
            return True
    return False


def _name(recording: Recording, point: tuple[int, ...]) -> str:
    return recording.name_of(point) if recording.points else " ".join(str(recording.channels[i]) for i in point)


def _screen_points(result: Screening, points: list[Track]) -> None:
    recording, names = result.given, [track.name for track in points]
    channels = np.array([track.channels for track in points])
    positions = np.stack([recording.values[:, own] for own in channels])
    positions[np.isnan(positions).any(2)] = np.nan
    locked = recording.locked[:, channels[:, 0]].T
    doubt = np.where(locked, _CERTAIN, scores.doubt(recording, points)).astype("f4")
    swaps, ties, fitted = undo_swaps(
        positions, doubt, labels.bodies(names), labels.animals(names), labels.mirrored(names)
    )
    result.faults += [_as_fault(swap, points) for swap in swaps]
    dips = None
    if recording.likelihood is not None or positions.shape[2] == 2:  # from video, and not from markers
        dips = scores.dips(recording, points)
        for swap in swaps:
            swap.apply(dips)
    found = faulty_stretches(positions, ties, doubt, fitted, dips)
    _add_stretches(result, points, positions, found)
    positions[doubt > 0] = np.nan
    if _erratic(positions, ties):
        result.refusal = (
            "the points leap about from one frame to the next, so there is no sound motion to judge them by"
        )


def _screen_channels(result: Screening, channels: list[int]) -> None:
    """Rotations are judged in their continuous form. Where that mixes the channels, a fault takes them all."""
    if not channels:
        return
    recording = result.given
    unwound = Unwound(recording, near_gimbal_lock([recording]))
    owners = {i: Track(str(recording.channels[i]), (i,), "") for i in channels}
    turning = (track for track in tracks(recording) if track.channels not in recording.points)
    whole_of = owners | {i: track for track in turning for i in track.channels}
    for slot in (*unwound.slots, *unwound.quaternions):
        own = tuple(i for i in slot if i < len(recording.channels))
        owners |= dict.fromkeys(slot, whole_of[own[0]]) if own[0] in owners else {}
    owners = {i: track for i, track in owners.items() if is_continuous(unwound.smooth.values[:, i])}
    values = np.ascontiguousarray(unwound.smooth.values[:, list(owners)].T)[..., None]
    wholes = [whole_of[track.channels[0]] for track in owners.values()]
    signals = [
        Signal(own[:, 0], _DEGREE.get(whole.units, 0.0) / track.scale)
        for own, track, whole in zip(values, owners.values(), wholes, strict=True)
    ]
    _add_stretches(result, [*owners.values()], values, glitches(signals, [own.name for own in wholes]))


def is_continuous(values: Float[Array, " frames"]) -> bool:
    """Not a switch, a counter of a few states or a constant, whose steps are what it measures."""
    seen = values[~np.isnan(values)]
    return len(np.unique(seen)) > min(tuning.STATES, len(seen) // 2)


def _add_stretches(result: Screening, owners: list[Track], positions: Positions, found: list[list[Stretch]]) -> None:
    after_a_pause = _after_a_pause(result.given)
    for track, own, stretches in zip(owners, positions, found, strict=True):
        seen = ~np.isnan(own[:, 0])
        replaced = sum(stretch.stop - stretch.start for stretch in stretches if stretch.replace)
        if seen.any() and seen.sum() - replaced < tuning.SHORTEST:
            result.unjudged.append(track.name)
            continue
        for start, stop, kind, probability, to_replace in stretches:
            if result.suspect[start:stop, track.channels][seen[start:stop]].all():
                continue
            fault = Fault(kind, (track.name,), start, stop - 1, np.nan, track.channels, probability)
            if to_replace and not after_a_pause[[start, stop]].any():
                result.suspect[start:stop, track.channels] |= seen[start:stop, None]
                result.faults.append(fault)
            else:
                result.doubts.append(fault)


def _after_a_pause(recording: Recording) -> Mask:
    """For each frame and one more: whether the step to it took so long on an uneven clock that it proves nothing."""
    if recording.times is None or len(recording.times) < 2:
        return np.zeros(len(recording.values) + 1, bool)
    steps = np.diff(recording.times)
    return np.pad(steps > tuning.DISTINCT * np.median(steps), 1)


def _as_fault(swap: Swap, points: list[Track]) -> Fault:
    own = [points[point] for pair in swap.pairs for point in pair]
    channels = tuple(i for track in own for i in track.channels)
    names = tuple(track.name for track in own)
    return Fault("swap", names, swap.start, swap.stop - 1, np.nan, channels, float(expit(swap.odds)))


def _erratic(positions: Positions, ties: list[Ties]) -> bool:
    """Whether, for most points, even the steadiest distance to a neighbour changes by much of its length each frame."""

    def changes(point: int, own: Ties) -> Iterator[Array]:
        frames: Int[Frames, " n"] = spaced(np.flatnonzero(~np.isnan(positions[point, :-1, 0])), 200)
        for at in (frames, frames + 1):
            yield own.distances(positions[point].take(at, 0), positions.take(at, 1)[own.neighbours]).T

    steps = [
        quantile(np.abs(np.subtract(*changes(i, own))), tuning.USUAL)
        for i, own in enumerate(ties)
        if len(own.neighbours)
    ]
    return 2 * sum(all(own > tuning.ERRATIC) for own in steps) > len(steps)


def _too_many(result: Screening) -> str:
    """The model is learned from the recording, so it holds only while most of that is sound."""
    listed = result.with_faults([*result.faults, *result.doubts], [])
    share = listed.suspect.sum() / _observed(result.given)
    if share > 0.5 or listed.unadmitted > tuning.MOST:
        return f"{share:.0%} of the values look wrong, which is too many to tell the sound ones"
    return ""


def _observed(recording: Recording) -> int:
    return max(int((~np.isnan(recording.values)).sum(0)[recording.signals].sum()), 1)
