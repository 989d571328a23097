"""The header of a plain table, which may have titles above it and units below, or be missing."""

from collections.abc import Sequence
from itertools import islice
from math import isnan

from gpdm_torch.data.formats.tables.clocks import frame_column, time_column
from gpdm_torch.data.formats.tables.sheet import HEAD, Sheet, from_text, trimmed
from gpdm_torch.data.formats.text import number
from gpdm_torch.errors import GpdmError


def find_header(sheet: Sheet) -> tuple[list[str], int]:
    """The columns' names, if any, and the row at which the frames start."""
    top = {row: sheet.cells(row) for row in islice(sheet.rows(), 2 * HEAD)}
    body = list(top.values())[len(top) // 2 :]
    numeric = {i for cells in body for i, cell in enumerate(cells) if _is_number(cell)}
    first = next((row for row, cells in top.items() if _is_frame(cells, numeric)), None)
    if first is None:
        raise GpdmError(f"No row from line 1 to {len(sheet.lines)} holds numbers. Give a row for each frame.")
    width = max(len(trimmed(cells)) for cells in [top[first], *body[-len(body) // 2 :]])
    above = {row: _title(sheet, row, width) for row in range(max(first - HEAD, 0), first) if not sheet.is_empty(row)}
    if not above:
        return (top[first], first + 1) if _is_counting(top[first], body[-1]) else ([], 0)
    named = [row for row, cells in above.items() if 2 * sum(map(bool, cells)) > width or cells[:1] == [""]]
    if not named:
        return [], first
    header = max(named, key=lambda row: (row in top, sum(map(bool, above[row])) if width > 1 else row))
    for row in (row for row in above if row >= header and row in top):  # a damaged first frame is no header
        cells = above[row]
        clocked = frame_column(cells) is not None or time_column(cells) is not None
        count = sum(map(_is_number, cells))
        if count and (row > header or (2 * count >= len(numeric) - 1 and not clocked)):
            raise sheet.not_a_number(row, next((i for i, c in enumerate(cells) if i in numeric and _is_text(c)), 0))
    owners = next((above[row] for row in reversed(above) if row < header), [])
    return _with_owners([from_text(cell) for cell in above[header]], owners), max(above) + 1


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
