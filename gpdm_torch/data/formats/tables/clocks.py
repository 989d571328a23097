"""The columns that say when each of a table's rows is."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.limits import frame_offsets
from gpdm_torch.data.formats.text import rate_of
from gpdm_torch.data.recording import Array
from gpdm_torch.errors import warn

_FRAME = re.compile(r"(frames?|samples?)[ _.]?(#|no\.?|nr|num|number|id|idx|index)?|fnum", re.IGNORECASE)
_ROW_INDEX = ("index", "unnamed: 0")
_TIME = re.compile(
    r"(t|time|times|zeit|temps|tiempo|time[ _]?stamps?|elapsed([ _]time)?|date[ _]?(time)?|(?=sec))"
    r"[ _/]*[(\[（]?(?P<unit>s|secs?|seconds?|ms|msec|milliseconds|us|µs|ns|min|h)?[)\]）]?",
    re.IGNORECASE,
)
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}


@dataclass(frozen=True)
class Clocks:
    """The columns of a table's frame numbers and times."""

    frame: int | None
    time: int | None
    title: str = ""  # of the times, which may give their unit

    @classmethod
    def find(cls, names: Sequence[str], table: Array, texts: Collection[int], headed: bool) -> "Clocks":
        frame, time = (None if column in texts else column for column in (frame_column(names), time_column(names)))
        counts_rows = frame is None or names[frame].lower() in _ROW_INDEX
        if counts_rows and time is not None and 2 * len(np.unique(table[:, time])) <= len(table):
            frame = None  # the times repeat, as in a long table
        elif frame is None and headed and not names[0] and (np.diff(table[:, 0]) > 0).all():
            frame = None if (table[:, 0] % 1).any() else 0  # the index that pandas and R write
        return cls(frame, time, "" if time is None else names[time])

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.frame, self.time) if column is not None]

    def leading(self, table: Array) -> Array | None:
        return table[:, self.columns[0]] if self.columns else None

    def ticks(self, table: Array) -> dict[int, Array]:
        return {column: table[:, column].copy() for column in self.columns}

    def first_frame(self, table: Array) -> int:
        return 1 if self.frame is None else int(table[:, self.frame].min())

    def offsets(self, table: Array, rows: Sequence[int]) -> NDArray[np.int64]:
        """The frame of each row, from 0."""
        if self.frame is not None:
            return frame_offsets(table[:, self.frame], rows)
        offsets = None if self.time is None else time_offsets(table[:, self.time], rows)
        return np.arange(len(rows)) if offsets is None else offsets

    def rate(self, table: Array, offsets: NDArray[np.int64]) -> float | None:
        offsets, firsts = np.unique(offsets, return_index=True)
        return None if self.time is None else frame_rate(table[firsts, self.time], offsets, self.title)


def frame_column(names: Sequence[str]) -> int | None:
    frames = [i for i, name in enumerate(names) if _FRAME.fullmatch(name)]
    return next(iter(frames or [i for i, name in enumerate(names) if name.lower() in _ROW_INDEX]), None)


def is_row_index(name: str) -> bool:
    return name.lower() in ("", *_ROW_INDEX)


def time_column(names: Sequence[str]) -> int | None:
    """A bare `t` counts only in the first two columns, as it may be a temperature."""
    return next((i for i, name in enumerate(names) if _TIME.fullmatch(name) and (len(name) > 1 or i < 2)), None)


def time_offsets(times: Array, rows: Sequence[int]) -> NDArray[np.int64] | None:
    """Each row's frame, if the times lie on a regular grid. Ticks without a row are gaps."""
    steps = np.diff(times)
    if not len(steps):
        return None
    if (steps > 0).all():
        ticks = steps / steps[steps < 1.75 * np.quantile(steps, 0.25)].mean()
        odd = ~(np.abs(ticks - ticks.round()) < 0.35) | (ticks < 0.5)
    else:
        odd = ~(steps > 0)
    if odd.any():
        hint = " If they are several points or animals, name them in a column called track." * int(
            np.median(steps) == 0
        )
        line = rows[odd.argmax() + 1] + 1
        warn(f"The times are uneven at line {line}. The rows are taken as evenly spaced frames.{hint}")
        return None
    return frame_offsets(np.concatenate([[0], ticks.round().cumsum()]), rows)


def frame_rate(times: Array, offsets: NDArray[np.int64], name: str) -> float | None:
    """Times without a unit are taken for seconds if they are fractions of one."""
    if len(times) < 2 or not times[-1] > times[0] or np.isnan(times).any():
        return None
    match = _TIME.fullmatch(name)
    unit = match["unit"] if match else None
    times = (times - times[0]) * _SECONDS.get(str(unit).lower(), 1)
    period = float(times[-1] / offsets[-1])
    rounding = np.abs(times - period * offsets).max() + 1e-9
    return rate_of(period, 2 * rounding / offsets[-1]) if unit or period < 1 else None
