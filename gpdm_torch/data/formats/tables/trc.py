"""TRC, the marker format of Motion Analysis and OpenSim. It is always written so that OpenSim opens it."""

import re
from dataclasses import dataclass

import numpy as np

from gpdm_torch.data.formats.limits import check_size
from gpdm_torch.data.formats.markers import marker_positions, marker_recording, triples
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.formats.tables.grid import Grid, check_widths, numbered_grid
from gpdm_torch.data.formats.tables.sheet import Sheet, as_text, from_text, trimmed
from gpdm_torch.data.formats.tables.strict import kept, strict_names, strict_number, strict_row, strict_text
from gpdm_torch.data.formats.text import number, stated
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError

_KEYS = "DataRate CameraRate NumFrames NumMarkers Units OrigDataRate OrigDataStartFrame OrigNumFrames".split()  # noqa: SIM905
_UNCOUNTED = re.compile(r"uncounted_\d+")  # our name for a marker that lay beyond the header's count


@dataclass(frozen=True, eq=False)
class _Table:
    grid: Grid
    header: list[int]  # the rows of the keys, their values, the names and the axes
    facts: dict[str, str]
    names: list[str]  # of every marker in the file, read or not
    rate: float

    def __call__(self, edit: Edit) -> bytes:
        sheet, width = self.grid.sheet, 2 + 3 * len(self.names)
        rows = [strict_row(sheet, line, width) for lines in self.grid.edited(edit) for line in lines]
        if (columns := list(self.grid.columns)) != sorted(columns):
            order = [0, 1, *columns, *range(2 + len(columns), width)]
            rows = ["\t".join(cells[i] for i in order) for cells in (row.split("\t") for row in rows)]
        if not (np.diff(self.grid.clocks[1]) > 0).all() or np.isnan(self.grid.clocks[1]).any():
            rows = _retimed(rows, self.rate or 1)
        first = rows[0].partition("\t")[0].strip()
        header = _header(self.facts, self.rate, first, len(rows), self.names)
        header_lines = [kept(sheet, row, cells) for row, cells in zip(self.header, header, strict=True)]
        top = sheet.find("PathFileType.*")
        title = "" if top is None else sheet.lines[top].rstrip("\r\n")
        if not re.match(r"PathFileType[ \t]", title):
            title = "\t".join(["PathFileType", *(["4", "(X/Y/Z)"] if top is None else trimmed(sheet.cells(top))[1:])])
        blank = [""] * sheet.is_empty(self.grid.rows[0] - 1)
        return strict_text(sheet, [title, *header_lines, *blank, *rows])


def parse_trc(sheet: Sheet, required: bool) -> Recording | None:
    top = sheet.find("DataRate")
    if top is None or (not required and sheet.find("PathFileType.*") is None):
        if required:
            raise GpdmError("This is not a TRC file: line 2 does not start with DataRate. Export it again.")
        return None
    _, below_keys, titles, below = header = sheet.header(top, 4)
    places = _places(sheet.cells(top), sheet.cells(below_keys))
    facts = {key: sheet.cells(below_keys)[column] for key, column in places.items()}
    rate, frames, declared = (
        stated(facts.get(k.lower(), ""), k, below_keys + 1) for k in ("DataRate", "NumFrames", "NumMarkers")
    )
    check_size(int(frames), 3 * int(declared))
    if sheet.find(r"Frame ?#?", titles, within=1) is None:
        raise GpdmError(f"Line {titles + 1} should start with Frame# and name the markers. Export the file again.")
    rows = list(sheet.rows(below + (number(sheet.cells(below)[0] or "X1") is None)))
    names = _names(sheet.cells(titles))
    check_widths(sheet, rows, 2 + 3 * len(names), None, ragged=True)
    widest = _widest(sheet, rows, len(names))
    # Unnamed markers follow the named ones. Those past the declared number stay in the file without being read.
    count = max(len(names), min(int(declared), widest)) or widest
    names = [name or f"unnamed_{i + 1}" for i, name in enumerate(names + [""] * (count - len(names)))]
    names += [f"uncounted_{i + 1}" for i in range(count, widest)]
    while count > 1 and _UNCOUNTED.fullmatch(names[count - 1]):
        count -= 1
    grid, values, first = numbered_grid(sheet, rows, (0, 1), _columns(sheet.cells(below), count))
    grid.check_count(frames, (below_keys, places["numframes"]))
    positions = values.reshape(len(values), -1, 3)
    recording = marker_recording(positions, names[:count], rate or None, facts.get("units", ""), first)
    writer = _Table(grid, header, facts, names, rate) if required else grid
    return with_source(recording, "TRC", writer, recording.points)


def _places(keys: list[str], values: list[str]) -> dict[str, int]:
    """The column of each key's value. Some programs double the tabs between them, and others leave one blank."""
    keys, filled = [key.lower() for key in trimmed(keys)], [i for i, value in enumerate(values) if value]
    if all(keys) and len(trimmed(values)) <= len(keys) and all(values[:4]):
        filled = list(range(len(values)))
    return dict(zip(filter(None, keys), filled, strict=False))


def _names(cells: list[str]) -> list[str]:
    """A name stands over the first of its three columns, though some programs put fewer or more blanks between."""
    time = next((i for i, cell in enumerate(cells) if i and cell.lower().startswith("time")), 1)
    cells = [from_text(cell) for cell in trimmed(cells[time + 1 :])]
    return [cell for cell in cells if cell] if any(cells[1::3] + cells[2::3]) else cells[::3]


def _columns(axes: list[str], count: int) -> list[int]:
    """Of each marker's x, y and z, in that order unless the row of axes gives another."""
    columns = [2 + column for triple in triples([axis[:1] for axis in axes if axis]) for column in triple]
    columns = columns if sorted(columns) == list(range(2, 2 + len(columns))) else []
    return [*columns, *range(2 + len(columns), 2 + 3 * count)][: 3 * count]


def _widest(sheet: Sheet, rows: list[int], named: int) -> int:
    """The most markers in a row."""
    widest = 0
    for row in rows:
        cells = sheet.cells(row)[2:]
        used = len(trimmed(cells))
        if used % 3 and (used > 3 * named or len(cells) < 3 * named):
            raise GpdmError(f"Line {row + 1} ends in the middle of a marker. Give each marker three cells.")
        widest = max(widest, used // 3)
    return widest


def _header(facts: dict[str, str], rate: float, first: object, frames: int, names: list[str]) -> list[list[str]]:
    """All eight keys, true counts, a name for every marker, and axes from X1."""
    usual = dict(zip(_KEYS, (rate, rate, frames, len(names), "unknown", rate, first, frames), strict=True))
    values = {key: facts.get(key.lower(), "").replace(",", ".") or str(value) for key, value in usual.items()}
    values |= {key: str(usual[key]) for key in ("NumFrames", "NumMarkers")}
    return [
        _KEYS,
        list(values.values()),
        ["Frame#", "Time", *(cell for name in strict_names(names) for cell in (as_text(name), "", ""))],
        ["", "", *(f"{axis}{i + 1}" for i in range(len(names)) for axis in "XYZ")],
    ]


def _time(frame: float, first: float, rate: float) -> str:
    return str(round((frame - min(first, 1)) / rate, 9))


def _retimed(rows: list[str], rate: float) -> list[str]:
    """For times that are blank, or rounded until they repeat."""
    parts = [row.split("\t", 2) for row in rows]
    return ["\t".join([frame, _time(float(frame), float(parts[0][0]), rate), rest]) for frame, _, rest in parts]


def compose_trc(recording: Recording) -> bytes:
    positions, rate, first = marker_positions(recording, "TRC"), float(recording.fps or 0), recording.first_frame
    name, units = (as_text(*strict_names([text])) for text in (f"{recording.name}.trc", recording.units))
    header = _header({"units": units}, rate, first, len(positions), recording.markers)
    lines = ["\t".join(cells) for cells in (["PathFileType", "4", "(X/Y/Z)", name], *header, [])]
    for frame, values in enumerate(positions.reshape(len(positions), -1), first):
        lines.append("\t".join([str(frame), _time(frame, first, rate), *map(strict_number, values.tolist())]))
    return strict_text(None, lines)
