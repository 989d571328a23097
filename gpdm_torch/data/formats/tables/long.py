"""Long tables, which have a row for each point or animal in a frame."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from gpdm_torch.data.clocks.ticks import Indices
from gpdm_torch.data.formats.names import words
from gpdm_torch.data.formats.text import number, quoted
from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError, warn


def _titled(names: str) -> re.Pattern[str]:
    return re.compile(rf"({names})s?([ _.]?(id|idx|index|name|label|no|nr|num|number))?", re.IGNORECASE)


_TRACK = _titled("track|tracklet|individual|animal|identity")
_ANIMAL = _titled("id|subject|person|particle|object|instance|agent|player|body|mouse|rat|fly|fish|hand(edness)?")
_LANDMARK = _titled("landmark|key[ _]?point|body[ _]?part|node|joint|kp|lm")
_POINT = _titled("marker|point|part|segment|sensor|channel|variable|name|label|idx")
_AXIS = _titled("axis|coord|coordinate|space|dim|dimension")
_TRIAL = _titled("trial|session|take|video|video[ _]path|file|condition|run|recording|clip|episode")

Cells = Mapping[int, list[str]]  # of some columns, one for each row


@dataclass(frozen=True, eq=False)
class Owners:
    """Whose each row is."""

    columns: list[int]  # that say so
    keys: list[tuple[str, ...]]  # each owner's cells in those
    of_rows: Indices  # -1 for a row that belongs to no track
    prefixes: list[str]  # of each owner's channels: "mouse1:", "nose_" or "mouse1:nose_"


def may_name_owners(name: str) -> bool:
    return any(title.fullmatch(name) for title in (_TRACK, _ANIMAL, _LANDMARK, _POINT, _AXIS))


def is_track(name: str) -> bool:
    return bool(_TRACK.fullmatch(name))


def find_owners(names: Sequence[str], cells: Cells, clock: Array | None) -> Owners | None:
    """None for a table with one row a frame. `cells` has the columns of text, and those that may name owners."""
    repeated = clock is not None and len(np.unique(clock)) < len(clock)
    varied = {column: own for column, own in cells.items() if len(set(own)) > 1 and not _TRIAL.fullmatch(names[column])}
    columns = [column for column, own in varied.items() if _names_owners(names[column], own, repeated)]
    if repeated and clock is not None:
        columns = _telling_apart(names, varied, clock, columns)
    if not columns:
        return None
    animals = [c for c in columns if is_track(names[c]) or _ANIMAL.fullmatch(names[c])]
    if not animals and sum(words(name)[-1:] == ["x"] for name in names) > 1:
        animals = columns  # each row holds several points
    rows = list(zip(*(cells[column] for column in columns), strict=True))
    tracked = [columns.index(column) for column in columns if is_track(names[column])]
    keys = [key for key in dict.fromkeys(rows) if all(key[i] for i in tracked)]
    index = {key: k for k, key in enumerate(keys)}
    prefixes = []
    for key in keys:
        said = dict(zip(columns, key, strict=True))
        animal = "_".join(said[c] for c in animals)
        point = [said[c] for c in sorted(set(columns) - set(animals), key=lambda c: bool(_AXIS.fullmatch(names[c])))]
        point = point or ["point"] * ("x" in map(str.lower, names))  # an animal that is tracked as one point
        prefixes.append((f"{animal}:" if animals else "") + "".join(f"{part}_" for part in point))
    _check_spelling(keys)
    return Owners(columns, keys, np.array([index.get(key, -1) for key in rows]), prefixes) if keys else None


def _check_spelling(keys: list[tuple[str, ...]]) -> None:
    firsts: dict[str, str] = {}
    for name in map(" ".join, keys):
        if name.lower() in ("total", "sum", "mean", "average"):
            raise GpdmError(f"The row {name!r} is no frame. Delete it.")
        if (first := firsts.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)) != name:
            warn(f"{quoted(first)} and {quoted(name)} are kept apart. If they are the same, spell them alike.")


def _names_owners(name: str, cells: list[str], repeated: bool) -> bool:
    """By its title alone, so that tracks which never share a frame are still kept apart."""
    if is_track(name) or (repeated and _LANDMARK.fullmatch(name) and number(cells[0]) is None):
        return True
    sure = _LANDMARK.fullmatch(name) or _ANIMAL.fullmatch(name)
    return bool(sure) and not repeated and 2 * len(set(cells)) <= len(cells)


def _telling_apart(names: Sequence[str], cells: Cells, clock: Array, sure: list[int]) -> list[int]:
    """With the further columns that it takes to tell a frame's rows apart, the likeliest titles and text first.

    Times also repeat when they are coarse, and a label may change between two such rows by chance.
    """

    def distinct(chosen: Collection[int]) -> int:
        return len(set(zip(clock.tolist(), *(cells[c] for c in chosen), strict=True)))

    often, interleaved = 4 * distinct([]) <= 3 * len(clock), (np.diff(clock) >= 0).all()
    others = [c for c in cells if c not in sure and 2 * len(set(cells[c])) <= len(clock) + 2]
    others = [
        c for c in others if _ANIMAL.fullmatch(names[c]) or (often and (interleaved or may_name_owners(names[c])))
    ]
    columns = sure
    for column in sorted(others, key=lambda c: (not may_name_owners(names[c]), number(cells[c][0]) is not None)):
        if distinct([*columns, column]) > distinct(columns):
            columns = [*columns, column]
    return sorted(columns) if distinct(columns) == len(clock) else sure


def turns(owners: Indices) -> Indices:
    """How many rows of the same owner lie above each row."""
    order = np.argsort(owners, kind="stable")
    counts = np.empty(len(owners), np.int64)
    counts[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
    return counts


def check_once_a_frame(owners: Owners, of_rows: Indices, offsets: Indices, rows: Sequence[int]) -> None:
    if (again := turns(offsets * len(owners.keys) + of_rows) > 0).any():
        i = int(again.argmax())
        raise GpdmError(
            f"Line {rows[i] + 1} is a second row for {quoted(' '.join(owners.keys[of_rows[i]]))} in one frame. "
            "Remove one, name each row's animal in a column called track, or give each trial its own file."
        )
