"""The names that people give to a table's clocks, and the units that those imply."""

import re
from collections.abc import Sequence

import numpy as np

from gpdm_torch.data.recording import Array

_FRAME = re.compile(r"(frames?|samples?)[ _.]?(#|no\.?|nr|num|number|id|idx|index)?|fnum", re.IGNORECASE)
_ROW_INDEX = re.compile(r"|index|level_0|unnamed: ?\d+(_level_\d)?|__index_level_0__", re.IGNORECASE)
_TIME = re.compile(
    r"(t|time|times|zeit|temps|tiempo|time[ _]?stamps?|elapsed([ _]time)?|date[ _]?(time)?|(?=sec))"
    r"[ _/]*[(\[（]?(s|secs?|seconds?|ms|msec|milliseconds|us|µs|ns|min|h)?[)\]）]?",
    re.IGNORECASE,
)
_TIMELIKE = {"time", "timestamp", "timestamps", "stamp", "datetime", "clock", "epoch", "elapsed", "utc", "unix", "ts"}
_TIMELIKE |= {"millis", "micros", "nanos", "seconds", "milliseconds", "microseconds", "nanoseconds", "ticks"}
_COUNTER = {"packet", "packets", "pkt", "counter", "count", "cnt", "seq", "sequence", "tick", "frame", "sample", "row"}
_UNITS = {
    1.0: "s sec secs second seconds",
    1e-3: "ms msec millis milliseconds",
    1e-6: "us µs usec micros microseconds",
    1e-9: "ns nsec nanos nanoseconds",
    60.0: "min minutes",
    3600.0: "h hours",
}
_SECONDS = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}
_UNIX_TIMES = (1e9, 4e9)  # the years 2001 to 2096, in seconds since 1970


def frame_column(names: Sequence[str]) -> int | None:
    """The column of frame numbers, or failing that one that is named as a row index."""
    frames = [i for i, name in enumerate(names) if is_frame(name)]
    return next(iter(frames or [i for i, name in enumerate(names) if name and is_row_index(name)]), None)


def time_column(names: Sequence[str]) -> int | None:
    """The column whose name leaves no doubt. A bare `t` may be a temperature, so it counts only in the first two."""
    return next((i for i, name in enumerate(names) if _TIME.fullmatch(name) and (len(name) > 1 or i < 2)), None)


def is_frame(name: str) -> bool:
    return bool(_FRAME.fullmatch(name))


def is_row_index(name: str) -> bool:
    """Whether this is no name, or one that pandas gives to the numbers of its rows."""
    return bool(_ROW_INDEX.fullmatch(name))


def is_time(name: str, column: Array) -> bool:
    """Whether a column is named like a time and keeps rising, which a `reaction_time` does not."""
    steps = np.diff(column[~np.isnan(column)])
    named = _TIMELIKE & set(_words(name)) or re.search(r"time(stamp)?s?$|^sampletime", name, re.IGNORECASE)
    is_unit = name.lower() in _SECONDS and len(name) > 1
    return bool(named or is_unit) and len(steps) > 4 and (steps > 0).mean() > 0.9


def is_counter(name: str, column: Array) -> bool:
    """Whether a column is named like a packet counter, and mostly counts in ones, or in other equal steps."""
    named = _COUNTER & set(_words(name)) or re.search(r"counter$|^(packet|frame|sample|seq)", name, re.IGNORECASE)
    steps = np.diff(column[~np.isnan(column)])
    if not named or len(steps) < 3 or (steps % 1).any():
        return False
    usual = np.quantile(steps, 0.25, method="lower")
    return bool(usual > 0 and np.mean(steps == usual) >= 0.5)


def counts_rows(column: Array, share: float = 0.8) -> bool:
    """Whether a column holds whole numbers, of which at least this share are one more than the last."""
    numbers = column[~np.isnan(column)]
    return len(numbers) > 1 and not (numbers % 1).any() and (np.diff(numbers) == 1).mean() >= share


def seconds_per_unit(name: str, stamps: Array) -> float | None:
    """From a clock's name, or from stamps that count from 1970. None if neither tells."""
    known = stamps[~np.isnan(stamps)]
    for word in reversed(_words(name)):
        if word in _SECONDS:
            return _SECONDS[word]
    if len(known) < 2:
        return None
    if "".join(_words(name)).startswith(
        "sampletimefine"
    ):  # Xsens: microseconds in a DOT, and ticks of 10 kHz in an MTi
        return 1e-6 if np.median(np.diff(known)) > 5000 else 1e-4
    earliest, latest = _UNIX_TIMES
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if earliest < known[0] * unit < latest), None)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
