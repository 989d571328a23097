"""What the formats of pose trackers share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import warn

LABELLED_IMAGES = (
    "Its rows are images that were labelled, not the frames of a video. Give the file that analysing the video wrote."
)


@dataclass(frozen=True)
class Keypoint:
    name: str
    columns: tuple[int, ...]  # of x, y and perhaps z
    likelihood: int | None


def find_keypoints(names: Sequence[str], coordinates: Sequence[str]) -> list[Keypoint]:
    """From the body part and the coordinate that stand over each of DeepLabCut's columns, in any order."""
    coordinates = [coordinate.lower() for coordinate in coordinates]
    parts: dict[str, dict[str, int]] = {}
    for column, (name, coordinate) in enumerate(zip(unique(names, coordinates), coordinates, strict=True)):
        parts.setdefault(name, {})[coordinate] = column
    return [
        Keypoint(name, tuple(own[axis] for axis in "xyz" if axis in own), own.get("likelihood"))
        for name, own in parts.items()
        if {"x", "y"} <= own.keys()
    ]


def keypoint_recording(table: Array, keypoints: Sequence[Keypoint], first_frame: int) -> Recording:
    """From frames × the columns that the keypoints refer to."""
    channels: list[str] = []
    points, likelihood = [], np.full((len(table), len(keypoints)), np.nan)
    for k, keypoint in enumerate(keypoints):
        points.append(tuple(range(len(channels), len(channels) + len(keypoint.columns))))
        channels += [f"{keypoint.name}_{axis}" for axis in "xyz"[: len(keypoint.columns)]]
        if keypoint.likelihood is not None:
            likelihood[:, k] = table[:, keypoint.likelihood]
    values = np.ascontiguousarray(table[:, [column for keypoint in keypoints for column in keypoint.columns]])
    values[np.isinf(values)] = np.nan
    return Recording(
        values,
        channels,
        points=tuple(points),
        units="px" if len(points[0]) == 2 else "",
        first_frame=first_frame,
        likelihood=likelihood if any(keypoint.likelihood is not None for keypoint in keypoints) else None,
    )


def pose_recording(poses: Array, scores: Array, tracks: Sequence[str], nodes: Sequence[str], first: int) -> Recording:
    """From frames × tracks × nodes × coordinates, and the nodes' scores. A lone track's name is left out."""
    names = unique([f"{track}:{node}" if len(tracks) > 1 else node for track in unique(tracks) for node in nodes])
    step = poses.shape[3] + 1
    keypoints = [
        Keypoint(name, tuple(range(k * step, (k + 1) * step - 1)), (k + 1) * step - 1) for k, name in enumerate(names)
    ]
    table = np.concatenate([poses, scores[..., None]], axis=3, dtype=np.float64)
    return keypoint_recording(table.reshape(len(poses), -1), keypoints, first)


def unscored(recording: Recording, instance_scores: Array) -> Mask:
    """Frames × points: SLEAP exports a person's labels as points without a score, in an instance without one."""
    seen = ~np.isnan(recording.values[:, [point[0] for point in recording.points]])
    scored = np.zeros(seen.shape, bool) if recording.likelihood is None else ~np.isnan(recording.likelihood)
    return seen & ~scored & np.isnan(instance_scores).repeat(seen.shape[1] // instance_scores.shape[1], axis=1)


def say_untracked(count: int) -> None:
    if count:
        warn(f"{count:,} instances have no track. They stay in the file without being read.")
