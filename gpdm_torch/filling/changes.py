"""The changes that a person asks for, which take the place of the screening's."""

import os
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from numbers import Integral
from typing import Any, cast, get_args

import numpy as np

from gpdm_torch.data.change_table import BETWEEN_NAMES, Row, fingerprint, read_table, rows_by_file
from gpdm_torch.data.faults import Fault, Kind
from gpdm_torch.data.gaps import tracks
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError
from gpdm_torch.filling.screening import Screening
from gpdm_torch.filling.screening.screen import points_of

Changes = Sequence[Row | Fault]
Columns = dict[str, tuple[int, ...]]  # of each marker, rotation and channel


def names_in_table(recordings: Sequence[Recording]) -> list[str]:
    """How a table names each recording: by its own name if that tells it from the others, or else by its place."""
    names = [recording.name for recording in recordings]
    if len(names) == 1:
        return names
    return [name if name and names.count(name) == 1 else f"sequence {i}" for i, name in enumerate(names, 1)]


def changes_for_each(changes: Any, recordings: Sequence[Recording]) -> list[Changes]:
    """Share out the `changes` of `clean`: a table's path, some faults, or some faults for each recording."""
    if isinstance(changes, str | os.PathLike):
        return [*rows_by_file(read_table(changes), names_in_table(recordings))]
    if _are_faults(changes) and len(recordings) == 1:
        return [changes]
    if isinstance(changes, list | tuple) and len(changes) == len(recordings) and all(map(_are_faults, changes)):
        return list(changes)
    raise GpdmError("changes must be the path of a table, a list of faults, or such a list for each sequence.")


def as_asked(recording: Recording, changes: Changes) -> Screening:
    """A screening that finds just these changes. The rows that are not to be applied become its doubts.

    Raises:
        GpdmError: If a change is for another recording, or its names or frames are not in this one.
    """
    columns = {str(name): (i,) for i, name in enumerate(recording.channels)} | {
        track.name: track.channels for track in (*tracks(recording), *points_of(recording))
    }
    own_fingerprint = fingerprint(recording)
    locked = recording.locked
    applied: list[Fault] = []
    declined: list[Fault] = []
    for i, change in enumerate(changes, 1):
        try:
            if isinstance(change, Fault):
                faults = _located(change, columns, recording, first_frame=0)
            else:
                _check_source(change, own_fingerprint)
                fault = _as_fault(change, columns, recording.first_frame)
                faults = _located(fault, columns, recording, recording.first_frame)
            if any(locked[own.first : own.last + 1, own.channels].any() for own in faults):
                raise GpdmError("a person labelled some of these frames, and labels are never changed. Leave them out.")
        except GpdmError as error:
            raise GpdmError(f"{change.place if isinstance(change, Row) else f'Change {i}'}: {error}") from None
        (applied if isinstance(change, Fault) or change.apply else declined).extend(faults)
    return Screening.trusting(recording).with_faults(applied, declined)


def _are_faults(changes: Any) -> bool:
    return isinstance(changes, list | tuple) and all(isinstance(change, Fault) for change in changes)


def _check_source(row: Row, own_fingerprint: str) -> None:
    if row.fingerprint not in ("", own_fingerprint):
        raise GpdmError(
            "the row was listed for other values: for another file, for this one before it changed, or with other "
            "options for reading it. List the changes again, or empty the column 'fingerprint' to apply it anyway."
        )


def _as_fault(row: Row, columns: Columns, first_frame: int) -> Fault:
    """A row with a partner is a swap. Any other kind only describes the stretch."""
    names = _names_in(row.name, columns)
    kind = row.kind if row.kind in get_args(Kind) else "spike" if row.last - row.first < 2 else "jump"
    if row.partner or kind == "swap":
        partners = _names_in(row.partner, columns)
        if not row.partner or len(partners) != len(names):
            raise GpdmError("a swap needs a partner for each name. Give it in the column 'partner'.")
        if row.kind in get_args(Kind) and row.kind != "swap":
            raise GpdmError(f"only a swap has a partner, and this is a {row.kind}. Correct the kind or the partner.")
        names = [name for pair in zip(names, partners, strict=True) for name in pair]
        kind = "swap"
    first = row.first - first_frame
    last = row.last - first_frame
    return Fault(cast(Kind, kind), tuple(names), first, last, probability=row.probability)


def _names_in(cell: str, columns: Columns) -> list[str]:
    return [cell] if cell in columns else [name.strip() for name in cell.split(BETWEEN_NAMES.strip())]


def _located(fault: Fault, columns: Columns, recording: Recording, first_frame: int) -> list[Fault]:
    """The fault with its channels, or unless it is a swap, one for each name. Messages count from `first_frame`."""
    names = (fault.names,) if isinstance(fault.names, str) else fault.names
    for name in names or [""]:
        if name not in columns:
            nearest = get_close_matches(str(name), columns, n=1)
            remedy = f"Did you mean {nearest[0]!r}?" if nearest else "gpdm info lists the names."
            raise GpdmError(f"the recording has no marker or channel named {name!r}. {remedy}")
        if set(columns[name]) & set(recording.passive):
            raise GpdmError(f"{name!r} is not a signal, so it is never changed. Leave it out.")
    frames = len(recording.values)
    whole = isinstance(fault.first, Integral) and isinstance(fault.last, Integral)
    if not (whole and 0 <= fault.first <= fault.last < frames):
        raise GpdmError(
            f"frames {fault.first + first_frame} to {fault.last + first_frame} are no stretch of the recording. "
            f"Give a first and a last frame from {first_frame} to {frames - 1 + first_frame}."
        )
    if fault.kind != "swap":
        return [replace(fault, names=(name,), size=np.nan, channels=columns[name]) for name in names]
    channels = tuple(channel for name in names for channel in columns[name])
    if len(names) % 2 or len(set(channels)) < len(channels) or len({len(columns[name]) for name in names}) > 1:
        raise GpdmError("a swap takes pairs of different markers with as many coordinates. Correct the names.")
    return [replace(fault, size=np.nan, channels=channels)]
