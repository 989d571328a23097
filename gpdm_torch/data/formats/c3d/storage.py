"""Where a C3D file's frames are. The header and the parameters both say, either may be wrong, and its length tells."""

from dataclasses import dataclass, replace
from itertools import product
from math import isclose
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.c3d.parameters import BLOCK, INTEGER, REAL, Parameters, decode
from gpdm_torch.data.formats.limits import check_size
from gpdm_torch.errors import GpdmError, warn

_FULL = 65535  # the most that the header's counters hold
_COUNTS = {"points": "markers", "analogs": "analog samples in a frame", "kind": "bytes in a number"}


@dataclass(frozen=True)
class Storage:
    start: int  # in bytes
    points: int
    analogs: int  # samples in a frame, over all channels
    kind: int
    frames: int = 0

    @property
    def frame_bytes(self) -> int:
        return (4 * self.points + self.analogs) * self.kind

    @property
    def end(self) -> int:
        return self.start + self.frames * self.frame_bytes

    def table(self, content: bytes, processor: int) -> NDArray[Any]:
        """Frames × numbers: four for each marker, then the analog samples."""
        return decode(memoryview(content)[self.start : self.end], self.kind, processor).reshape(self.frames, -1)


def find_storage(content: bytes, header: bytes, parameters: Parameters, processor: int) -> Storage:
    """Of all readings that account for the file's length, the one that most of its statements support."""
    claims, counts = _claims(header, parameters), _frame_counts(header, parameters)
    if not claims["points"]:
        raise _without_markers(parameters)
    if not all(claims.values()) or not counts:
        raise GpdmError("The header, before frame 1, gives no frames or no scale. Export the file again.")
    layouts = [Storage(*choice) for choice in product(*map(dict.fromkeys, claims.values()))]
    ends = {layout: _data_end(content, header, parameters, layout.start) for layout in layouts}
    ranks = {}
    for layout in layouts:
        support = sum(values.count(getattr(layout, name)) for name, values in claims.items())
        for frames in [*counts, *_overflowed(content, layout, ends[layout], counts)]:
            storage = replace(layout, frames=frames)
            if fit := _fit(content, storage, ends[layout]):
                ranks[storage] = (fit, support)
    if len(layouts) > 1:
        ranks = {s: rank for s, rank in ranks.items() if _has_residuals(s.table(content, processor), s.points)}
    best = [storage for storage, rank in ranks.items() if rank == max(ranks.values())]
    if len({replace(storage, frames=0) for storage in best} or layouts) > 1:
        raise GpdmError(
            f"The header and the parameters disagree on the frames ({_disputes(claims)}), and "
            f"{'more than one reading fits' if best else 'no reading accounts for'} the file's {len(content):,} bytes. "
            "Copy or export it again."
        )
    storage = best[0] if best else _cut_short(content, replace(layouts[0], frames=counts[0]), ends[layouts[0]])
    check_size(storage.frames, 3 * storage.points)
    _say_what_was_overruled(storage, claims, counts[0] if best else storage.frames)
    return storage


def first_frame(header: bytes, parameters: Parameters) -> int:
    start, end = _actual_range(parameters)
    return start if end > _FULL else int.from_bytes(header[6:8], "little")


def _claims(header: bytes, parameters: Parameters) -> dict[str, list[int]]:
    """All that the file says of each field of a Storage, the header first."""
    words, reals = np.frombuffer(header, "<u2").tolist(), np.frombuffer(header, "<f4").tolist()
    channels, per_frame = int(parameters.number("ANALOG:USED")), words[9]
    rate = parameters.number("POINT:RATE") or reals[5]
    ratio = parameters.number("ANALOG:RATE") / rate if rate > 0 else 0
    analogs = [words[2]]
    if parameters.numbers("ANALOG:USED"):
        analogs += [channels * per_frame] if per_frame or not channels else []
        analogs += [channels * round(ratio)] if ratio >= 1 and isclose(ratio, round(ratio), rel_tol=0.01) else []
    elif words[2]:  # some programs count the channels there, not their samples
        analogs += [words[2], words[2] * (per_frame or 1)]
    scales = (reals[3], parameters.number("POINT:SCALE"))
    return {
        "start": [(int(block) - 1) * BLOCK for block in (words[8], parameters.number("POINT:DATA_START")) if block > 1],
        "points": [int(count) for count in (words[1], parameters.number("POINT:USED")) if count >= 1],
        "analogs": [count for count in analogs if count >= 0],
        "kind": [REAL if scale < 0 else INTEGER for scale in scales if 0 < abs(scale) < 1e30],
    }


def _actual_range(parameters: Parameters) -> tuple[int, int]:
    start, end = (parameters.numbers(f"TRIAL:ACTUAL_{edge}_FIELD") for edge in ("START", "END"))
    return (int(start[0] + 65536 * start[1]), int(end[0] + 65536 * end[1])) if len(start) == len(end) == 2 else (1, 0)


def _frame_counts(header: bytes, parameters: Parameters) -> list[int]:
    """The likeliest first. Three conventions extend the header's 16 bits."""
    (first, last), (start, end) = np.frombuffer(header, "<u2")[3:5].tolist(), _actual_range(parameters)
    stated = [int(parameters.number(f"POINT:{name}")) for name in ("LONG_FRAMES", "FRAMES")]
    counts = [last - first + 1, *stated, end - start + 1]
    if end > _FULL:
        counts.insert(0, end - start + 1)
    elif max(stated) > _FULL or (last == _FULL and max(stated) > counts[0]):
        counts.insert(0, max(stated))
    return [count for count in dict.fromkeys(counts) if count > 0]


def _overflowed(content: bytes, layout: Storage, end: int, counts: list[int]) -> list[int]:
    """Counts that only the length tells, because the counters have wrapped around or are full."""
    held = (end - layout.start) // layout.frame_bytes
    found = [held - (held - count) % 65536 for count in counts if held >= count + 65536]
    if _FULL in counts and held > _FULL:
        used = end - BLOCK + len(content[end - BLOCK : end].rstrip(b"\0")) - layout.start
        found.append(min(held, -(-used // layout.frame_bytes)))
    return found


def _data_end(content: bytes, header: bytes, parameters: Parameters, start: int) -> int:
    """Where the next section begins: the parameters, rotations or the header's labels and ranges."""
    key, labels = np.frombuffer(header, "<u2")[147:149].tolist()
    blocks = (content[0], int(parameters.number("ROTATION:DATA_START")), labels if key == 12345 else 0)
    return min([len(content), *(at for block in blocks if (at := (block - 1) * BLOCK) > start)])


def _fit(content: bytes, storage: Storage, end: int) -> int:
    """3 if zeros up to a block's end follow the frames, 2 if other bytes do, 1 if more zeros do, and else 0."""
    rest = end - storage.end
    if rest < 0:
        return 0
    blank = content.count(0, storage.end, end) == rest
    return 2 + blank if rest <= BLOCK else int(blank)


def _has_residuals(table: NDArray[Any], points: int) -> bool:
    """A wrong layout puts coordinates and analog samples where residuals belong, and a negative residual is whole."""
    residuals = table[:, 3 : 4 * points : 4]
    return bool(np.mean((residuals < 0) & (residuals % 1 != 0)) < 0.01)


def _cut_short(content: bytes, storage: Storage, end: int) -> Storage:
    held, rest = divmod(max(end - storage.start, 0), storage.frame_bytes)
    if held >= storage.frames:
        raise GpdmError(
            f"The header and the parameters account for {storage.frames} frames, but {end - storage.end:,} more bytes "
            "follow them, so the frames may be misread. Export the file again."
        )
    only_padding = end % BLOCK == 0 and rest < BLOCK and not any(content[end - rest : end])
    if held == 0 or (rest and not only_padding):
        raise GpdmError(f"The file ends in frame {held + 1} of {storage.frames}. Copy or export it again.")
    warn(f"The header promises {storage.frames} frames, but the file ends after frame {held}. Those are read.")
    return replace(storage, frames=held)


def _disputes(claims: dict[str, list[int]]) -> str:
    kinds = _COUNTS | {"start": "bytes before frame 1"}
    said = {kind: list(map(str, dict.fromkeys(claims[name]))) for name, kind in kinds.items()}
    return "; ".join(f"{' or '.join(counts)} {kind}" for kind, counts in said.items() if len(counts) > 1)


def _say_what_was_overruled(storage: Storage, claims: dict[str, list[int]], frames: int) -> None:
    counts = [(claims[name][0], getattr(storage, name), kind) for name, kind in _COUNTS.items()]
    for stated, found, kind in [*counts, (frames, storage.frames, "frames")]:
        if stated != found and stated != _FULL:
            warn(f"The header counts {stated} {kind}, but the file holds {found}. It is read with {found}.")


def _without_markers(parameters: Parameters) -> GpdmError:
    kinds = {"ROTATION": "segments' rotations", "ANALOG": "analog channels"}
    held = [f"{count:.0f} {kind}" for group, kind in kinds.items() if (count := parameters.number(f"{group}:USED"))]
    return GpdmError(
        f"Its frames hold {' and '.join(held) + ' but ' if held else ''}no markers. "
        "Export it with markers or joint centres, or export the other signals as CSV."
    )
