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

from gpdm_torch.data.formats.asf import parse_asf
from gpdm_torch.data.formats.limits import MAX_BYTES, check_size
from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import Edit, damage_to, with_source
from gpdm_torch.data.recording import Recording, Rotation
from gpdm_torch.data.sequences import SHAPES, as_frames, is_sequence
from gpdm_torch.errors import GpdmError, one_of, warn

_SMALL = 10_000_000  # bytes of an array that describes the values
_PIXELS = 50  # a coordinate over this is hardly in the units of one that stays under 1


@dataclass(frozen=True, eq=False)
class _Stored:
    array: NDArray[Any]
    archive: bytes = b""
    member: str = ""

    def __call__(self, edit: Edit) -> bytes:
        array = with_edit(self.array, edit)
        if not self.archive:
            return _npy(array)
        file = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(self.archive)) as old, zipfile.ZipFile(file, "w") as new:
            for entry in old.infolist():
                new.compression = entry.compress_type
                with old.open(entry) as stored, new.open(entry.filename, "w", force_zip64=True) as copy:
                    shutil.copyfileobj(io.BytesIO(_npy(array)) if entry.filename == self.member else stored, copy)
        return file.getvalue()


def with_edit(array: NDArray[Any], edit: Edit) -> NDArray[Any]:
    """The array in its own shape and, unless that is an integer too coarse for the new values, its own type."""
    array = array.astype(array.dtype if array.dtype.kind == "f" or not edit.changed.any() else np.float64)
    array[edit.changed.reshape(array.shape)] = edit.values[edit.changed]
    return array


def check_shape(shape: tuple[int, ...]) -> None:
    if not is_sequence(shape):
        raise GpdmError(f"The array has shape {shape}. Permute or reshape it to {SHAPES}.")
    check_size(shape[0], prod(shape[1:]))


def parse_npy(content: bytes) -> Recording:
    with damage_to("NumPy"):
        array = _frames(io.BytesIO(content), len(content))
    return with_source(file_recording(array), "NPY", _Stored(array))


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
            if name in ("channels", "fps", "layout")
            and dtype.kind in "Ufiu"
            and prod(shape) * max(dtype.itemsize, 1) < _SMALL
        }
        recording = _described(file_recording(array), facts)
    return with_source(recording, "NPZ", _Stored(array, content, entries[key].filename), literal="layout" in facts)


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
    array = npy.read_array(file, allow_pickle=False)
    if np.isinf(array).any():
        raise GpdmError(
            f"Frame {np.argwhere(np.isinf(array))[0][0] + 1} holds an infinity. Use NaN for a missing value."
        )
    return array


def _values_key(headers: dict[str, tuple[tuple[int, ...], np.dtype[Any]]], key: str | None) -> str:
    if key is not None:
        return one_of("array", key, headers)
    if "values" in headers or len(headers) == 1:
        return "values" if "values" in headers else next(iter(headers))
    tables = [name for name, (shape, dtype) in headers.items() if len(shape) > 1 and dtype.kind in "fiu"]
    if len(tables) != 1:
        raise GpdmError(
            f"It is unclear which array holds the frames ({', '.join(list(headers)[:20])}). Name it with --key."
        )
    return tables[0]


def as_recording(array: Any) -> Recording:
    """A bare array or a DataFrame, with names for its channels."""
    values, layout = as_frames(array, "The array")
    if not layout.points:
        return Recording(values, layout.names)
    *animals, markers, axes = layout.shape
    owners = [f"animal_{i + 1}:" for i in range(animals[0])] if animals else [""]
    names = [f"{owner}marker_{i + 1}_{axis}" for owner in owners for i in range(markers) for axis in "xyz"[:axes]]
    return Recording(values, names, points=layout.points)


def file_recording(array: NDArray[Any]) -> Recording:
    """A file's array. Trackers save x, y and a likelihood in the same shape as x, y and z."""
    if array.ndim > 2 and array.shape[-1] == 3:
        third = array[..., 2][~np.isnan(array[..., 2])]
        if third.size and 0 <= third.min() < third.max() <= 1.1 and np.nanmax(array) > _PIXELS:
            warn("The third coordinate looks like a likelihood, but is read as z. If it is one, save x and y alone.")
    return as_recording(array)


def _described(recording: Recording, facts: dict[str, Any]) -> Recording:
    """With what the archive's other arrays say, where they fit."""
    width, channels, fps = len(recording.channels), facts.get("channels"), np.ravel(facts.get("fps", []))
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
        passive=indices(layout["passive"]),
        rotations=tuple(Rotation(indices(r["channels"], (3 if r["order"] else 4,)), r["order"]) for r in rotations),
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
    """`values`, `channels`, `fps` if known, and the rest of the recording as JSON in `layout`."""
    layout = {name: getattr(recording, name) for name in ("points", "angles", "passive", "units", "first_frame")}
    layout["rotations"] = [asdict(rotation) for rotation in recording.rotations]
    layout["skeleton"] = recording.skeleton.text if recording.skeleton else None
    arrays: dict[str, Any] = {"channels": recording.channels, "layout": json.dumps(layout, default=int)}
    arrays |= {"fps": recording.fps} if recording.fps else {}
    file = io.BytesIO()
    np.savez(file, values=recording.values, **arrays)
    return file.getvalue()
