"""Columns of dates and times of day, read as seconds and written again in their own spelling."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from gpdm_torch.data.recording import Array

_DAY = 86_400  # seconds
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PART = rf"\d{{1,4}}|{'|'.join(_MONTHS)}"
_STAMP = re.compile(
    rf"(?:(?P<first>{_PART})[-/. ](?P<second>{_PART})(?:[-/. ]|, )(?P<third>\d{{1,4}})|(?P<days>\d+) days?)?[T _,]*"
    r"(?:(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d\d?):(?P<seconds>\d\d)(?:[.,:_](?P<fraction>\d{1,9}))?)?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?P<zone>[-+]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_PARTS = ("first", "second", "third")


@dataclass(frozen=True, eq=False)
class Dates:
    """A column of stamps such as `2024-03-05 10:00:00.1`, `05/03/2024 10:00` or `10:00:00.100`."""

    seconds: Array  # of each row since the first one's day began, and NaN for a blank
    cells: Sequence[str]
    order: str  # of the year, month and day, such as "dmy"
    origin: int  # the first day's number
    digits: int  # the most that any stamp has after the seconds
    short: bool  # whether two numbers are hours and minutes, not minutes and seconds

    def spell(self, seconds: float, row: int) -> str:
        """A time, spelt like the stamp of `row`."""
        like = _STAMP.fullmatch(self.cells[row])
        assert like
        whole, fraction = divmod(round((seconds + _zone(like)) * 10**self.digits), 10**self.digits)
        new = self._fields(like, whole)
        cell = like.string
        for name in sorted(new, key=like.start, reverse=True):
            text = str(new[name]).zfill(len(like[name]) if self._is_padded(like, name) else 1)
            if name == "seconds" and self.digits and not like["fraction"]:
                text += f".{fraction:0{self.digits}}"
            elif name == "seconds" and self.digits:
                cell = f"{cell[: like.start('fraction')]}{fraction:0{self.digits}}{cell[like.end('fraction') :]}"
            cell = cell[: like.start(name)] + text + cell[like.end(name) :]
        return cell

    def _fields(self, like: re.Match[str], seconds: int) -> dict[str, int | str]:
        new: dict[str, int | str] = {}
        days, rest = divmod(seconds, _DAY)
        if like["first"]:
            day = date.fromordinal(self.origin + days)
            parts = {"y": day.year, "m": day.month, "d": day.day}
            for name, kind in zip(_PARTS, self.order, strict=True):
                named = _MONTHS[day.month - 1].title()
                new[name] = named if like[name].isalpha() else parts[kind] % 10 ** max(len(like[name]), 2)
        elif like["days"]:
            new["days"] = days
        if like["minutes"]:
            minutes, new["seconds"] = divmod(rest // 60 if self.short else rest, 60)
            hours, new["minutes"] = divmod(minutes, 60) if like["hours"] else (0, minutes)
            new |= {"hours": hours} if like["hours"] else {}
        if like["half"]:
            name = "hours" if like["hours"] else "minutes"
            new |= {name: (rest // 3600 - 1) % 12 + 1, "half": "AM" if rest < _DAY / 2 else "PM"}
        return new

    @staticmethod
    def _is_padded(like: re.Match[str], name: str) -> bool:
        return name != "days" and not (like["half"] and name == "hours" and like[name][0] != "0")


def read_dates(cells: Sequence[str]) -> Dates | None:
    """None unless every cell that is not blank is a date or a time of day.

    Where the day and the month could be either way round, the reading that spans the least time is taken.
    """
    stamps = {}
    for row, cell in enumerate(cells):
        if cell and cell.lower() not in ("nat", "nan", "na"):
            if not (stamp := _STAMP.fullmatch(cell)) or not (stamp["first"] or stamp["minutes"]):
                return None
            stamps[row] = stamp
    if not stamps:
        return None
    found = list(stamps.values())
    digits = max(len(stamp["fraction"] or "") for stamp in found)
    short = not digits and not any(stamp["hours"] for stamp in found) and bool(found[0]["first"] or found[0]["half"])
    times = np.array([_time_of_day(stamp, short) for stamp in found])
    readings = {}
    for order in ("ymd", "dmy", "mdy"):
        with suppress(ValueError):
            readings[order] = _day_numbers(found, order)
    if not readings:
        return None
    order = min(readings, key=lambda order: np.abs(np.diff(readings[order])).sum())
    days = readings[order]
    if not (found[0]["first"] or found[0]["days"]):
        cycle = _DAY if found[0]["hours"] else 3600  # at which the clock starts again
        times += cycle * (np.diff(times, prepend=times[0]) < -0.9 * cycle).cumsum()
    origin = int(days[0]) if found[0]["first"] else 0
    seconds = np.full(len(cells), np.nan)
    seconds[list(stamps)] = (days - origin) * _DAY + times
    return Dates(seconds, cells, order, origin, digits, short)


def _day_numbers(stamps: list[re.Match[str]], order: str) -> Array:
    numbers = {}
    for parts in {stamp.group(*_PARTS) for stamp in stamps if stamp["first"]}:
        named = dict(zip(order, parts, strict=True))
        year = int(named["y"]) + 2000 * (len(named["y"]) <= 2)
        month = _MONTHS.index(named["m"].lower()) + 1 if named["m"].isalpha() else int(named["m"])
        numbers[parts] = date(year, month, int(named["d"])).toordinal()
    return np.array([numbers.get(stamp.group(*_PARTS)) or int(stamp["days"] or 0) for stamp in stamps], float)


def _time_of_day(stamp: re.Match[str], short: bool) -> float:
    """In seconds, and in UTC if the stamp has a zone."""
    hours, minutes, seconds = (int(stamp[name] or 0) for name in ("hours", "minutes", "seconds"))
    total = (3600 * hours + 60 * minutes + seconds) * (60 if short else 1)
    if stamp["half"]:
        total = total % (_DAY // 2) + _DAY // 2 * (stamp["half"].upper() == "PM")
    return total + float(f"0.{stamp['fraction'] or 0}") - _zone(stamp)


def _zone(stamp: re.Match[str]) -> int:
    """The seconds by which a stamp is ahead of UTC."""
    if not stamp["zone"]:
        return 0
    digits = stamp["zone"][1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    return (3600 * hours + 60 * minutes) * (-1 if stamp["zone"][0] == "-" else 1)
