"""Reading C3D."""

from dataclasses import replace
from math import isclose

import numpy as np

from gpdm_torch.data.formats.c3d.parameters import (
    BLOCK,
    DEC,
    INTEGER,
    INTEL,
    REAL,
    SGI,
    decode,
    parse_parameters,
)
from gpdm_torch.data.formats.c3d.storage import find_storage, first_frame
from gpdm_torch.data.formats.c3d.writer import Trial
from gpdm_torch.data.formats.markers import marker_recording
from gpdm_torch.data.formats.source import with_source
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, warn

_MODEL_OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")  # stored among the markers


def parse_c3d(content: bytes) -> Recording:
    processor, header = _header(content)
    reals = np.frombuffer(header, "<f4").tolist()
    first, data = (content[0] - 1) * BLOCK, (int.from_bytes(header[16:18], "little") - 1) * BLOCK
    parameters = parse_parameters(content[first : data if data > first else first + 255 * BLOCK], processor)
    if len(content) <= data and not parameters.number("POINT:DATA_START"):
        raise GpdmError("The file ends before frame 1. Copy or export it again.")
    storage, start = find_storage(content, header, parameters, processor), first_frame(header, parameters)
    rate = _agreed("frame rate", parameters.number("POINT:RATE"), reals[5])
    scales = [abs(scale) for scale in (parameters.number("POINT:SCALE"), reals[3])]
    scale = _agreed("scale", scales[0], scales[1], matters=storage.kind == INTEGER)

    stored = storage.table(content, processor)
    points, analog = stored[:, : 4 * storage.points], stored[:, 4 * storage.points :]
    points = points.astype("<f4").reshape(storage.frames, -1, 4)
    if storage.kind == INTEGER:
        points[..., :3] *= np.float32(scale)
        if parameters.texts("ANALOG:FORMAT") == ["UNSIGNED"]:
            analog = analog.view("<u2")
    present = (points[..., 3] >= 0) & np.isfinite(points).all(axis=2)
    positions = np.where(present[..., None], points[..., :3], np.nan).astype(np.float64)

    rounded = float(f"{rate:.6g}")  # 59.94, not 59.939998626708984
    fps = (rounded if isclose(rounded, rate, rel_tol=1e-6) else float(str(np.float32(rate)))) or None
    labels = parameters.texts("POINT:LABELS")[: storage.points]
    if not any(labels):
        labels = [f"M{i + 1:03}" for i in range(storage.points)]
        parameters.put_texts("POINT:LABELS", labels)
    labels += [""] * (storage.points - len(labels))
    units = next(iter(parameters.texts("POINT:UNITS")), "")
    recording = marker_recording(positions, labels, fps, units, start)
    outputs = {name for kind in _MODEL_OUTPUTS for name in parameters.texts(f"POINT:{kind}")}
    computed = [i for i in range(3 * len(labels)) if labels[i // 3] in outputs]
    recording = replace(recording, passive=tuple(sorted({*recording.passive, *computed})))

    rotations = int(parameters.number("ROTATION:DATA_START") - 1) * BLOCK
    tail = content[rotations:] if rotations >= storage.end else b""
    analog = analog.astype("<f4")
    trial = Trial(header, parameters, points[..., 3].copy(), analog, tail, scale, rate, start)
    measured = [point for point, label in zip(recording.points, labels, strict=True) if label not in outputs]
    return with_source(recording, "C3D", trial, measured)


def _header(content: bytes) -> tuple[int, bytes]:
    """The processor, and the header in Intel's encoding."""
    if len(content) < 2 or content[0] < 2 or content[1] != 80:
        raise GpdmError("This is not a C3D file: its first bytes are wrong. Export it again.")
    at = (content[0] - 1) * BLOCK + 3
    if len(content) <= at:
        raise GpdmError("The file ends before frame 1. Copy or export it again.")
    processor = content[at] or INTEL
    if processor not in (INTEL, DEC, SGI):
        raise GpdmError(f"The header, before frame 1, names an unknown processor ({processor}). Export the file again.")
    header = bytearray(content[:BLOCK])
    # After the sizes, the scale and the rate come the count and times of the header's own events.
    for start, end, kind in (
        (2, 12, INTEGER),
        (12, 16, REAL),
        (16, 20, INTEGER),
        (20, 24, REAL),
        (294, 304, INTEGER),
        (304, 376, REAL),
    ):
        header[start:end] = decode(content[start:end], kind, processor).tobytes()
    return processor, bytes(header)


def _agreed(what: str, parameter: float, header: float, matters: bool = True) -> float:
    """The length cannot settle these two, so the parameter wins, as it does in other programs."""
    stated = [value for value in (parameter, header) if 0 < value < 1e30] or [0]
    if matters and not isclose(stated[0], stated[-1], rel_tol=1e-3):
        warn(f"The header gives the {what} as {header:g} and the parameters as {parameter:g}, which is used. Check it.")
    return stated[0]
