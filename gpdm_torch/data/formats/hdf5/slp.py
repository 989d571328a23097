"""SLEAP's own files, through sleap-io. Only predictions change, and no video is opened."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from gpdm_torch.data.formats.hdf5.guard import edited, opened
from gpdm_torch.data.formats.keypoints import pose_recording, say_untracked
from gpdm_torch.data.formats.limits import MAX_FRAMES_PER_ROW, check_size
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, one_of

if TYPE_CHECKING:
    from h5py import File

Instances = dict[tuple[int, int], Any]  # by frame number and by the track's place in the recording


@dataclass(frozen=True, eq=False)
class _Project:
    content: bytes
    video: int
    first: int

    def __call__(self, edit: Edit) -> bytes:
        if not edit.changed.any():
            return self.content
        with _loaded(self.content) as (labels, original, folder):
            self._change(labels, edit)
            labels.provenance.pop("filename", None)  # loading sets it
            labels.provenance |= {key: value for key, value in _provenance(original).items() if key == "filename"}
            _sleap_io().save_slp(labels, str(folder / "new.slp"), restore_original_videos=False, verbose=False)
            return edited((folder / "new.slp").read_bytes(), lambda file: _restore_videos(file, original))

    def _change(self, labels: Any, edit: Edit) -> None:
        sleap, video = _sleap_io(), labels.videos[self.video]
        tracks, instances, _ = _instances(labels, video)
        skeleton = next(iter(instances.values())).skeleton
        frames = {frame.frame_idx: frame for frame in labels.labeled_frames if frame.video is video}
        shape = (len(edit.values), len(tracks), len(skeleton.nodes), 2)
        values, changed = edit.values.reshape(shape), np.any(edit.changed.reshape(shape), axis=3)
        marked, in_order = np.any(edit.marked.reshape(shape), axis=3), list(frames) == sorted(frames)
        for offset, k in np.argwhere(changed.any(axis=2)).tolist():
            number, nodes = self.first + offset, changed[offset, k]
            if number not in frames:
                frames[number] = sleap.LabeledFrame(video, number)
                labels.labeled_frames.append(frames[number])
            if (instance := instances.get((number, k))) is None:
                blank = np.full((shape[2], 3), np.nan)
                instance = sleap.PredictedInstance.from_numpy(blank, skeleton, score=np.nan, track=tracks[k])
                frames[number].instances.append(instance)
            points, seen = instance.points, ~np.isnan(values[offset, k]).any(axis=1)
            points["xy"][nodes], points["visible"][nodes] = values[offset, k, nodes], seen[nodes]
            points["score"][marked[offset, k] & seen] = edit.likelihood_as(points["score"].dtype)
        if in_order and len(frames) == len(labels.labeled_frames):
            labels.labeled_frames.sort(key=lambda frame: frame.frame_idx)


def parse_slp(content: bytes, options: Options) -> Recording:
    with _loaded(content) as (labels, _, _):
        video = _video(labels, options.key)
        tracks, instances, untracked = _instances(labels, labels.videos[video])
    if len(skeletons := {id(instance.skeleton): instance.skeleton for instance in instances.values()}) > 1:
        raise GpdmError("Its animals have different skeletons. Export the tracks of each to a file of their own.")
    [skeleton], numbers = skeletons.values(), {number for number, _ in instances}
    first, count = min(numbers), max(numbers) - min(numbers) + 1
    if count > MAX_FRAMES_PER_ROW * max(len(numbers), 100):
        raise GpdmError(
            f"Only {len(numbers):,} of {count:,} frames have instances. Give the predictions for a whole clip."
        )
    check_size(count, 2 * len(tracks) * len(skeleton.nodes))
    say_untracked(untracked)
    poses = np.full((count, len(tracks), len(skeleton.nodes), 2), np.nan)
    scores, labelled = np.full(poses.shape[:3], np.nan), np.zeros(poses.shape[:3], bool)
    for (number, k), instance in instances.items():
        points = instance.points
        poses[number - first, k] = np.where(points["visible"][:, None], points["xy"], np.nan)
        if _is_predicted(instance):
            scores[number - first, k] = points["score"]
        else:
            labelled[number - first, k] = True
    names = [track.name if track else "" for track in tracks]
    recording = pose_recording(poses, scores, names, skeleton.node_names, first)
    return with_source(
        replace(recording, labelled=labelled.reshape(count, -1)), "SLEAP", _Project(content, video, first)
    )


def _sleap_io() -> Any:
    try:
        import sleap_io
    except ImportError as error:
        raise GpdmError(
            "A .slp file needs sleap-io. Run pip install 'gpdm-torch[sleap]', or export an analysis file from SLEAP."
        ) from error
    return sleap_io


@contextmanager
def _loaded(content: bytes) -> Iterator[tuple[Any, "File", Path]]:
    """The labels, their file, and a scratch folder, since sleap-io works on paths."""
    with opened(content) as file, TemporaryDirectory() as folder:
        (path := Path(folder) / "old.slp").write_bytes(content)
        yield _sleap_io().load_slp(str(path), open_videos=False), file, Path(folder)


def _video(labels: Any, key: str | None) -> int:
    used = {id(frame.video) for frame in labels.labeled_frames if frame.instances}
    videos = {str(i): video for i, video in enumerate(labels.videos) if id(video) in used}
    if not videos:
        raise GpdmError("No frame has an instance. Run the tracker first.")
    if key is None and len(videos) > 1:
        listed = ", ".join(f"{i} for {Path(str(video.filename)).name[:60]}" for i, video in list(videos.items())[:10])
        raise GpdmError(f"It has instances in several videos. Choose one with --key: {listed}.")
    return int(next(iter(videos)) if key is None else one_of("video", str(key), videos))


def _instances(labels: Any, video: Any) -> tuple[list[Any], Instances, int]:
    """The tracks in use, their instances, and how many have none. A person's label hides the prediction under it."""
    groups: dict[tuple[int, int], list[Any]] = {}
    for frame in (frame for frame in labels.labeled_frames if frame.video is video):
        for instance in frame.instances:
            groups.setdefault((frame.frame_idx, id(instance.track)), []).append(instance)
    used = {track for _, track in groups}
    tracks = [track for track in labels.tracks if id(track) in used] or [None]
    places, instances, untracked = {id(track): k for k, track in enumerate(tracks)}, Instances(), 0
    for (number, track), group in groups.items():
        shown = [instance for instance in group if not _is_predicted(instance)] or group
        if track not in places:
            untracked += len(group)
        elif len(shown) > 1:
            raise GpdmError(
                f"Frame {number} has several animals that no track tells apart. Run or correct the tracking."
            )
        else:
            instances[number, places[track]] = shown[0]
    return tracks, instances, untracked


def _is_predicted(instance: Any) -> bool:
    return "score" in instance.points.dtype.names


def _provenance(file: "File") -> dict[str, Any]:
    return dict(json.loads(file["metadata"].attrs["json"]).get("provenance") or {})


def _restore_videos(file: "File", original: "File") -> None:
    """The references to the videos as they were, with any embedded images and whatever else sleap-io left out."""
    del file["videos_json"]
    for name in original.keys() - file.keys():
        original.copy(name, file)
