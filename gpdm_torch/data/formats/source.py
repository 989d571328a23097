"""What ties a recording to its file, so that writing changes only the values that changed."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from gpdm_torch.data.formats.limits import MAX_BYTES
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError

_FILLED_LIKELIHOOD = 0.6  # the least that DeepLabCut shows by default


@dataclass(frozen=True, eq=False)
class Edit:
    """New values for a file. All are frames × channels."""

    values: Array
    changed: Mask
    marked: Mask  # those of the changed values that the file is to show as estimates, where it can
    cutoff: float = 0  # the least likelihood at which a point was read
    whole: Collection[int] = ()  # channels of labels, which are written without a decimal point

    @property
    def likelihood(self) -> float:
        """An estimate's: just enough to count as present, so that a stricter cutoff tells it from a tracked point."""
        return min(round(max(self.cutoff, _FILLED_LIKELIHOOD) + 1e-6, 9), 1)

    def likelihood_as(self, dtype: DTypeLike) -> float:
        """The same, or the next number above it that a type of few bits can hold."""
        kind = np.dtype(dtype).type
        if not issubclass(kind, np.floating):
            return self.likelihood
        stored = kind(self.likelihood)
        is_enough = float(stored) > max(self.cutoff, _FILLED_LIKELIHOOD) or stored == 1
        return float(stored if is_enough else np.nextafter(stored, kind(1)))


Writer = Callable[[Edit], bytes]  # of the whole file
Rewrite = Callable[[Array, Mask], bytes]  # the same from only the values, and which of them changed


@dataclass(frozen=True, eq=False)
class Source:
    format: str  # for people, such as "Vicon Nexus CSV"
    original: Recording  # as it was read
    writer: Writer
    zeros: Sequence[tuple[int, ...]] = ()  # channels that the format marks as missing by making them all zero
    literal: bool = False  # no number in the file stands for a gap
    path: Path | None = None
    suffix: str = ""
    options: Options = field(default_factory=Options)
    declares_angles: bool = False  # so that no other channel is one

    def rewrite(self, values: Array, changed: Mask, marked: Mask | None = None) -> bytes:
        marked = changed if marked is None else changed & (marked | np.isnan(self.original.values))
        return self.writer(Edit(values, changed, marked, self.options.min_likelihood or 0, self.original.categories))

    def fits(self, recording: Recording) -> bool:
        """Whether only the values differ from the file's."""
        mine, theirs = (
            (r.values.shape, list(r.channels), r.fps, r.first_frame, r.units) for r in (self.original, recording)
        )
        return mine == theirs

    def changed(self, values: Array) -> Mask:
        return (values != self.original.values) & ~(np.isnan(values) & np.isnan(self.original.values))


def with_source(
    recording: Recording, format: str, writer: Writer, zeros: Sequence[tuple[int, ...]] = (), literal: bool = False
) -> Recording:
    return replace(recording, source=Source(format, recording, writer, zeros, literal))


def sourced(recording: Recording, format: str, rewrite: Rewrite) -> Recording:
    """For a format that cannot show a value as an estimate."""
    return with_source(recording, format, lambda edit: rewrite(edit.values, edit.changed))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except GpdmError as error:
        raise GpdmError(f"{path}: {error}") from error
    except OSError as error:
        raise GpdmError(f"{path}: {error.strerror or error}. Check the path.") from error


@contextmanager
def damage_to(kind: str) -> Iterator[None]:
    """Around a library's reader, which raises a dozen kinds of error on a damaged file."""
    try:
        yield
    except GpdmError:
        raise
    except Exception as error:
        raise GpdmError(f"This is no whole {kind} file ({str(error)[:100]}). Copy or save it again.") from error


def read_bytes(path: Path) -> bytes:
    size = path.stat().st_size
    if not path.is_file():
        raise GpdmError("This is not a file. Name one.")
    if size > MAX_BYTES:
        raise GpdmError(f"{size:,} bytes are over the limit of {MAX_BYTES:,}. Split the recording.")
    if size == 0:
        raise GpdmError("The file is empty. Export it again.")
    return path.read_bytes()
