"""The header of a plain table, which may have titles above it and units below, or be missing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from math import isnan

import numpy as np

from gpdm_torch.data.clocks.names import frame_column, is_row_index, time_column
from gpdm_torch.data.formats.tables.sheet import HEAD, Sheet, from_text, trimmed
from gpdm_torch.data.formats.text import number
from gpdm_torch.data.levels import joined_levels
from gpdm_torch.errors import GpdmError

_UNIT = r"[kcmuµn]?(m|s|g|N|Nm|V|T|Hz|W|Pa)|secs?|seconds?|deg(rees?)?|°C?|rad(ians?)?|px|pixels?|%|a\.u\.|units?|[-#]"
_UNITS = re.compile(rf"[(\[]?({_UNIT})([/*·. ]({_UNIT}))?(\^?[-−]?[123²³])?[)\]]?")


@dataclass(frozen=True)
class Header:
    names: list[str]  # empty for a table without any
    start: int  # the row at which the frames start
    units: list[str] = field(default_factory=list)


def find_header(sheet: Sheet) -> tuple[list[str], int]:
    """The columns' names, if any, and the row at which the frames start."""
    header = read_header(sheet)
    return header.names, header.start


def read_header(sheet: Sheet) -> Header:
    top = {row: sheet.cells(row) for row in islice(sheet.rows(), 2 * HEAD)}
    body = list(top.values())[len(top) // 2 :]
    numeric = {i for cells in body for i, cell in enumerate(cells) if _is_number(cell)}
    level = _numbered_level(top)
    first = next((row for row, cells in top.items() if row != level and _is_frame(cells, numeric)), None)
    if first is None:
        raise GpdmError(f"No row from line 1 to {len(sheet.lines)} holds numbers. Give a row for each frame.")
    width = max(len(trimmed(cells)) for cells in [top[first], *body[-len(body) // 2 :]])
    above = {row: _title(sheet, row, width) for row in range(max(first - HEAD, 0), first) if not sheet.is_empty(row)}
    if not above:
        return Header(top[first], first + 1) if _is_counting(top[first], body[-1]) else Header([], 0)
    start = max(above) + 1
    named = [row for row, cells in above.items() if 2 * sum(map(bool, cells)) > width or cells[:1] == [""]]
    units = above.pop(named.pop()) if len(named) > 1 and _is_units(above[named[-1]], above[named[-2]]) else []
    if not named:
        return Header([], first)
    header = max(named, key=lambda row: (row in top, sum(map(bool, above[row])) if width > 1 else row))
    for row in (
        row for row in above if row >= header and row in top and row != level
    ):  # a damaged first frame is no header
        cells = above[row]
        clocked = frame_column(cells) is not None or time_column(cells) is not None
        count = sum(map(_is_number, cells))
        if count and (row > header or (2 * count >= len(numeric) - 1 and not clocked)):
            raise sheet.not_a_number(row, next((i for i, c in enumerate(cells) if i in numeric and _is_text(c)), 0))
    names = [from_text(cell) for cell in above[header]]
    below = [cells for row, cells in above.items() if row > header and row in top and len(cells) == len(names)]
    firsts = [cells[0] for row, cells in top.items() if row >= first]
    counts = bool(below) and firsts[:3] == ["0", "1", "2"]
    is_clock = 0 in (frame_column(names), time_column(names))
    joined = _with_levels(names, below, sure=counts and not is_clock and bool(names[0] and below[0][0]))
    for owners in [above[row] for row in reversed(above) if row < header][:2]:
        joined = _with_owners(joined, owners)
    # pandas puts the names of a header's levels into the first column, and that column's own name in a last row.
    index_name = below[-1][0] if below and not any(below[-1][1:]) else ""
    is_index = _rises(firsts) if joined != names else counts
    if not is_clock and names[0] not in names[1:] and (is_index or (index_name and joined != names)):
        joined = [index_name, *joined[1:]]
    return Header(joined, start, units)


def _is_units(cells: list[str], names: list[str]) -> bool:
    """A column without a name may number this row as it does the others."""
    own = [cell for cell, name in zip(cells, names, strict=False) if cell and not is_row_index(name)]
    numbered = any(_is_number(cell) and is_row_index(name) for cell, name in zip(cells, names, strict=False))
    return bool(own) and all(_UNITS.fullmatch(cell) or (numbered and _is_text(cell)) for cell in own)


def _numbered_level(top: dict[int, list[str]]) -> int | None:
    """The second row, if it is 0, 1, 0, 1 under hip, hip, knee, knee, and has no number where the others have one."""
    if len(top) < 4:
        return None
    (_, names), (row, cells), *_, (_, last) = top.items()
    if len(cells) != len(names) or _is_number(cells[0]) or not _is_number(last[0]):
        return None
    distinct = len(set(names[1:])) < len(set(zip(names[1:], cells[1:], strict=True))) == len(names) - 1
    return row if distinct and all(map(_is_text, names[1:])) and all(map(str.isdigit, cells[1:])) else None


def _with_levels(names: list[str], below: list[list[str]], sure: bool) -> list[str]:
    """Names such as left, left, right, right take those of the axes in the rows below. Others do if it is `sure`."""
    if not sure and len(set(filter(None, names))) == sum(map(bool, names)):
        return names
    clocks = (frame_column(names), time_column(names))
    joined = joined_levels(list(zip(names, *(cells for cells in below if any(cells[1:])), strict=True)))
    return [name if i in clocks else joined[i] for i, name in enumerate(names)]


def _rises(cells: list[str]) -> bool:
    values = np.array([number(cell.replace(",", ".")) for cell in cells], float)
    return len(values) > 1 and bool((np.diff(values) > 0).all())


def _title(sheet: Sheet, row: int, width: int) -> list[str]:
    """A comment names the columns only if it has a word for each, as numpy.savetxt writes it."""
    cells = sheet.cells(row)
    if not sheet.is_comment(row):
        return cells
    cells = cells[1:] if cells[0] == "#" and not sheet.delimiter else [cells[0].lstrip("# "), *cells[1:]]
    return cells if len(cells) == width and all(cells) else []


def _is_counting(cells: list[str], later: list[str]) -> bool:
    """Whether a row is 0, 1, 2, … above fractions: what pandas calls columns without names."""
    counting = [str(i) for i in range(len(cells))]
    return len(cells) > 1 and cells in (counting, ["", *counting[:-1]]) and "." in "".join(later)


def _with_owners(names: list[str], owners: list[str]) -> list[str]:
    """Names such as X, Y, Z, X, Y, Z take those of the markers in the row above."""
    repeated = len(set(filter(None, names))) < sum(map(bool, names))
    if not repeated or len(set(filter(None, owners))) < 2:
        return names
    clocks = (frame_column(names), time_column(names))
    spread = owners + [""] * len(names)
    for i in range(1, len(spread)):
        spread[i] = spread[i] or spread[i - 1]
    pairs = enumerate(zip(spread, names, strict=False))
    return [f"{owner}_{name}" if owner and name and i not in clocks else name for i, (owner, name) in pairs]


def _is_number(cell: str) -> bool:
    value = number(cell.replace(",", "."))
    return value is not None and not isnan(value)


def _is_text(cell: str) -> bool:
    return number(cell.replace(",", ".")) is None


def _is_frame(cells: Sequence[str], numeric: set[int]) -> bool:
    """A row of nothing but dashes gives the units."""
    own = [cell for i, cell in enumerate(cells) if i in numeric]
    return any(cell.strip("-") for cell in own) and not any(map(_is_text, own))
