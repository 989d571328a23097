"""The CSV export of DeepLabCut, of one animal or several, in two dimensions or three."""

import re

import numpy as np

from gpdm_torch.data.formats.applying import apply_cutoff
from gpdm_torch.data.formats.keypoints import LABELLED_IMAGES, find_keypoints, keypoint_recording
from gpdm_torch.data.formats.options import Options
from gpdm_torch.data.formats.source import with_source
from gpdm_torch.data.formats.tables.grid import check_widths, numbered_grid
from gpdm_torch.data.formats.tables.sheet import Sheet, trimmed
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError


def parse_deeplabcut(sheet: Sheet, options: Options | None = None) -> Recording | None:
    top, last = sheet.find("bodyparts"), sheet.find("coords")
    if last is None and (top is None or sheet.find("scorer") is None):  # a long table may have such a column
        return None
    if top is None or last is None:
        raise GpdmError(f"Line {(top or last or 0) + 1} is only part of a DeepLabCut header. Export the file again.")
    axes, names = trimmed(sheet.cells(last)), sheet.cells(top)
    if (individuals := sheet.find("individuals")) is not None:
        names = [f"{animal}:{part}" for animal, part in zip(sheet.cells(individuals), names, strict=False)]
    if len(names) < len(axes):
        raise GpdmError(f"Line {last + 1} has more columns than the names above it. Export the file again.")
    keypoints, rows = find_keypoints(names[: len(axes)], axes), list(sheet.rows(last + 1))
    if rows and re.search(r"labeled-data|\.(png|jpe?g)$", sheet.cells(rows[0])[0], re.IGNORECASE):
        raise GpdmError(LABELLED_IMAGES)
    check_widths(sheet, rows, len(axes), len(axes))
    columns = [column for keypoint in keypoints for column in keypoint.columns]
    likelihoods = [keypoint.likelihood for keypoint in keypoints if keypoint.likelihood is not None]
    grid, values, first = numbered_grid(sheet, rows, (0,), columns + likelihoods)
    table = np.empty((len(values), len(axes)))
    table[:, columns + likelihoods] = values
    recording = keypoint_recording(table, keypoints, first)
    grid.columns = columns
    grid.marks = {p: k.likelihood for p, k in zip(recording.points, keypoints, strict=True) if k.likelihood is not None}
    return apply_cutoff(with_source(recording, "DeepLabCut CSV", grid), options)
