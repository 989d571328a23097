"""From channels to points in space, for markers, Acclaim skeletons and BVH hierarchies."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from gpdm_torch.data.pose import to_motion
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError


@dataclass(frozen=True, eq=False)
class Rig:
    locate: Callable[[Array], Array]  # frames × channels to frames × points × 3; a skeleton's root comes first
    drivers: list[list[int]]  # the channels that move each point, given its parent
    bones: list[tuple[int, int]]  # none for markers
    flat: bool = False


def rig_of(recording: Recording) -> Rig | None:
    return _acclaim(recording) or _biovision(recording) or _markers(recording)


def _markers(recording: Recording) -> Rig | None:
    points = recording.points
    columns = [(*point, -1)[:3] for point in points]  # a 2-D marker takes its depth from a last column of zeros

    def locate(values: Array) -> Array:
        return np.pad(values, [(0, 0), (0, 1)])[:, columns]

    return Rig(locate, list(map(list, points)), [], all(len(p) == 2 for p in points)) if points else None


def _acclaim(recording: Recording) -> Rig | None:
    skeleton = recording.skeleton
    try:
        to_motion(recording)
    except GpdmError:  # the channels are not a skeleton's angles
        return None
    assert skeleton is not None

    def locate(values: Array) -> Array:
        shifts = np.array([name.startswith("root_t") for name in recording.channels])
        return skeleton.positions(np.where(shifts, np.nan_to_num(values), values), recording.channels)

    drivers: list[list[int]] = []
    for bone in skeleton.bones:
        own = [i for i, name in enumerate(recording.channels) if name.rpartition("_")[0] == bone.name]
        drivers.append(own or (drivers[bone.parent] if bone.parent >= 0 else []))
    return Rig(locate, drivers, skeleton.edges)


@dataclass
class _Joint:
    parent: int
    offset: list[float]
    turns: dict[int, int]  # from a column to its axis, in the file's order
    shifts: dict[int, int]


def _biovision(recording: Recording) -> Rig | None:
    source = recording.source
    if source is None or source.format != "BVH" or source.original.channels != recording.channels:
        return None
    joints = _joints(source.writer.hierarchy)

    def locate(values: Array) -> Array:
        """A joint lies at its offset, or where its position channels say, in its parent's frame."""
        ends = np.zeros((len(values), len(joints), 3))
        turns: list[Array] = []
        for i, joint in enumerate(joints):
            ends[:, i], turn = joint.offset, np.eye(3)
            ends[:, i, list(joint.shifts.values())] = values[:, list(joint.shifts)]
            if joint.parent >= 0:
                turn = turns[joint.parent]
                ends[:, i] = ends[:, joint.parent] + (turn @ ends[:, i, :, None])[..., 0]
            for column, axis in joint.turns.items():
                turn = turn @ _about(axis, values[:, column])
            turns.append(turn)
        return ends

    drivers = [[*joint.shifts, *(joints[joint.parent].turns if joint.parent >= 0 else ())] for joint in joints]
    return Rig(locate, drivers, [(joint.parent, i) for i, joint in enumerate(joints) if joint.parent >= 0])


def _joints(hierarchy: str) -> list[_Joint]:
    """The joints and end sites of a hierarchy that the reader has checked."""
    joints: list[_Joint] = []
    parents, column = [-1], 0
    for line in re.sub(r"(?m)^\s*#.*", "", hierarchy).replace("{", "\n{\n").replace("}", "\n}\n").splitlines():
        key, *words = line.upper().split() or [""]
        if key == "{":
            joints.append(_Joint(parents[-1], [0.0] * 3, {}, {}))
            parents.append(len(joints) - 1)
        elif key == "}":
            parents.pop()
        elif key == "OFFSET" and joints:
            joints[parents[-1]].offset = [float(word.replace(",", ".")) for word in words]
        elif key == "CHANNELS" and joints:
            for word in words[1:]:
                kinds = {"ROTATION": joints[parents[-1]].turns, "POSITION": joints[parents[-1]].shifts}
                kinds.get(word[1:], {})[column] = "XYZ".index(word[0])
                column += 1
    return joints


def _about(axis: int, degrees: Array) -> Array:
    """Rotation matrices, NaN where the angle is."""
    turns = Rotation.from_rotvec(np.nan_to_num(degrees)[:, None] * np.eye(3)[axis], degrees=True).as_matrix()
    return np.where(np.isnan(degrees)[:, None, None], np.nan, turns)
