"""NumPy's NPY and NPZ. Nothing is unpickled, and sizes are checked before anything is allocated."""

import io
import json
import shutil
import zipfile
from dataclasses import asdict, dataclass, replace
from math import prod
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from gpdm_torch.data.clocks.ticks import checked_times
from gpdm_torch.data.formats.asf import parse_asf
from gpdm_torch.data.formats.limits import MAX_BYTES
from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.orientations import VECTOR_NAME, named_rotations, with_rotations
from gpdm_torch.data.formats.shapes import Shaped, check_shape, shaped
from gpdm_torch.data.formats.source import Edit, damage_to, with_source
from gpdm_torch.data.recording import Recording, Rotation
from gpdm_torch.data.sequences import as_frames, uneven_times
from gpdm_torch.errors import GpdmError, one_of, warn

_SMALL = 10_000_000  # bytes of an array that describes the values
_RATES = ("fps", "mocap_framerate", "mocap_frame_rate")
_SMPL_WIDTHS = (66, 72, 156, 165)  # of a frame of rotation vectors: the body, SMPL, SMPL-H and SMPL-X
_SMPL_PARTS = ("global_orient", "root_orient", "body_pose", "pose_body", "pose_hand", "smpl_poses")


@dataclass(frozen=True, eq=False)
class _Stored:
    array: NDArray[Any]
    layout: Shaped
    archive: bytes = b""
    member: str = ""

    def __call__(self, edit: Edit) -> bytes:
        array = with_edit(self.array, edit, self.layout)
        if not self.archive:
            return _npy(array)
        file = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(self.archive)) as old, zipfile.ZipFile(file, "w") as new:
            for entry in old.infolist():
                new.compression = entry.compress_type
                with old.open(entry) as stored, new.open(entry.filename, "w", force_zip64=True) as copy:
                    shutil.copyfileobj(io.BytesIO(_npy(array)) if entry.filename == self.member else stored, copy)
        return file.getvalue()


def with_edit(array: NDArray[Any], edit: Edit, layout: Shaped | None = None) -> NDArray[Any]:
    """The array in its own shape and, unless that is an integer too coarse for the new values, its own type."""
    array = array.astype(array.dtype if array.dtype.kind == "f" or not edit.changed.any() else np.float64)
    values = edit.values.copy()
    changed = edit.changed.copy()
    for point, score in zip(layout.recording.points, layout.scores, strict=False) if layout else ():
        estimated = edit.marked[:, point].any(axis=1) & ~np.isnan(values[:, point]).any(axis=1) & ~changed[:, score]
        values[estimated, score] = edit.likelihood_as(array.dtype)
        changed[estimated, score] = True
    as_given = layout.as_given if layout else lambda flat: flat.reshape(array.shape)
    np.copyto(array, as_given(values), "unsafe", as_given(changed))
    return array


def parse_npy(content: bytes) -> Recording:
    with damage_to("NumPy"):
        array = _frames(io.BytesIO(content), len(content))
    layout = shaped(array.copy())
    return with_source(layout.recording, "NPY", _Stored(array, layout))


def parse_npz(content: bytes, options: Options) -> Recording:
    with damage_to("NumPy"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = {e.filename.removesuffix(".npy"): e for e in archive.infolist() if e.filename.endswith(".npy")}
        if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_BYTES:
            raise GpdmError(f"It unpacks to {size:,} bytes, over the limit of {MAX_BYTES:,}. Split the recording.")
        if (damaged := archive.testzip()) is not None:
            raise zipfile.BadZipFile(f"{damaged} is damaged")
        headers = {key: _header(archive.open(entry)) for key, entry in entries.items()}
        key = _values_key(headers, options.key)
        array = _frames(archive.open(entries[key]), entries[key].file_size)
        facts = {
            name: np.load(archive.open(entries[name]), allow_pickle=False).tolist()
            for name, (shape, dtype) in headers.items()
            if name in ("channels", "layout", *_RATES)
            and dtype.kind in "Ufiu"
            and prod(shape) * max(dtype.itemsize, 1) < _SMALL
        }
        layout = shaped(array.copy(), guess="layout" not in facts)
        recording = _described(named_by_key(layout.recording, key), facts)
        if "layout" in facts and headers.get("times", ((),))[0] == (len(array),):
            recording = replace(recording, times=checked_times(np.load(archive.open(entries["times"])), len(array)))
        for name, (shape, dtype) in headers.items() if options.key is None else ():
            beside = name != key and dtype.kind == "f" and len(shape) > 1 and shape[0] == len(array)
            if beside and np.isnan(np.load(archive.open(entries[name]))).any():
                warn(f"Only {key} is read, but {name} has gaps too. Fill those in a second run, with --key {name}.")
    stored = _Stored(array, layout, content, entries[key].filename)
    return with_source(recording, "NPZ", stored, literal="layout" in facts)


def named_by_key(recording: Recording, key: str) -> Recording:
    """With its rotation vectors, if the array's name is one that SMPL or AMASS gives to those."""
    width = len(recording.channels)
    is_smpl = key in ("poses", "pose") and not recording.points and width in _SMPL_WIDTHS
    named = is_smpl or key in _SMPL_PARTS or VECTOR_NAME.search(key)
    if not named or width % 3 or (np.abs(recording.values) > 2 * np.pi).any():
        return recording
    return with_rotations(recording, named_rotations(recording, range(width), key))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _frames(file: IO[bytes], size: int) -> NDArray[Any]:
    shape, dtype = _header(file)
    if dtype.kind not in "fiu":
        kind = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype}, not real numbers"
        raise GpdmError(f"The array holds {kind}. Save an array of floats.")
    check_shape(shape)
    held = (size - file.tell()) // (prod(shape[1:]) * dtype.itemsize)
    if held < shape[0]:
        raise GpdmError(f"The file ends in frame {held + 1} of {shape[0]}. Copy or save it again.")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _values_key(headers: dict[str, tuple[tuple[int, ...], np.dtype[Any]]], key: str | None) -> str:
    if key is not None:
        return one_of("array", key, headers)
    if "values" in headers or len(headers) == 1:
        return "values" if "values" in headers else next(iter(headers))
    if "poses" in headers and {"trans", "betas"} & headers.keys():  # AMASS
        return "poses"
    tables = [name for name, (shape, dtype) in headers.items() if len(shape) > 1 and dtype.kind in "fiu"]
    if len(tables) != 1:
        raise GpdmError(
            f"It is unclear which array holds the frames ({', '.join(list(headers)[:20])}). Name it with --key."
        )
    return tables[0]


def as_recording(array: Any) -> Recording:
    """A bare array or a labelled one, with names for its channels."""
    values, layout = as_frames(array, "The array")
    if layout.channels or not layout.points:
        return Recording(values, layout.names, layout.fps, points=layout.points, times=uneven_times(array, values))
    return shaped(values.reshape(len(values), *layout.shape), guess=False).recording


def file_recording(array: NDArray[Any]) -> Recording:
    """A file's array."""
    return shaped(array.copy()).recording


def _described(recording: Recording, facts: dict[str, Any]) -> Recording:
    """With what the archive's other arrays say, where they fit."""
    width, channels, fps = (
        len(recording.channels),
        facts.get("channels"),
        np.ravel(next((facts[key] for key in _RATES if key in facts), [])),
    )
    if isinstance(channels, list) and len(channels) == width:
        recording = replace(recording, channels=unique([str(name) for name in channels]))
    if fps.size == 1 and fps.dtype.kind in "fi" and 0 < fps[0] < np.inf:
        recording = replace(recording, fps=float(fps[0]))
    if not str(facts.get("layout")).startswith('{"points"'):
        return recording
    layout = json.loads(facts["layout"])

    def indices(given: Any, sizes: tuple[int, ...] = ()) -> tuple[int, ...]:
        if not all(type(i) is int and 0 <= i < width for i in given) or len(given) not in (sizes or [len(given)]):
            raise ValueError("its layout does not fit its values")
        return tuple(given)

    orders = {"", "xyz", "xzy", "yxz", "yzx", "zxy", "zyx"}
    rotations = [r for r in layout["rotations"] if str(r["order"]).lower() in orders]
    return replace(
        recording,
        points=tuple(indices(point, (2, 3)) for point in layout["points"]),
        angles=indices(layout["angles"]),
        radians=indices(layout.get("radians", ())),
        passive=indices(layout["passive"]),
        rotations=tuple(
            Rotation(indices(r["channels"], (3,) if r["order"] else (3, 4, 9)), r["order"]) for r in rotations
        ),
        units=str(layout["units"]),
        first_frame=int(layout["first_frame"]),
        skeleton=parse_asf(str(layout["skeleton"])) if layout["skeleton"] else None,
    )


def _npy(array: NDArray[Any]) -> bytes:
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return file.getvalue()


def compose_npy(recording: Recording) -> bytes:
    return _npy(recording.values)


def compose_npz(recording: Recording) -> bytes:
    """`values`, `channels`, `fps` if known, uneven `times`, and the rest of the recording as JSON in `layout`."""
    layout = {name: getattr(recording, name) for name in ("points", "angles", "passive", "units", "first_frame")}
    layout["radians"] = recording.radians
    layout["rotations"] = [asdict(rotation) for rotation in recording.rotations]
    layout["skeleton"] = recording.skeleton.text if recording.skeleton else None
    arrays: dict[str, Any] = {"channels": recording.channels, "layout": json.dumps(layout, default=int)}
    arrays |= {"fps": recording.fps} if recording.fps else {}
    arrays |= {} if recording.times is None else {"times": recording.times}
    file = io.BytesIO()
    np.savez(file, values=recording.values, **arrays)
    return file.getvalue()
