"""The parameters that describe a C3D file's analog samples, made to agree with them as other programs require."""

import numpy as np

from gpdm_torch.data.formats.c3d.parameters import INTEGER, REAL, Parameters

_NUDGES = sorted(range(-256, 257), key=abs)  # in steps of a 32-bit number


def describe_analog(parameters: Parameters, samples: int, stated_per_frame: int) -> int:
    """Complete the group ANALOG for this many samples in a frame, and return each channel's share of them."""
    counts = (int(parameters.number("ANALOG:USED")), samples // (stated_per_frame or 1), samples)
    channels = next(count for count in counts if count > 0 and samples % count == 0) if samples else 0
    parameters.put_numbers("ANALOG:USED", INTEGER, channels)
    _put_calibration(parameters, channels)
    if not channels:
        parameters.put_numbers("ANALOG:RATE", REAL, 0)
        return 0
    _put_rates(parameters, samples // channels)
    labels = parameters.texts("ANALOG:LABELS")
    if len(labels) < channels:
        parameters.put_texts("ANALOG:LABELS", labels + [f"A{i + 1:03}" for i in range(len(labels), channels)])
    for key in ("ANALOG:DESCRIPTIONS", "ANALOG:UNITS"):
        if not parameters.find(key):
            parameters.put_texts(key, [""] * channels)
    return samples // channels


def _put_calibration(parameters: Parameters, channels: int) -> None:
    """With the types and lengths of the specification, which readers expect even of a file without channels."""
    if channels or parameters.find("ANALOG:GEN_SCALE"):
        parameters.put_numbers("ANALOG:GEN_SCALE", REAL, parameters.number("ANALOG:GEN_SCALE", 1))
    for key, kind, neutral in (("ANALOG:SCALE", REAL, 1), ("ANALOG:OFFSET", INTEGER, 0)):
        found, values = parameters.find(key), parameters.numbers(key)[:255]
        lacking = min(channels, 255) - len(values)  # further channels are in SCALE2 and OFFSET2
        if lacking > 0 or (found and (found.kind != kind or len(found.shape) != 1)):
            values += [neutral] * lacking
            parameters.put_numbers(key, kind, values if kind == REAL else [round(value) % 65536 for value in values])


def _put_rates(parameters: Parameters, per_frame: int) -> None:
    """Readers divide the two rates: c3d in 32 bits, wanting a whole number, and ezc3d in 64, rounding down.

    With a rate such as 59.94 Hz, that can take a change in the last bits of either.
    """
    rate = np.float32(parameters.number("POINT:RATE") or 1)
    for point in (rate + np.float32(nudge) * np.spacing(rate) for nudge in _NUDGES):
        nearest = point * np.float32(per_frame)
        for analog in (nearest, nearest + np.spacing(nearest)):
            if analog / point == per_frame <= float(analog) / float(point):
                parameters.put_numbers("POINT:RATE", REAL, point)
                parameters.put_numbers("ANALOG:RATE", REAL, analog)
                return
