"""The CSV export of DeepLabCut, of one animal or several, in two dimensions or three."""

from gpdm_torch.data.formats.markers import unique
from gpdm_torch.data.formats.source import sourced
from gpdm_torch.data.formats.tables.grid import check_widths, numbered_grid
from gpdm_torch.data.formats.tables.sheet import Sheet, trimmed
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError


def parse_deeplabcut(sheet: Sheet) -> Recording | None:
    top, last = sheet.find("bodyparts"), sheet.find("coords")
    if top is None and last is None:
        return None
    if top is None or last is None:
        raise GpdmError(f"Line {(top or last or 0) + 1} is only part of a DeepLabCut header. Export the file again.")
    axes, names = [cell.lower() for cell in trimmed(sheet.cells(last))], sheet.cells(top)
    if (individuals := sheet.find("individuals")) is not None:
        names = [f"{animal}:{part}" for animal, part in zip(sheet.cells(individuals), names, strict=False)]
    if len(names) < len(axes):
        raise GpdmError(f"Line {last + 1} has more columns than the names above it. Export the file again.")
    parts = [
        range(i, i + 2 + (axes[i + 2 : i + 3] == ["z"])) for i in range(len(axes)) if axes[i : i + 2] == ["x", "y"]
    ]
    rows = list(sheet.rows(last + 1))
    check_widths(sheet, rows, len(axes), len(axes))
    grid, values, first = numbered_grid(sheet, rows, (0,), [column for part in parts for column in part])
    channels: list[str] = []
    points, likelihoods = [], dict[int, int]()
    for part, name in zip(parts, unique([names[part[0]] for part in parts]), strict=True):
        points.append(tuple(range(len(channels), len(channels) + len(part))))
        channels += [f"{name}_{axes[column]}" for column in part]
        if axes[part.stop : part.stop + 1] == ["likelihood"]:
            likelihoods[len(points) - 1] = part.stop
    units = "px" if len(points[0]) == 2 else ""
    recording = Recording(values, channels, points=tuple(points), units=units, first_frame=first)
    return sourced(grid.vouch(recording, likelihoods), "DeepLabCut CSV", grid.rewrite)
