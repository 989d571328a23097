"""OpenPose's folder of JSON files, one for each frame.

The folder travels as one JSON object that maps its files' names to their text, so that it is read, checked and
written like any single file.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from gpdm_torch.data.formats.keypoints import Keypoint, keypoint_recording
from gpdm_torch.data.formats.limits import MAX_BYTES, check_size, frame_offsets
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError, one_of

FRAME_FILE = re.compile(r"(?P<clip>.*?)(?P<number>\d+)_keypoints\.json", re.IGNORECASE)
_PART = re.compile(r"(?P<part>\w+)_keypoints(_(?P<axes>[23])d)?")
_ARMS = "Nose Neck RShoulder RElbow RWrist LShoulder LElbow LWrist"
_LEGS = "RHip RKnee RAnkle LHip LKnee LAnkle REye LEye REar LEar"
_BODIES = {25: f"{_ARMS} MidHip {_LEGS} LBigToe LSmallToe LHeel RBigToe RSmallToe RHeel", 18: f"{_ARMS} {_LEGS}"}

Parts = dict[str, tuple[int, int]]  # the number of points under each key of a person, and the numbers to a point


def frame_files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if FRAME_FILE.fullmatch(file.name) and file.name[0] != ".")


def is_openpose(path: Path) -> bool:
    return path.is_dir() and bool(frame_files(path))


def read_folder(folder: Path) -> bytes:
    files = frame_files(folder)
    if (size := sum(file.stat().st_size for file in files)) > MAX_BYTES:
        raise GpdmError(f"{size:,} bytes are over the limit of {MAX_BYTES:,}. Split the recording.")
    return json.dumps({file.name: file.read_bytes().decode("latin-1") for file in files}).encode()


def unpacked(content: bytes) -> dict[str, bytes]:
    return {name: text.encode("latin-1") for name, text in json.loads(content).items()}


def parse_openpose(content: bytes, options: Options) -> Recording:
    files = unpacked(content)
    names = _clip(list(files), options.key)
    numbers = np.array([_number(name) for name in names], float)
    offsets = frame_offsets(numbers, range(len(names)), "File")
    people = [_people(name, files[name]) for name in names]
    parts = _parts(names, people)
    width = sum(count * size for count, size in parts.values())
    tracks = max(map(len, people))
    check_size(int(offsets[-1]) + 1, tracks * width)
    poses = [[_pose(name, person, parts) for person in own] for name, own in zip(names, people, strict=True)]
    places = _stated_tracks(people) or _followed(poses, tracks, *next(iter(parts.values())))
    tracks = 1 + max(track for own in places for track in own)
    check_size(int(offsets[-1]) + 1, tracks * width)
    table = np.full((offsets[-1] + 1, tracks, width), np.nan)
    for offset, own, found in zip(offsets, places, poses, strict=True):
        table[offset, own] = np.reshape(found, (-1, width))
    keypoints = _keypoints(parts, tracks)
    recording = keypoint_recording(table.reshape(len(table), -1), keypoints, int(numbers[0]))
    frames = {int(offset): (name, own) for offset, name, own in zip(offsets, names, places, strict=True)}
    return with_source(recording, "OpenPose folder", _Folder(files, frames, parts, keypoints, int(numbers[0])))


@dataclass(frozen=True, eq=False)
class _Folder:
    files: dict[str, bytes]
    frames: dict[int, tuple[str, list[int]]]  # the file of each frame that has one, and its people's tracks
    parts: Parts
    keypoints: list[Keypoint]
    first: int

    def __call__(self, edit: Edit) -> bytes:
        files = dict(self.files)
        places = [(key, i * size, size) for key, (count, size) in self.parts.items() for i in range(count)]
        starts = np.cumsum([0, *(len(keypoint.columns) for keypoint in self.keypoints)])
        examples = self._examples()
        for frame in np.flatnonzero(edit.changed.any(axis=1)).tolist():
            name, tracks = self.frames.get(frame) or (self._name(frame), [])
            old = files.get(name, files[self.frames[0][0]])
            content = json.loads(old)
            people = dict(zip(tracks, content["people"], strict=False))
            for k in np.flatnonzero(np.logical_or.reduceat(edit.changed[frame], starts[:-1])).tolist():
                track, place = divmod(k, len(places))
                key, start, size = places[place]
                if track not in people:
                    people[track] = examples[track] | {key: [0] * prod(shape) for key, shape in self.parts.items()}
                person = people[track]
                person[key] = person.get(key) or [0] * prod(self.parts[key])
                point = edit.values[frame, starts[k] : starts[k + 1]]
                marked = edit.marked[frame, starts[k] : starts[k + 1]].any()
                score = edit.likelihood if marked else person[key][start + size - 1]
                person[key][start : start + size] = [0] * size if np.isnan(point).any() else [*point.tolist(), score]
            separators = (", ", ": ") if b", " in old else (",", ":")
            files[name] = json.dumps(content | {"people": list(people.values())}, separators=separators).encode()
        return json.dumps({name: content.decode("latin-1") for name, content in files.items()}).encode()

    def _examples(self) -> dict[int, dict[str, Any]]:
        """A person of each track, whose other entries a new one gets."""
        firsts = {track: (name, i) for name, tracks in self.frames.values() for i, track in enumerate(tracks)}
        return {track: json.loads(self.files[name])["people"][i] for track, (name, i) in firsts.items()}

    def _name(self, frame: int) -> str:
        like = FRAME_FILE.fullmatch(self.frames[0][0])
        assert like
        return f"{like['clip']}{self.first + frame:0{len(like['number'])}}{like.string[like.end('number') :]}"


def _number(name: str) -> int:
    return int(re.findall(r"\d+", name)[-1][-18:])


def _clip(names: Sequence[str], key: str | None) -> list[str]:
    """The files of one video, in the order of its frames."""
    clips: dict[str, list[str]] = {}
    for found in filter(None, map(FRAME_FILE.fullmatch, names)):
        clips.setdefault(found["clip"].rstrip("_"), []).append(found.string)
    if key is None and len(clips) > 1:
        raise GpdmError(f"It holds several videos ({', '.join(list(clips)[:20])}). Name one with --key.")
    return sorted(next(iter(clips.values())) if key is None else clips[one_of("video", key, clips)], key=_number)


def _damaged(name: str, cause: object) -> GpdmError:
    return GpdmError(f"{name} is no whole OpenPose file ({str(cause)[:100]}). Delete it, and its frame becomes a gap.")


def _people(name: str, content: bytes) -> list[dict[str, Any]]:
    try:
        people = json.loads(content)["people"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(name, error) from error
    if not isinstance(people, list) or not all(isinstance(person, dict) for person in people):
        raise _damaged(name, "its people are no list")
    return people


def _parts(names: Sequence[str], people: Sequence[list[dict[str, Any]]]) -> Parts:
    """Those that anybody has, with the body first."""
    parts: Parts = {}
    for name, own in zip(names, people, strict=True):
        for key, values in (item for person in own for item in person.items()):
            if key not in parts and (found := _PART.fullmatch(key)) and isinstance(values, list) and values:
                size = int(found["axes"] or 2) + 1
                if len(values) % size:
                    raise _damaged(name, f"{key} has {len(values)} numbers")
                parts[key] = (len(values) // size, size)
    if not parts:
        raise GpdmError("Every frame is empty: OpenPose found nobody. Run it again.")
    return dict(sorted(parts.items(), key=lambda item: not item[0].startswith("pose")))


def _pose(name: str, person: dict[str, Any], parts: Parts) -> Array:
    """All of a person's numbers. OpenPose writes zeros for a point that it did not find."""
    found = []
    for key, (count, size) in parts.items():
        try:
            points = np.array(person.get(key) or [0] * (count * size), float).reshape(count, size)
        except (ValueError, TypeError, OverflowError) as error:
            raise _damaged(name, f"{key} does not have {count * size} numbers") from error
        points[~points.any(axis=1) | ~np.isfinite(points).all(axis=1), :-1] = np.nan
        found.append(points.ravel())
    return np.concatenate(found)


def _stated_tracks(people: Sequence[list[dict[str, Any]]]) -> list[list[int]] | None:
    """By each `person_id`, which is -1 unless OpenPose's tracker was on."""
    ids = [[str(person.get("person_id", -1)) for person in own] for own in people]
    if any(len(set(own)) < len(own) or any("-1" in name for name in own) for own in ids):
        return None
    return _in_order(ids)


def _followed(poses: Sequence[list[Array]], tracks: int, count: int, size: int) -> list[list[int]]:
    """The track of each person in each frame, since OpenPose lists them in any order.

    Each takes the track that was last seen nearest, or starts an unused one if that is further than its own size.
    """
    from scipy.optimize import linear_sum_assignment

    if tracks == 1:
        return [[0] * len(own) for own in poses]
    last = np.full((tracks, count, size - 1), np.nan)
    places = []
    for own in poses:
        bodies = np.reshape([pose[: count * size] for pose in own], (-1, count, size))[..., :-1]
        apart = np.linalg.norm(bodies[:, None] - last, axis=3)
        shared = (~np.isnan(apart)).sum(axis=2)
        extent = np.linalg.norm(np.fmax.reduce(bodies, axis=1) - np.fmin.reduce(bodies, axis=1), axis=1)
        cost = np.where(shared > 0, np.nansum(apart, axis=2) / shared.clip(1), np.nan_to_num(extent)[:, None])
        chosen = linear_sum_assignment(cost)[1]
        last[chosen] = np.where(np.isnan(bodies), last[chosen], bodies)
        places.append(chosen.tolist())
    return _in_order(places)


def _in_order(labels: Sequence[Sequence[Any]]) -> list[list[int]]:
    """Numbered from 0 as they first appear."""
    numbers = {label: i for i, label in enumerate(dict.fromkeys(label for own in labels for label in own))}
    return [[numbers[label] for label in own] for own in labels]


def _keypoints(parts: Parts, tracks: int) -> list[Keypoint]:
    named = []
    for key, (count, size) in parts.items():
        part = key.partition("_keypoints")[0]
        names = _BODIES[count].split() if part == "pose" and count in _BODIES else [f"{part}_{i}" for i in range(count)]
        named += [(f"{name}_3d" if size == 4 else name, size) for name in names]
    keypoints = []
    start = 0
    for track in range(tracks):
        for name, size in named:
            owner = f"person_{track + 1}:" if tracks > 1 else ""
            keypoints.append(Keypoint(owner + name, tuple(range(start, start + size - 1)), start + size - 1))
            start += size
    return keypoints
