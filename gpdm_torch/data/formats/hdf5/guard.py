"""Opening an HDF5 file that may be damaged, declare huge arrays or point at other files."""

import io
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpdm_torch.data.formats.limits import MAX_BYTES
from gpdm_torch.errors import GpdmError

if TYPE_CHECKING:
    from h5py import File

_HEAP = b"GCOL\1\0\0\0"
_MAX_OBJECTS = 100_000
_MAX_RATIO = 2000  # of declared to stored bytes. Deflate packs 1032 into one at most
_SMALL = 10_000_000  # bytes that an array may declare without holding them


@contextmanager
def opened(source: bytes | Path | io.BytesIO, mode: str = "r", checked: bool = True) -> Iterator["File"]:
    import h5py

    try:
        if isinstance(source, bytes):
            _check_heaps(source)
        with h5py.File(io.BytesIO(source) if isinstance(source, bytes) else source, mode) as file:
            _check_links(file)
            if checked:
                _check_arrays(file)
            yield file
    except GpdmError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError) as error:
        packed = "required filter" in str(error) or "plugin" in str(error)
        cause = (
            "Its compression is unknown" if packed else f"This is no whole HDF5 file of its kind ({str(error)[:100]})"
        )
        raise GpdmError(f"{cause}. Copy it again, or save it {'with zlib or ' * packed}as CSV.") from error


def edited(content: bytes, change: Callable[["File"], None]) -> bytes:
    """A copy of the file, in which all stays that `change` does not touch."""
    copy = io.BytesIO(content)
    with opened(copy, "r+", checked=False) as file:
        change(file)
    return copy.getvalue()


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _check_heaps(content: bytes) -> None:
    """Where text of any length is kept, an entry of no size would make the library loop for ever."""
    at = content.find(_HEAP)
    while at >= 0:
        at, end = at + 16, min(at + int.from_bytes(content[at + 8 : at + 16], "little"), len(content))
        while at + 16 <= end:
            index, size = struct.unpack_from("<H6xQ", content, at)
            step = 16 + size + -size % 8 if index else size
            if not 0 < step <= end - at:
                raise ValueError("its text is damaged")
            at += step
        at = content.find(_HEAP, at)


def _links(file: "File") -> dict[bytes, int]:
    """The type of every link, without following any but the file's own hard ones."""
    links: dict[bytes, int] = {}

    def note(name: bytes, info: Any) -> bool | None:
        links[name] = info.type
        return len(links) > _MAX_OBJECTS or None

    if file.id.links.visit(note, info=True):
        raise GpdmError(f"Its objects are over the limit of {_MAX_OBJECTS:,}. Export the tracks alone.")
    return links


def _check_links(file: "File") -> None:
    from h5py import h5l

    for name, kind in _links(file).items():
        if kind not in (h5l.TYPE_HARD, h5l.TYPE_SOFT):
            raise _elsewhere(name)


def _check_arrays(file: "File") -> None:
    import h5py

    total = 0
    for name, kind in _links(file).items():
        if kind != h5py.h5l.TYPE_HARD or not isinstance(array := file[name], h5py.Dataset):
            continue
        if array.is_virtual or array.external:
            raise _elsewhere(name)
        size, chunk = (prod(shape or ()) * array.id.get_type().get_size() for shape in (array.shape, array.chunks))
        total += size
        if total > MAX_BYTES:
            raise GpdmError(
                f"With {text(name)} it unpacks to {total:,} bytes, over the limit of {MAX_BYTES:,}. Split it."
            )
        if max(size, chunk) > _SMALL + _MAX_RATIO * min(array.id.get_storage_size(), file.id.get_filesize()):
            raise GpdmError(f"The array {text(name)} declares {max(size, chunk):,} bytes that it lacks. Save it again.")


def _elsewhere(name: bytes) -> GpdmError:
    return GpdmError(f"{text(name)} links to another file, and links are not followed. Save the data in one file.")
