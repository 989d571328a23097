"""The analysis file that SLEAP and sleap-io export, with its axes in any of their orders."""

import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gpdm_torch.data.formats.hdf5.guard import edited, text
from gpdm_torch.data.formats.keypoints import pose_recording, unscored
from gpdm_torch.data.formats.limits import check_size
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError

if TYPE_CHECKING:
    from h5py import File

_AXES = ["frame", "track", "node", "xy"]  # of `tracks`. The other arrays have the first two or three


@dataclass(frozen=True, eq=False)
class _Analysis:
    content: bytes

    def __call__(self, edit: Edit) -> bytes:
        return edited(self.content, lambda file: _change(file, edit)) if edit.changed.any() else self.content


def is_analysis(file: "File") -> bool:
    return "tracks" in file and "node_names" in file


def parse_analysis(file: "File", content: bytes) -> Recording:
    shape = [file["tracks"].shape[axis] for axis in _order(file, "tracks", 4)]
    nodes, tracks = ([text(name) for name in file.get(key, ())] for key in ("node_names", "track_names"))
    if shape[2] != len(nodes) or shape[3] not in (2, 3) or not all(shape):
        raise GpdmError(
            f"Its array of tracks has shape {file['tracks'].shape} for {len(nodes)} nodes. Export it again."
        )
    check_size(shape[0], shape[1] * shape[2] * shape[3])
    tracks = tracks if len(tracks) == shape[1] else [f"track_{i}" for i in range(shape[1])]
    scores = _read(file, "point_scores", shape[:3])
    recording = pose_recording(_read(file, "tracks", shape), scores, tracks, nodes, 0)
    if "point_scores" in file:
        recording = replace(recording, labelled=unscored(recording, _read(file, "instance_scores", shape[:2])))
    else:
        recording = replace(recording, likelihood=None)
    return with_source(recording, "SLEAP analysis file", _Analysis(content))


def _order(file: "File", name: str, count: int) -> list[int]:
    """Where an array has each of its axes. SLEAP itself does not say, and writes them for MATLAB."""
    attributes = file[name].attrs if "dims" in file[name].attrs else file["tracks"].attrs
    if "dims" in attributes:
        stored = json.loads(attributes["dims"])
    elif name == "track_occupancy":
        stored = _AXES if file.attrs.get("transpose", True) else ["track", "frame"]
    else:
        stored = (
            ["track", "xy", "node", "frame"] if file.attrs.get("transpose", True) else ["frame", "node", "xy", "track"]
        )
    stored = [axis for axis in stored if axis in _AXES[:count]]
    return [stored.index(axis) for axis in _AXES[:count]]


def _read(file: "File", name: str, shape: list[int]) -> Array:
    if name not in file:
        return np.full(shape, np.nan)
    array = np.asarray(file[name], np.float64).transpose(_order(file, name, len(shape)))
    if list(array.shape) != shape:
        raise GpdmError(f"Its array {name} does not have the frames, tracks and nodes of the others. Export it again.")
    return array


def _change(file: "File", edit: Edit) -> None:
    shape = [file["tracks"].shape[axis] for axis in _order(file, "tracks", 4)]
    changed, marked = edit.changed.reshape(shape), edit.marked.reshape(shape).any(axis=3)
    poses = np.where(changed, edit.values.reshape(shape), _read(file, "tracks", shape))
    seen = ~np.any(np.isnan(poses), axis=3)
    mark = edit.likelihood_as(file["point_scores"].dtype if "point_scores" in file else float)
    new = {
        "tracks": poses,
        "point_scores": np.where(marked & seen, mark, _read(file, "point_scores", shape[:3])),
        "track_occupancy": np.where(
            changed.any(axis=(2, 3)), seen.any(axis=2), _read(file, "track_occupancy", shape[:2])
        ),
    }
    for name, values in new.items():
        if name in file:
            file[name][...] = values.transpose(np.argsort(_order(file, name, values.ndim))).astype(file[name].dtype)
