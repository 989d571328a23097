"""Writing C3D."""

import struct
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.formats.c3d.analog import describe_analog
from gpdm_torch.data.formats.c3d.parameters import BLOCK, INTEGER, REAL, TEXT, Parameters, padded
from gpdm_torch.data.formats.markers import marker_positions
from gpdm_torch.data.formats.source import Edit
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.errors import GpdmError, warn

_MISSING, _INTERPOLATED, _MEASURED = -1, 0, 1  # residuals


@dataclass(frozen=True, eq=False)
class Trial:
    """All of a C3D file but its markers' coordinates."""

    header: bytes
    parameters: Parameters
    residuals: NDArray[np.float32]  # frames × markers, with the cameras in the high byte
    analog: NDArray[np.float32]  # frames × samples
    rotations: bytes  # the section that markerless systems add after the frames
    scale: float
    rate: float
    first_frame: int

    def __call__(self, edit: Edit) -> bytes:
        values, (frames, markers) = edit.values, self.residuals.shape
        if (np.abs(values) > np.finfo(np.float32).max).any():
            raise GpdmError("Some values are too large for C3D's 32-bit numbers. Rescale them, or write NPZ.")
        points = np.empty((frames, markers, 4), "<f4")
        points[..., :3] = values.reshape(frames, markers, 3)
        points[..., 3] = np.where(edit.marked.reshape(frames, markers, 3).any(axis=2), _INTERPOLATED, self.residuals)
        points[np.isnan(points).any(axis=2)] = (0, 0, 0, _MISSING)
        data = padded(np.hstack([points.reshape(frames, -1), self.analog], dtype="<f4").tobytes())

        parameters = self._conforming_parameters()
        per_frame = describe_analog(parameters, self.analog.shape[1], int.from_bytes(self.header[18:20], "little"))
        start = 2 + len(parameters.to_bytes()) // BLOCK
        parameters.put_numbers("POINT:DATA_START", INTEGER, start)
        if parameters.find("ROTATION:DATA_START"):
            block = start + len(data) // BLOCK
            parameters.put_numbers("ROTATION:DATA_START", INTEGER if block < 65536 else REAL, block)
        first = self.first_frame if self.first_frame + frames <= 65536 else 1  # TRIAL has the true one
        header = bytearray(self.header)
        struct.pack_into(
            "<BB4H", header, 0, 2, 80, markers, self.analog.shape[1], first, min(first + frames - 1, 65535)
        )
        struct.pack_into("<fH", header, 12, -abs(self.scale), start)
        struct.pack_into("<Hf", header, 18, per_frame, parameters.number("POINT:RATE"))
        header[294:298] = bytes(4)  # points to a section that no program uses, and that is not kept
        return bytes(header) + parameters.to_bytes() + data + self.rotations

    def to_bytes(self, values: Array, changed: Mask) -> bytes:
        """With every changed value shown as an estimate."""
        return self(Edit(values, changed, changed))

    def with_markers(self, names: Sequence[str]) -> "Trial":
        """With further markers after its own."""
        parameters, (frames, markers) = deepcopy(self.parameters), self.residuals.shape
        for key, new in (("POINT:LABELS", names), ("POINT:DESCRIPTIONS", [""] * len(names))):
            parameters.put_texts(key, [*(parameters.texts(key) + [""] * markers)[:markers], *new])
        residuals = np.hstack([self.residuals, np.full((frames, len(names)), _INTERPOLATED, np.float32)])
        return replace(self, parameters=parameters, residuals=residuals)

    def _conforming_parameters(self) -> Parameters:
        """The file's own, with those that the specification requires made true."""
        parameters = deepcopy(self.parameters)
        frames, markers = self.residuals.shape
        last = self.first_frame + frames - 1
        parameters.put_numbers("POINT:USED", INTEGER, markers)
        parameters.put_numbers("POINT:SCALE", REAL, -abs(self.scale))
        parameters.put_numbers("POINT:RATE", REAL, self.rate)
        parameters.put_numbers("POINT:DATA_START", INTEGER, 0)
        parameters.put_numbers("POINT:FRAMES", INTEGER, min(frames, 65535))
        if parameters.find("ROTATION:DATA_START"):
            parameters.put_numbers("ROTATION:DATA_START", REAL, 0)  # room for the larger type
        if last >= 65535 or parameters.find("POINT:LONG_FRAMES"):
            parameters.put_numbers("POINT:LONG_FRAMES", REAL, frames)
        if last >= 65535 or self.first_frame == 0 or parameters.find("TRIAL:ACTUAL_END_FIELD"):
            parameters.put_numbers("TRIAL:ACTUAL_START_FIELD", INTEGER, divmod(self.first_frame, 65536)[::-1])
            parameters.put_numbers("TRIAL:ACTUAL_END_FIELD", INTEGER, divmod(last, 65536)[::-1])
        if not parameters.find("POINT:DESCRIPTIONS"):
            parameters.put_texts("POINT:DESCRIPTIONS", [""] * markers)
        if not parameters.find("POINT:UNITS"):
            parameters.put("POINT:UNITS", TEXT, (2,), b"  ")
        return parameters


def compose_c3d(recording: Recording) -> bytes:
    positions = marker_positions(recording, "C3D")
    source, frames = recording.source, len(positions)
    if source and isinstance(source.writer, Trial):
        width = len(source.original.channels)
        own = replace(recording, values=recording.values[:, :width], channels=recording.channels[:width])
        if source.fits(own) and recording.points[: width // 3] == source.original.points:
            changed = np.pad(source.changed(own.values), ((0, 0), (0, positions[0].size - width)))
            return source.writer.with_markers(recording.markers[width // 3 :]).to_bytes(positions, changed)
        warn("The frames or markers are not those that were read, so analog data and events are left out.")
    if not 0 <= recording.first_frame < 2**31:
        raise GpdmError(f"C3D cannot start at frame {recording.first_frame}. Write CSV or NPZ.")
    parameters = Parameters()
    parameters.put_texts("POINT:LABELS", recording.markers)
    if units := recording.units.encode()[:32]:
        parameters.put("POINT:UNITS", TEXT, (len(units),), units)
    known = source is not None and source.original.values.shape == recording.values.shape
    changed = source.changed(recording.values) if known else np.zeros(recording.values.shape, bool)
    scale = max(np.nanmax(np.abs(positions), initial=0) / 32000, 1e-9)
    residuals, analog = np.full(positions.shape[:2], _MEASURED, np.float32), np.empty((frames, 0), np.float32)
    trial = Trial(bytes(BLOCK), parameters, residuals, analog, b"", scale, recording.fps or 0, recording.first_frame)
    return trial.to_bytes(positions, changed[:, np.array(recording.points)])
