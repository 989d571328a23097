"""Reading and writing motion files. A file that is read and written back changes only where its values did."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpdm_torch.data.clocks.ticks import describe_steps
from gpdm_torch.data.formats.amc import compose_amc, find_skeleton, parse_amc
from gpdm_torch.data.formats.applying import apply_options
from gpdm_torch.data.formats.arrays import as_recording, compose_npy, compose_npz, parse_npy, parse_npz
from gpdm_torch.data.formats.bvh import compose_bvh, parse_bvh
from gpdm_torch.data.formats.c3d import compose_c3d, parse_c3d
from gpdm_torch.data.formats.checking import check_read_back
from gpdm_torch.data.formats.hdf5 import parse_hdf5, parse_slp
from gpdm_torch.data.formats.matlab import compose_mat, parse_mat
from gpdm_torch.data.formats.openpose import is_openpose, parse_openpose, read_folder, unpacked
from gpdm_torch.data.formats.options import Options, Patterns
from gpdm_torch.data.formats.parquet import compose_parquet, parse_parquet
from gpdm_torch.data.formats.source import Source, naming, read_bytes
from gpdm_torch.data.formats.tables import compose_opensim, compose_table, compose_trc, parse_delimited
from gpdm_torch.data.formats.unknown import advice, movement_lines
from gpdm_torch.data.formats.workbook import compose_xlsx, parse_xlsx
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Recording
from gpdm_torch.data.sequences import as_frames, uneven_times
from gpdm_torch.errors import GpdmError, positive_number, warn
from gpdm_torch.files import PathLike, atomic_path, write_folder

__all__ = ["read", "write"]


@dataclass(frozen=True)
class Format:
    parse: Callable[[bytes, Options], Recording]
    compose: Callable[[Recording], bytes] | None  # a new file, from nothing but the recording
    takes: tuple[str, ...] = ("encoding",)  # of the options that only some formats have a use for


FORMATS = {
    "c3d": Format(lambda content, _: parse_c3d(content), compose_c3d, ()),
    "trc": Format(partial(parse_delimited, required="trc"), compose_trc),
    "bvh": Format(parse_bvh, compose_bvh),
    "amc": Format(parse_amc, compose_amc, ("encoding", "skeleton")),
    "csv": Format(parse_delimited, partial(compose_table, delimiter=",")),
    "tsv": Format(parse_delimited, partial(compose_table, delimiter="\t")),
    "txt": Format(parse_delimited, partial(compose_table, delimiter="\t")),
    "mot": Format(partial(parse_delimited, required="opensim"), compose_opensim),
    "sto": Format(partial(parse_delimited, required="opensim"), compose_opensim),
    "npy": Format(lambda content, _: parse_npy(content), compose_npy, ()),
    "npz": Format(parse_npz, compose_npz, ("key",)),
    "mat": Format(parse_mat, compose_mat, ("key",)),
    "h5": Format(parse_hdf5, None, ("key",)),
    "hdf5": Format(parse_hdf5, None, ("key",)),
    "slp": Format(parse_slp, None, ("key",)),
    "xlsx": Format(parse_xlsx, compose_xlsx, ("key",)),
    "parquet": Format(lambda content, _: parse_parquet(content), compose_parquet, ()),
}
_FOLDER = "openpose"  # stands in for the suffix that such a folder lacks
_ALL = FORMATS | {_FOLDER: Format(parse_openpose, None, ("key",))}


_TIMED = ("csv", "tsv", "txt", "mot", "sto", "npz", "xlsx", "parquet")  # the formats that hold a time for each frame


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
    only: Patterns | None = None,
    skip: Patterns | None = None,
    keep_zeros: bool = False,
    radians: Patterns | None = None,
    rotations: Patterns | None = None,
    format: str | None = None,
) -> Recording:
    """Read a motion file, in any of the formats that the manual lists.

    Args:
        path: The file, or a folder of OpenPose's JSON files.
        missing_value: A number that also means missing, such as -999.
        min_likelihood: Tracked points with a lower likelihood are missing.
        fps: The frame rate, in place of the file's.
        angles: A pattern, such as `"*_angle"`, for further channels that are angles in degrees.
        skeleton: The ASF file of an AMC file, if it does not lie beside it.
        encoding: The code page of a text file that is not Unicode.
        key: Which of a file's arrays, tables, sheets or videos to read.
        only: Patterns for the markers or channels that are to be the signals.
        skip: Patterns for those to leave alone.
        keep_zeros: Whether a point at (0, 0), (0, 0, 0) or (-1, -1) is a real one.
        radians: Patterns for further channels that are angles in radians.
        rotations: Patterns for the channels of rotation vectors, quaternions or rotation matrices.
        format: The format, such as `"csv"`, in place of the file's suffix.

    Returns:
        The recording, with NaN for whatever is missing. Rows that the file has lost are frames of NaN.

    Raises:
        GpdmError: If the file is damaged or ambiguous, or a pattern matches nothing.
    """
    path = Path(path)
    options = Options(
        missing_value, min_likelihood, fps, angles, skeleton, encoding, key, only, skip, keep_zeros, radians, rotations
    )
    with naming(path), np.errstate(all="ignore"):  # a damaged file holds any bits
        kind = _FOLDER if is_openpose(path) else format_of(path, format)
        content = read_folder(path) if kind == _FOLDER else read_bytes(path)
        if kind == "csv" and b"region_shape_attributes" in content[:200]:
            raise GpdmError(f"These are the boxes of the VGG Image Annotator.{movement_lines('via', path)}")
        for name in ("skeleton", "encoding", "key"):
            if getattr(options, name) is not None and name not in _ALL[kind].takes:
                warn(f"--{name} changes nothing in a .{kind} file.")
        if kind == "amc" and skeleton is None:
            options = replace(options, skeleton=find_skeleton(path))
        found = _ALL[kind].parse(content, options)
        recording = replace(apply_options(found, options), name=path.stem, source=None)
    if recording.times is not None:
        warn(f"{describe_steps(recording.times)}. They are kept, and auto fills at those times.")
    source = replace(found.source, original=recording, path=path.resolve(), suffix=kind, options=options)
    return replace(recording, values=recording.values.copy(), source=source)


def write(recording: Any, path: PathLike, *, format: str | None = None, marked: ArrayLike | None = None) -> None:
    """Write a motion file, which appears whole or not at all.

    A recording that was read from the same format changes only where its values did. Before it replaces a file, the
    new one is read back and compared.

    Args:
        recording: A recording, an array, a DataFrame or an xarray object.
        path: The file to write. Its suffix chooses the format.
        format: The format, such as `"csv"`, in place of the suffix.
        marked: Frames × channels. Where the format can, it shows every changed value as an estimate. This limits
            that to the filled values and those that are True here, for when the rest was only smoothed.

    Raises:
        GpdmError: If the format cannot hold the recording, or the path cannot be written.
    """
    path = Path(path)
    with naming(path):
        recording = _checked(recording, path.stem)
        source = recording.source
        marks = _marks(marked, recording)
        is_folder = source and source.suffix == _FOLDER and format is None and not names_a_file(path)
        kind = _FOLDER if is_folder else format_of(path, format)
        if source and source.suffix == kind and source.fits(recording):
            recording = _without_labels(recording, source)
            content = source.rewrite(recording.values, source.changed(recording.values), marks)
            if path.exists():
                check_read_back(recording, lambda: _ALL[kind].parse(content, source.options))
        elif compose := _ALL[kind].compose:
            content = compose(recording)
            if recording.times is not None and kind not in _TIMED:
                warn(f"A .{kind} file cannot hold uneven times, so they are lost. CSV and NPZ keep them.")
            if source and source.suffix == kind and source.path == path.resolve() and path.exists():
                held = recording.select(np.ravel(recording.points).tolist()) if kind in ("c3d", "trc") else recording
                check_read_back(held, lambda: FORMATS[kind].parse(content, Options(skeleton=source.options.skeleton)))
        else:
            what = "An OpenPose folder" if is_folder else f"A .{kind} file"
            raise GpdmError(
                f"{what} is written only from one that was read, with its frames and points. Write CSV or NPZ."
            )
    if is_folder:
        write_folder(path, unpacked(content))
    else:
        with atomic_path(path) as scratch:
            scratch.write_bytes(content)


def names_a_file(path: Path) -> bool:
    """Whether a path to write to stands for a file, where it might also stand for a folder."""
    return not path.is_dir() and (path.is_file() or path.suffix.lower()[1:] in FORMATS)


def format_of(path: Path, format: str | None = None) -> str:
    kind = (format or path.suffix).lower().removeprefix(".")
    if kind not in FORMATS:
        known = ", .".join(FORMATS)
        lines = movement_lines(kind, path)
        raise GpdmError(f"The format {'.' + kind!r} is unknown. {advice(kind, path)}. Use .{known}.{lines}")
    return kind


def _without_labels(recording: Recording, source: Source) -> Recording:
    """A point that a person marked as hidden stays so, and one that they placed must not have moved."""
    locked, original = source.original.locked, source.original.values
    if (locked & ~np.isnan(original) & source.changed(recording.values)).any():
        raise GpdmError("Some changed values are a person's labels. Keep those, or write CSV or NPZ.")
    return replace(recording, values=np.where(locked, original, recording.values))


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
    if given.times is not None:
        given = replace(given, times=uneven_times(given, values))
    return replace(given, values=values, channels=[str(c) for c in given.channels], fps=fps, name=name)
