"""The parameters that describe a C3D file's analog samples, made to agree with them as other programs require."""

from itertools import product

import numpy as np

from gpdm_torch.data.formats.c3d.parameters import INTEGER, REAL, Parameters

_NUDGES = (0, 1, -1, 2, -2, 3, -3)  # in steps of a 32-bit number


def describe_analog(parameters: Parameters, samples: int, stated_per_frame: int) -> int:
    """Complete the group ANALOG for this many samples in a frame, and return each channel's share of them."""
    if not samples:
        parameters.put_numbers("ANALOG:USED", INTEGER, 0)
        parameters.put_numbers("ANALOG:RATE", REAL, 0)
        return 0
    counts = (int(parameters.number("ANALOG:USED")), samples // (stated_per_frame or 1), samples)
    channels = next(count for count in counts if count > 0 and samples % count == 0)
    parameters.put_numbers("ANALOG:USED", INTEGER, channels)
    parameters.put_numbers("ANALOG:GEN_SCALE", REAL, parameters.number("ANALOG:GEN_SCALE", 1))
    _put_rates(parameters, samples // channels)
    for key, kind, neutral in (("ANALOG:SCALE", REAL, 1), ("ANALOG:OFFSET", INTEGER, 0)):
        found, values = parameters.find(key), parameters.numbers(key)[:255]
        wanted = min(channels, 255)  # further channels are in SCALE2 and OFFSET2
        if found is None or found.kind != kind or len(found.shape) != 1 or len(values) < wanted:
            values += [neutral] * (wanted - len(values))
            parameters.put_numbers(key, kind, values if kind == REAL else [round(value) % 65536 for value in values])
    labels = parameters.texts("ANALOG:LABELS")
    if len(labels) < channels:
        parameters.put_texts("ANALOG:LABELS", labels + [f"A{i + 1:03}" for i in range(len(labels), channels)])
    for key in ("ANALOG:DESCRIPTIONS", "ANALOG:UNITS"):
        if not parameters.find(key):
            parameters.put_texts(key, [""] * channels)
    return samples // channels


def _put_rates(parameters: Parameters, per_frame: int) -> None:
    """Readers divide the two 32-bit rates and expect a whole number exactly, which may take a change of one bit."""
    rate = np.float32(parameters.number("POINT:RATE") or 1)
    stated = np.float32(parameters.number("ANALOG:RATE"))
    for own, other in product(_NUDGES, repeat=2):
        point = rate + np.float32(own) * np.spacing(rate)
        exact = point * np.float32(per_frame)
        for analog in (stated, exact + np.float32(other) * np.spacing(exact)):
            if analog / point == per_frame:
                parameters.put_numbers("POINT:RATE", REAL, point)
                parameters.put_numbers("ANALOG:RATE", REAL, analog)
                return
