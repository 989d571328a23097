"""MATLAB's arrays. The other variables of a file are passed through unread."""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.arrays import named_by_key, with_edit
from gpdm_torch.data.formats.hdf5.guard import edited, opened, text
from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.names import describe
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.shapes import Shaped, check_shape, shaped
from gpdm_torch.data.formats.source import Edit, damage_to, with_source
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, one_of, warn

_HEADER = 128  # bytes
_DATA, _MATRIX, _COMPRESSED = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}, 14, 15  # types of element
_SMALL = 10_000_000  # bytes that names may take
_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_RATES = ("fps", "fs", "rate", "framerate", "frame_rate", "frequency")
_MAX_RATIO = 1100  # of an array's values to its stored bytes

Variables = dict[str, tuple[tuple[int, ...], str]]  # the shape and the class of each


@dataclass(frozen=True, eq=False)
class _Variable:
    content: bytes
    name: str
    array: NDArray[Any]
    layout: Shaped
    span: slice | None  # its bytes, or None in version 7.3, which is HDF5

    def __call__(self, edit: Edit) -> bytes:
        array, content = with_edit(self.array, edit, self.layout), self.content
        if not edit.changed.any():
            return content
        if self.span is None:
            return edited(content, lambda file: self._store(file, array))
        new = _saved({self.name: array}, content[self.span.start] == _COMPRESSED)[_HEADER:]
        header, objects = content[:_HEADER], int.from_bytes(content[116:124], "little")
        if self.span.stop <= objects < len(content):  # where the data of tables and strings lies
            header = header[:116] + struct.pack("<Q", objects + len(new) - len(content[self.span])) + header[124:]
        return header + content[_HEADER : self.span.start] + new + content[self.span.stop :]

    def _store(self, file: Any, array: NDArray[Any]) -> None:
        if array.dtype != self.array.dtype:
            del file[self.name]
            file.create_dataset(self.name, array.T.shape, array.dtype).attrs["MATLAB_class"] = np.bytes_("double")
        file[self.name][...] = array.T


def parse_mat(content: bytes, options: Options) -> Recording:
    if content[124:128] not in (b"\0\1IM", b"\0\2IM"):
        raise GpdmError("This is no whole MATLAB file of version 5 or later. Save it again with save -v7.")
    name, small, span = (_from_hdf5 if content[125] == 2 else _from_elements)(content, options.key)
    array = small.pop(name)
    names = [text(np.ravel(cell)[0]).strip() for cell in np.ravel(small.pop("channels", [])) if np.size(cell)]
    in_a_row = array.shape == (1, array.size) and len(names) != array.size
    layout = replace(shaped((array.ravel() if in_a_row else array).copy(), guess=not names), shape=array.shape)
    recording = named_by_key(layout.recording, name)
    frames, width = recording.values.shape
    if array.ndim == 2 and width > 10 * frames and len(names) != width:
        warn(f"{name} is read as {frames} frames of {width} channels. If time runs along its rows, transpose it.")
    if len(names) == width and not recording.points:
        recording, _ = describe(replace(recording, channels=unique(names)), fill_loads=True)
    fps = next((float(rate.flat[0]) for rate in small.values() if 0 < rate.flat[0] < np.inf), None)
    return with_source(replace(recording, fps=fps), "MATLAB", _Variable(content, name, array, layout, span))


def _wanted(variables: Variables, key: str | None) -> list[str]:
    """The array of frames, and after it any rate."""
    arrays = {
        name: shape
        for name, (shape, kind) in variables.items()
        if kind in _NUMBERS and prod(shape) > (name != "values")
    }
    tables = [name for name, shape in arrays.items() if prod(shape) > max(shape)] or list(arrays)
    held = ", ".join(f"{name} ({kind})" for name, (_, kind) in list(variables.items())[:20]) or "nothing"
    if not arrays or key in variables.keys() - arrays.keys():
        raise GpdmError(
            f"It holds {held}. Save the frames as a numeric array of their own, outside any struct or table."
        )
    if key is None and {"pred", "p_max"} <= arrays.keys():  # DANNCE's predictions, beside its labels
        key = "pred"
    if key is None and "values" not in arrays and len(tables) > 1:
        raise GpdmError(f"It is unclear which array holds the frames ({', '.join(tables[:20])}). Name it with --key.")
    name = one_of("array", key, arrays) if key is not None else "values" if "values" in arrays else tables[0]
    check_shape((max(arrays[name]),) if prod(arrays[name]) == max(arrays[name]) else arrays[name])
    scalars = [other for other, (shape, kind) in variables.items() if kind in _NUMBERS and prod(shape) == 1]
    return [name, *(other for other in scalars if other.lower() in _RATES)]


def _from_hdf5(content: bytes, key: str | None) -> tuple[str, dict[str, NDArray[Any]], None]:
    with opened(content) as file:
        nodes = {name: node for name, node in file.items() if "MATLAB_class" in node.attrs}
        variables = {
            name: (
                () if "MATLAB_empty" in node.attrs else getattr(node, "shape", ())[::-1],
                text(node.attrs["MATLAB_class"]),
            )
            for name, node in nodes.items()
        }
        wanted = _wanted({name: (shape or (0,), kind) for name, (shape, kind) in variables.items()}, key)
        return wanted[0], {name: np.ascontiguousarray(nodes[name][()].T) for name in wanted}, None


def _from_elements(content: bytes, key: str | None) -> tuple[str, dict[str, NDArray[Any]], slice]:
    from scipy.io import loadmat, whosmat

    def alone(span: slice) -> io.BytesIO:
        return io.BytesIO(content[:_HEADER] + content[span])

    variables, spans = Variables(), dict[str, slice]()
    with damage_to("MATLAB"):
        for span in _elements(content):
            try:
                [(name, shape, kind)] = whosmat(alone(span))
            except TypeError:  # a table, a string or another object, whose name SciPy does not find
                name, shape, kind = f"variable {len(spans) + 1}", (0,), "object"
            variables[name], spans[name] = (shape, kind), span
        variables.pop("__function_workspace__", None)
        wanted = _wanted(variables, key)
        if variables.get("channels", ((), ""))[1] in ("char", "cell"):
            wanted.append("channels")
        for name in wanted:
            if prod(variables[name][0]) > _MAX_RATIO * (spans[name].stop - spans[name].start):
                raise ValueError(f"the array {name} declares more than it holds")
            _check_types(memoryview(content)[spans[name]], 16 * prod(variables[name][0]) + _SMALL)
        found = {name: loadmat(alone(spans[name]))[name] for name in wanted}
    if variables[wanted[0]][1] == "double" and found[wanted[0]].dtype.kind in "iu":  # MATLAB packs whole numbers
        found[wanted[0]] = found[wanted[0]].astype(np.float64)
    return wanted[0], found, spans[wanted[0]]


def _elements(content: bytes) -> Iterator[slice]:
    at = _HEADER
    while at < len(content):
        end = at + 8 + int.from_bytes(content[at + 4 : at + 8], "little")
        if end > len(content):
            raise EOFError("it is cut short")
        yield slice(at, end)
        at = end


def _check_types(elements: memoryview, most: int) -> None:
    """SciPy crashes the process on an unknown type of data. `most` bounds the bytes that are unpacked."""
    while len(elements) >= 8:
        kind, size = struct.unpack_from("<II", elements)
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # up to four bytes share the tag
        body = elements[8 : 8 + size]
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, most))
        if kind in (_MATRIX, _COMPRESSED) and size < most:
            _check_types(body, most)
        elif kind not in _DATA or size > most:
            raise ValueError("an array is damaged")
        elements = elements[8 + size + -size % 8 :]


def _saved(variables: dict[str, Any], compressed: bool = False) -> bytes:
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, variables, do_compression=compressed)
    return file.getvalue()


def compose_mat(recording: Recording) -> bytes:
    """`values`, `channels`, and `fps` if known."""
    rate = {"fps": recording.fps} if recording.fps else {}
    return _saved({"values": recording.values, "channels": np.array(recording.channels, object), **rate})
