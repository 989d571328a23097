"""The Trajectories section of a Vicon Nexus export. The other sections stay as they are."""

from itertools import takewhile

from gpdm_torch.data.formats.markers import marker_recording, triples
from gpdm_torch.data.formats.source import with_source
from gpdm_torch.data.formats.tables.grid import check_widths, numbered_grid
from gpdm_torch.data.formats.tables.sheet import Sheet, trimmed
from gpdm_torch.data.formats.text import stated
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError


def parse_vicon(sheet: Sheet) -> Recording | None:
    top = sheet.find("Trajectories", within=None)
    if top is None or not _opens_section(sheet, top):
        other = sheet.find("Devices|Model Outputs|Joints|Segments")
        if other is not None and _opens_section(sheet, other):
            raise GpdmError(
                f"Line {other + 1} opens a Vicon Nexus export without Trajectories. Export the markers too."
            )
        return None
    _, rate, name_row, axis_row, below = sheet.header(top, 5)
    names, axes = sheet.cells(name_row), trimmed(sheet.cells(axis_row))
    markers = triples(axes)  # velocities are X', Y', Z'
    starts = [min(marker) for marker in markers]
    if not starts or len(names) <= starts[-1] or any(names[starts[-1] + 1 : starts[-1] + 3]):
        raise GpdmError(f"Lines {name_row + 1} and {axis_row + 1} should name markers over X, Y, Z. Export it again.")
    has_units = not sheet.cells(below)[0]
    units = "".join(sheet.cells(below)[starts[0] : starts[0] + 1]) if has_units else ""
    rows = list(takewhile(lambda row: not _is_title(sheet, row), sheet.rows(below + has_units)))
    check_widths(sheet, rows, starts[-1] + 3, max(len(axes), len(trimmed(names))), ragged=True)
    grid, values, first = numbered_grid(
        sheet, rows, range(min(starts[0], 2) or 1), [column for marker in markers for column in marker]
    )
    fps = stated(sheet.cells(rate)[0], "the frame rate", rate + 1) or None
    recording = marker_recording(values.reshape(len(values), -1, 3), [names[i] for i in starts], fps, units, first)
    return with_source(recording, "Vicon Nexus CSV", grid, recording.points)


def _opens_section(sheet: Sheet, row: int) -> bool:
    """A title, then a rate, which a plain table under the same title lacks."""
    return _is_title(sheet, row) and sheet.find(r"\d[\d.,]*", row + 1, within=1) is not None


def _is_title(sheet: Sheet, row: int) -> bool:
    return sheet.lines[row].lstrip('" ')[:1].isalpha() and len(trimmed(sheet.cells(row))) == 1
