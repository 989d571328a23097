"""OpenSim's MOT and STO. They do not say which columns are angles, so the names and the title must."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.names import describe, in_degrees, words
from gpdm_torch.data.formats.source import Edit, with_source
from gpdm_torch.data.formats.tables.clocks import Clocks
from gpdm_torch.data.formats.tables.grid import Grid, check_widths, strict_numbers
from gpdm_torch.data.formats.tables.sheet import Sheet, as_text, from_text, trimmed
from gpdm_torch.data.formats.tables.strict import kept, strict_names, strict_number, strict_row, strict_text
from gpdm_torch.data.formats.text import stated
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError

_KEYS = {
    key.lower(): key for key in ("version", "nRows", "nColumns", "inDegrees", "DataType", "datarows", "datacolumns")
}
_FACT = re.compile(rf"({'|'.join(_KEYS)})[\s=]+(\S+)", re.IGNORECASE)
_PARTS = {"double": [""], "vec3": ["_x", "_y", "_z"], "quaternion": ["_qw", "_qx", "_qy", "_qz"]}  # of one cell
# The titles that OpenSim's analyses give, without spaces. Other titles are often a trial's name, and say nothing.
_LOADS = re.compile(r"inversedynamics.*|.*(force|moment|power|load)s?")
_OTHERS = re.compile(r".*momentarm.*|.*(speeds|velocities|velocity|accelerations|activations|controls|length|errors)")
_NO_ANGLE = {"tx", "ty", "tz", "translation", "u", "speed", "vel", "velocity", "accel", "acc", "acceleration", "beta"}
_NO_ANGLE |= {"activation", "excitation", "length", "reserve", "actuator", "emg"}
_ANGLE = {"angle", "flexion", "extension", "rotation", "tilt", "list", "adduction", "abduction", "bending", "value"}
_ANGLE |= {"deviation", "inversion", "obliquity", "roll", "pitch", "yaw", "rot", "rx", "ry", "rz", "ox", "oy", "oz"}


@dataclass(frozen=True, eq=False)
class _Storage:
    grid: Grid
    header: list[str]  # the lines above endheader
    titles: int  # the row
    names: list[str]
    parts: int  # numbers in a cell
    scale: Array  # from the file's values to the recording's
    strict: bool

    def __call__(self, edit: Edit) -> bytes:
        edit, sheet = replace(edit, values=edit.values / self.scale), self.grid.sheet
        if not self.strict:
            return self.grid(edit)
        rows = [strict_row(sheet, line, 1 + len(self.scale)) for lines in self.grid.edited(edit) for line in lines]
        if self.parts > 1:
            rows = [_grouped(row.split(), self.parts) for row in rows]
        titles = kept(sheet, self.titles, ["time", *map(as_text, strict_names(self.names))])
        return strict_text(sheet, [*_header(self.header, rows, 1 + len(self.names)), titles, *rows])


def parse_opensim(sheet: Sheet, required: bool) -> Recording | None:
    end = sheet.find(r"endheader\s*")
    if end is None:
        if required:
            raise GpdmError("This is no OpenSim file: no line from line 1 on says endheader. Export it again.")
        return None
    header = [" ".join(trimmed(sheet.cells(row))) for row in range(end)]
    facts = {fact[1].lower(): (fact[2], row) for row, line in enumerate(header) if (fact := _FACT.fullmatch(line))}
    titles, _ = sheet.header(end + 1, 2)
    time, *names = (from_text(cell) for cell in _titles(sheet, titles))
    kind, row = facts.get("datatype", ("double", 0))
    if (parts := _PARTS.get(kind.lower())) is None:
        raise GpdmError(
            f"Line {row + 1} declares cells of type {kind}. Flatten the table in OpenSim, and save it again."
        )
    if time.lower() != "time" or not names:
        raise GpdmError(f"Line {titles + 1} should start with time and name the columns. Export the file again.")
    rows, columns = list(sheet.rows(titles + 1)), range(1, 1 + len(names) * len(parts))
    for row in rows if len(parts) > 1 else ():
        sheet.lines[row] = sheet.lines[row].replace(",", sheet.delimiter or " ")
    check_widths(sheet, rows, columns.stop, columns.stop)
    table, clocks = strict_numbers(sheet, rows, range(columns.stop)), Clocks(None, 0, "time (s)")
    timing = clocks.timing(table, rows, table[:, 1:])
    grid = Grid(sheet, rows, timing.offsets, columns, clocks.ticks(table))
    if count := facts.get("nrows") or facts.get("datarows"):
        grid.check_count(stated(count[0], "the number of rows", count[1] + 1), (count[1], 0))
        grid.count_cell, sheet.blank = None, "NaN"
    fps = timing.fps
    first = round(table[0, 0] * fps) + 1 if fps and 0 <= table[0, 0] * fps < 1e9 else 1
    channels = [name + part for name in unique(names) for part in parts]
    title = next((line for line in header if line and not _FACT.fullmatch(line)), "")
    degrees = facts["indegrees"][0].lower() in ("yes", "y", "true") if "indegrees" in facts else None
    if degrees is None and (said := re.search(r"angles are in (degrees|radians)", " ".join(header).lower())):
        degrees = said[1] == "degrees"
    recording = Recording(grid.spread(table[:, 1:]), channels, fps, first_frame=first, times=timing.times)
    recording = _described(recording, title, degrees)
    scale = np.ones(len(channels))
    scale[list(recording.angles)] = np.degrees(1) if degrees is False else 1
    writer = _Storage(grid, header, titles, names, len(parts), scale, required or len(parts) > 1)
    recording = with_source(replace(recording, values=recording.values * scale), "OpenSim table", writer)
    return replace(recording, source=replace(recording.source, declares_angles=degrees is not None))


def _titles(sheet: Sheet, row: int) -> list[str]:
    """Old files may set their titles apart otherwise than their numbers."""
    cells = [cell for cell in sheet.cells(row) if cell]
    return cells[0].split() if len(cells) == 1 else cells


def _described(recording: Recording, title: str, degrees: bool | None) -> Recording:
    """Whatever is no translation, rate or force is an angle, if the header speaks of degrees or of coordinates."""
    recording = replace(describe(recording)[0], radians=(), likelihood=None)
    names, values = recording.channels, recording.values
    named = [i for i, name in enumerate(names) if _ANGLE & set(words(name))]
    title = re.sub(r"[\s_]", "", title.lower())
    if _OTHERS.fullmatch(title):
        return replace(recording, angles=(), points=())
    if _LOADS.fullmatch(title) and (not named or title.startswith("inversedynamics")):
        return replace(recording, angles=(), points=(), passive=tuple(range(len(names))))
    candidates = range(len(names)) if degrees or title == "coordinates" else named
    taken = {*recording.passive, *(i for group in recording.points for i in group)}
    taken |= {i for rotation in recording.rotations for i in rotation.channels}
    angles = [i for i in candidates if i not in taken and not _NO_ANGLE & set(words(names[i]))]
    if degrees is None:
        angles = angles if in_degrees(values[:, angles]) else []
    elif degrees:  # a larger one does not wrap around, and may be no angle
        angles = [i for i in angles if i in named or not (np.abs(values[:, i]) > 360).any()]
    points = [point for point in recording.points if not (angles and words(names[point[0]])[-1:] == ["tx"])]
    return replace(recording, angles=tuple(angles), points=tuple(points))


def _grouped(cells: list[str], parts: int) -> str:
    return "\t".join([cells[0], *(",".join(cells[i : i + parts]) for i in range(1, len(cells), parts))])


def _header(lines: list[str], rows: list[str], columns: int) -> list[str]:
    """With OpenSim's spelling of its keys, and true counts. Its reader of versions under 2 stops at the first NaN."""
    said = {_KEYS[fact[1].lower()]: fact[2].lower() for fact in map(_FACT.fullmatch, lines) if fact}
    needed: dict[str, object] = {}
    if said.get("version", "0") in ("0", "1"):
        needed |= {"nRows": len(rows)} if "datarows" not in said else {}
        needed |= {"nColumns": columns} if "datacolumns" not in said else {}
        needed |= {"version": 3} if any("n" in row.lower() for row in rows) else {}
    if "version" in needed and said.get("version", "0") == "0" and "inDegrees" not in said:  # what that version implied
        needed["inDegrees"] = "no" if "are in radians" in " ".join(lines).lower() else "yes"
    facts = said | {"nRows": len(rows), "nColumns": columns, "datarows": len(rows), "datacolumns": columns} | needed
    facts["DataType"] = said.get("DataType", "").title().replace("Double", "double")

    def stating(key: str) -> str:
        return f"{key}{' ' if key.startswith('data') else '='}{facts[key]}"

    header = [stating(_KEYS[fact[1].lower()]) if (fact := _FACT.fullmatch(line)) else line for line in lines]
    header = [f"name {line}" if re.fullmatch(r"\d[\d. -]+", line) else line for line in header]  # or it is a row
    return [*header, *(stating(key) for key in needed if key not in said), "endheader"]


def compose_opensim(recording: Recording) -> bytes:
    if not recording.fps:
        raise GpdmError("MOT and STO need a frame rate. Give one with --fps, or set the recording's fps.")
    names, values = strict_names(recording.channels), recording.values
    named = [i for i, name in enumerate(names) if _ANGLE & set(words(name))]
    degrees = "yes" if recording.angles or in_degrees(values[:, named]) else "no"
    title = "Coordinates" if recording.angles else "Signals"
    frames = max(recording.first_frame - 1, 0) + np.arange(len(values))
    times = frames / recording.fps if recording.times is None else recording.times + frames[0] / recording.fps
    rows = [
        "\t".join([str(round(time, 9)), *map(strict_number, row)])
        for time, row in zip(times.tolist(), values.tolist(), strict=True)
    ]
    header = _header([title, "version=1", f"inDegrees={degrees}"], rows, 1 + len(names))
    return strict_text(None, [*header, "\t".join(["time", *map(as_text, names)]), *rows])
