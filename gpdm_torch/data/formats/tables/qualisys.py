"""The TSV export of Qualisys Track Manager, with or without its row of titles and its columns of frames and times."""

import re
from itertools import islice, takewhile

import numpy as np

from gpdm_torch.data.formats.markers import marker_recording, triples
from gpdm_torch.data.formats.source import with_source
from gpdm_torch.data.formats.tables.clocks import Clocks
from gpdm_torch.data.formats.tables.grid import Grid, check_widths, strict_numbers
from gpdm_torch.data.formats.tables.sheet import Sheet, trimmed
from gpdm_torch.data.formats.text import number, stated
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, warn

_KIND = re.compile(r"measured|gap.?filled|virtual|edited|mixed|\d+(:\d+){2,}.*", re.IGNORECASE)  # or a timecode


def parse_qualisys(sheet: Sheet) -> Recording | None:
    named = sheet.find("MARKER_NAMES")
    if named is None:
        if sheet.find("NO_OF_FRAMES") is not None and sheet.find(r"[-+]?\d[\d.,]*|NULL") is None:
            raise GpdmError(f"The file ends at line {len(sheet.lines)}, before any frame. Copy or export it again.")
        if sheet.find("BODY_NAMES") is not None:
            warn("Qualisys's 6D export is read as a plain table, in which zeros are values. Export the markers as 3D.")
        return None
    names = trimmed(sheet.cells(named))[1:]
    above = list(takewhile(lambda row: number(sheet.cells(row)[0].replace(",", ".")) is None, sheet.rows(named)))
    rows = list(sheet.rows(above[-1] + 1))
    if not rows or not names:
        raise GpdmError(f"The file ends at line {len(sheet.lines)} with no marker's position. Copy or export it again.")
    titles = trimmed(sheet.cells(above[-1])) if len(above) > 1 else []
    titled = sum(title.upper().endswith("X") for title in titles) >= len(names) and len(titles) >= 3 * len(names)
    width = len(titles) if titled else max(len(trimmed(sheet.cells(row))) for row in islice(rows, 200))
    columns, leading, kinds = _titled_columns(titles) if titled else _counted_columns(sheet, rows, width, len(names))
    if len(columns) != 3 * len(names) or len(leading) > 2:
        raise GpdmError(
            f"Line {named + 1} names {len(names)} markers, but line {rows[0] + 1} does not have three columns for "
            "each. Export the 3D data again, with its column header."
        )
    check_widths(sheet, rows, max(columns) + 1, width, ragged=True)
    count, rate = (_fact(sheet, key) for key in ("NO_OF_FRAMES", "FREQUENCY"))
    between = [row for row in range(rows[0], rows[-1] + 1) if len(sheet.cells(row)) >= width]
    if count and not leading and len(rows) < len(between) == count[0]:
        rows = between  # some frames are nothing but empty cells
    table = strict_numbers(sheet, rows, [*leading, *columns])
    numbered = bool(leading) and (len(leading) == 2 or not (table[:, 0] % 1).any())
    clocks = Clocks(0 if numbered else None, len(leading) - 1 if len(leading) > numbered else None, "time (s)")
    ticks = {column: table[:, i].copy() for i, column in enumerate(leading)}
    grid = Grid(sheet, rows, clocks.offsets(table, rows), columns, ticks, mark=lambda *_: "Gap-filled")
    if count:
        grid.check_count(count[0], (count[1], 1))
    positions = grid.spread(table[:, len(leading) :]).reshape(-1, len(names), 3)
    fps = rate[0] if rate and rate[0] else clocks.rate(table, grid.offsets)
    recording = marker_recording(positions, names, fps, "mm", clocks.first_frame(table))
    after = {point: max(columns[i] for i in point) + 1 for point in recording.points}
    grid.marks = {point: column for point, column in after.items() if column in kinds}
    sheet.blank = "NULL"
    return with_source(recording, "Qualisys TSV", grid, recording.points)


def _fact(sheet: Sheet, key: str) -> tuple[float, int] | None:
    """Its value and its row."""
    row = sheet.find(key)
    return None if row is None else (stated([*sheet.cells(row), ""][1], key, row + 1), row)


def _titled_columns(titles: list[str]) -> tuple[list[int], list[int], set[int]]:
    """The columns of the coordinates, of the clocks, and of the words that say how each point was found."""
    columns = [column for triple in triples([title[-1:] for title in titles]) for column in triple]
    clocks = [i for i, title in enumerate(titles) if title.lower() in ("frame", "time")]
    return columns, clocks, {i for i, title in enumerate(titles) if title.lower().endswith("type")}


def _counted_columns(sheet: Sheet, rows: list[int], width: int, markers: int) -> tuple[list[int], list[int], set[int]]:
    """Without titles, the columns of numbers that the markers do not need are the clocks."""
    kinds = {i for row in rows[:200] for i, cell in enumerate(sheet.cells(row)) if _KIND.fullmatch(cell)}
    width = max(width, min(len(sheet.cells(rows[0])), 3 * markers))  # the last marker may be blank throughout
    numeric = np.setdiff1d(np.arange(width), list(kinds)).tolist()
    return numeric[-3 * markers :], numeric[: -3 * markers], kinds
