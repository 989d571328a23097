"""The CSV export of OptiTrack Motive: markers, rigid bodies and bones, among columns of errors and qualities."""

from gpdm_torch.data.formats.markers import is_ghost, unique
from gpdm_torch.data.formats.source import with_source
from gpdm_torch.data.formats.tables.grid import check_widths, numbered_grid
from gpdm_torch.data.formats.tables.sheet import Sheet
from gpdm_torch.data.formats.text import stated
from gpdm_torch.data.recording import Recording, Rotation
from gpdm_torch.errors import GpdmError

_UNITS = {"meters": "m", "centimeters": "cm", "millimeters": "mm"}


def parse_motive(sheet: Sheet) -> Recording | None:
    top = sheet.find("Format Version")
    if top is None:
        return None
    cells = sheet.cells(top)
    keys = [cell.lower() for cell in cells[::2]]
    facts = dict(zip(keys, cells[1::2], strict=False))
    last = sheet.find("Frame", top)
    header = [sheet.cells(row) for row in range(top + 1, (last or 0) + 1)]
    header = [cells for cells in header if any(cells[2:])]
    if last is None or len(header) < 4:
        raise GpdmError(f"Line {top + 1} opens a Motive header, but its other lines are missing. Export it again.")
    width = max(map(len, header))
    types, names, *_, kinds, axes = (row + [""] * (width - len(row)) for row in header)
    kinds, axes = [kind.lower() for kind in kinds], [axis.lower() for axis in axes]
    parts = [
        range(i, i + 3 + (axes[i + 3 : i + 4] == ["w"])) for i in range(2, width) if axes[i : i + 3] == list("xyz")
    ]
    parts = [part for part in parts if kinds[part[0]] in ("position", "rotation")]
    rows, columns = list(sheet.rows(last + 1)), [column for part in parts for column in part]
    check_widths(sheet, rows, max(columns, default=0) + 1, width, ragged=True)
    grid, values, first = numbered_grid(sheet, rows, (0, 1), columns)
    if count := facts.get("total exported frames"):
        cell = (top, 2 * keys.index("total exported frames") + 1)
        grid.check_count(stated(count, "Total Exported Frames", top + 1), cell)

    order = facts.get("rotation type", "").upper()
    order = order if sorted(order) == list("XYZ") else "XYZ"
    prefixes = ["_" if kinds[part[0]] == "position" else "_q" if len(part) == 4 else "_r" for part in parts]
    owners = unique([names[part[0]] or f"unnamed_{part[0]}" for part in parts], prefixes)
    channels: list[str] = []
    points, rotations, zeros, angles, passive = [], [], [], list[int](), list[int]()
    for part, owner, prefix in zip(parts, owners, prefixes, strict=True):
        own = tuple(range(len(channels), len(channels) + len(part)))
        channels += [owner + prefix + axes[column] for column in part]
        passive += own if is_ghost(names[part[0]] or owner) else ()
        if prefix == "_":
            points.append(own)
        elif prefix == "_q":
            rotations.append(Rotation(own))
        else:
            rotations.append(Rotation(tuple(own["XYZ".index(axis)] for axis in order), order))
            angles += own
        if prefix == "_q" or types[part[0]].lower().endswith("marker"):  # a bone may well sit at its parent's origin
            zeros.append(own)
    rate = facts.get("export frame rate") or facts.get("capture frame rate") or "0"
    units = facts.get("length units", "").lower()
    recording = Recording(
        values,
        channels,
        stated(rate, "the frame rate", top + 1) or None,
        points=tuple(points),
        angles=tuple(angles),
        units=_UNITS.get(units, units),
        first_frame=first,
        rotations=tuple(rotations),
        passive=tuple(passive),
    )
    return with_source(recording, "OptiTrack Motive CSV", grid, zeros)
