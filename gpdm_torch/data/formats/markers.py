"""What the marker formats share."""

import re
from collections.abc import Sequence

import numpy as np

from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError, warn

# What Vicon, Motive and Qualisys call a trajectory that nobody has labelled.
_GHOST = re.compile(r"(.*:)?(\*\d+|unnamed_\d+|unlabell?ed[\s_:]?\d+|unidentified[ _]?\d*)", re.IGNORECASE)


def unique(names: Sequence[str], kinds: Sequence[str] | None = None) -> list[str]:
    """The names, with `#2`, `#3`, … after those that repeat within their kind."""
    taken: dict[tuple[str, str], int] = {}
    for name, kind in zip(names, kinds or [""] * len(names), strict=True):
        candidate = name
        while (candidate, kind) in taken:
            taken[name, kind] += 1
            candidate = f"{name}#{taken[name, kind]}"
        taken[candidate, kind] = 1
    return [name for name, _ in taken]


def is_ghost(name: str) -> bool:
    return bool(_GHOST.fullmatch(name))


def triples(axes: Sequence[str]) -> list[list[int]]:
    """The columns of x, y and z for every three neighbours that are titled so, in any order."""
    axes, found, i = [axis.upper() for axis in axes], [], 0
    while i < len(axes):
        if sorted(own := axes[i : i + 3]) == ["X", "Y", "Z"]:
            found.append([i + own.index(axis) for axis in "XYZ"])
            i += 2
        i += 1
    return found


def marker_recording(
    positions: Array, names: Sequence[str], fps: float | None, units: str, first_frame: int
) -> Recording:
    """From frames × markers × 3. A marker without a name is passive."""
    names = [name or f"unnamed_{i + 1}" for i, name in enumerate(names)]
    points = tuple((i, i + 1, i + 2) for i in range(0, 3 * len(names), 3))
    ghosts = [i for name, point in zip(names, points, strict=True) if is_ghost(name) for i in point]
    return Recording(
        positions.reshape(len(positions), -1),
        [f"{name}_{axis}" for name in unique(names) for axis in "xyz"],
        fps,
        points=points,
        units=units,
        first_frame=first_frame,
        passive=tuple(ghosts),
    )


def marker_positions(recording: Recording, format: str) -> Array:
    """Frames × markers × 3, for a format that holds nothing else."""
    if not recording.points or any(len(point) != 3 for point in recording.points):
        raise GpdmError(f"{format} holds 3-D markers, and this recording has none. Write CSV or NPZ.")
    if not recording.fps:
        raise GpdmError(f"{format} needs a frame rate. Give one with --fps, or set the recording's fps.")
    if others := len(recording.channels) - 3 * len(recording.points):
        warn(f"{format} holds only markers, so {others} other channels are left out. CSV and NPZ keep them.")
    return recording.values[:, np.array(recording.points)]
