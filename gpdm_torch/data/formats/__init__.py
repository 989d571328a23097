"""Reading and writing motion files. A file that is read and written back changes only where its values did."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpdm_torch.data.formats.amc import compose_amc, find_skeleton, parse_amc
from gpdm_torch.data.formats.arrays import as_recording, compose_npy, compose_npz, parse_npy, parse_npz
from gpdm_torch.data.formats.bvh import compose_bvh, parse_bvh
from gpdm_torch.data.formats.c3d import compose_c3d, parse_c3d
from gpdm_torch.data.formats.checking import check_read_back
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import naming, read_bytes
from gpdm_torch.data.formats.tables import compose_table, compose_trc, parse_table
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sequences import as_frames
from gpdm_torch.errors import GpdmError, positive_number, warn
from gpdm_torch.files import PathLike, atomic_path

__all__ = ["read", "write"]


@dataclass(frozen=True)
class Format:
    parse: Callable[[bytes, Options], Recording]
    compose: Callable[[Recording], bytes]  # a new file, from nothing but the recording


FORMATS = {
    "c3d": Format(lambda content, _: parse_c3d(content), compose_c3d),
    "trc": Format(lambda content, options: parse_table(content, options, trc=True), compose_trc),
    "bvh": Format(parse_bvh, compose_bvh),
    "amc": Format(parse_amc, compose_amc),
    "csv": Format(parse_table, lambda recording: compose_table(recording, ",")),
    "tsv": Format(parse_table, lambda recording: compose_table(recording, "\t")),
    "txt": Format(parse_table, lambda recording: compose_table(recording, "\t")),
    "npy": Format(lambda content, _: parse_npy(content), compose_npy),
    "npz": Format(parse_npz, compose_npz),
}


def read(
    path: PathLike,
    *,
    missing_value: float | None = None,
    min_likelihood: float | None = None,
    fps: float | None = None,
    angles: str | None = None,
    skeleton: PathLike | None = None,
    encoding: str | None = None,
    key: str | None = None,
    format: str | None = None,
) -> Recording:
    """A C3D, TRC, BVH, AMC, CSV, NPY or NPZ file, with NaN for whatever its format calls missing.

    `missing_value` is a number that also means missing, and so does a tracked point's likelihood under
    `min_likelihood`. `fps` replaces the file's rate in the recording. `angles` is a pattern, such as `"*_angle"`, for
    further channels in degrees. `skeleton` is an AMC file's ASF, `encoding` a text file's code page, `key` the array
    of an NPZ file, and `format` stands in for the suffix.
    """
    path = Path(path)
    options = Options(missing_value, min_likelihood, fps, angles, skeleton, encoding, key)
    with naming(path), np.errstate(all="ignore"):  # a damaged file holds any bits
        kind, content = format_of(path, format), read_bytes(path)
        if kind == "amc" and skeleton is None:
            options = replace(options, skeleton=find_skeleton(path))
        found = FORMATS[kind].parse(content, options)
        if min_likelihood and found.likelihood is not None:
            for point, low in zip(found.points, min_likelihood > found.likelihood.T, strict=True):
                found.values[np.ix_(low, point)] = np.nan
        if missing_value is not None:
            _hide(found, missing_value)
        recording = replace(found, name=path.stem, fps=float(fps) if fps else found.fps, source=None)
        if angles:
            recording = replace(recording, angles=tuple(sorted({*found.angles, *_matching(found, angles)})))
    source = replace(found.source, original=recording, suffix=kind, options=options)
    return replace(recording, values=recording.values.copy(), source=source)


def write(recording: Any, path: PathLike, *, format: str | None = None, marked: ArrayLike | None = None) -> None:
    """Write a recording, or a bare array, in the format of the path's suffix. The file appears whole or not at all.

    Where the format can, it shows every changed value as an estimate. `marked`, frames × channels, limits that to the
    filled values and those that it names, for when the rest was only smoothed. A rewritten file that is to replace
    another is first read back and compared.
    """
    path = Path(path)
    with naming(path):
        kind, recording = format_of(path, format), _checked(recording, path.stem)
        source, marks = recording.source, _marks(marked, recording)
        if source and source.suffix == kind and source.fits(recording):
            changed = source.changed(recording.values)
            if (changed & source.original.locked).any():
                raise GpdmError("Some changed values are a person's labels. Keep those, or write CSV or NPZ.")
            content = source.rewrite(recording.values, changed, marks)
            if path.exists():
                check_read_back(recording, lambda: FORMATS[kind].parse(content, source.options))
        else:
            content = FORMATS[kind].compose(recording)
            if source and source.suffix == kind == "c3d":
                warn("The frames or markers are not those that were read, so analog data and events are left out.")
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def format_of(path: Path, format: str | None = None) -> str:
    kind = (format or path.suffix).lower().removeprefix(".")
    if kind not in FORMATS:
        hint = "An ASF holds no motion: name its AMC file" if kind == "asf" else f"Use .{', .'.join(FORMATS)}"
        raise GpdmError(f"The format {'.' + kind!r} is unknown. {hint}.")
    return kind


def _hide(recording: Recording, sentinel: float) -> None:
    values: Array = recording.values
    hidden = (values == sentinel) | (values == float(np.float32(sentinel)))
    if sentinel == 0:  # one coordinate may well be zero
        for group in (*recording.points, *(rotation.channels for rotation in recording.rotations)):
            hidden[:, group] = hidden[:, group].all(axis=1, keepdims=True)
    values[hidden] = np.nan


def _matching(recording: Recording, pattern: str) -> list[int]:
    found = [i for i, name in enumerate(recording.channels) if fnmatchcase(name.lower(), str(pattern).lower())]
    if not found:
        raise GpdmError(f"No channel matches the angles {pattern!r}. The first is {recording.channels[0]!r}.")
    return found


def _marks(marked: ArrayLike | None, recording: Recording) -> Mask | None:
    if marked is None:
        return None
    marks = np.asarray(marked, bool)
    if marks.size != recording.values.size or len(marks) != len(recording.values):
        raise GpdmError(f"marked has shape {marks.shape}. Give the recording's, {recording.values.shape}.")
    return marks.reshape(recording.values.shape)


def _checked(given: Any, name: str) -> Recording:
    given = given if isinstance(given, Recording) else as_recording(given)
    values, _ = as_frames(given, "The recording")
    if len(given.channels) != values.shape[1]:
        raise GpdmError(f"There are {len(given.channels)} names for {values.shape[1]} channels. Give one for each.")
    fps = None if given.fps is None else positive_number("fps", given.fps)
    return replace(given, values=values, channels=[str(c) for c in given.channels], fps=fps, name=name)
