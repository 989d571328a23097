"""Reading a new file back before it takes the place of another."""

import warnings
from collections.abc import Callable

import numpy as np

from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError

_PRECISION = 1e-3  # relative. The coarsest numbers that a file holds have 16 bits


def check_read_back(recording: Recording, parse: Callable[[], Recording]) -> None:
    """The new file must have the recording's frames, and each of its values in the same place."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            _compare(recording, parse())
    except GpdmError as error:
        raise GpdmError(
            f"The file is left as it was, because its replacement does not read back. {error} Write to another path."
        ) from error


def _compare(written: Recording, found: Recording) -> None:
    if found.values.shape != written.values.shape:
        raise GpdmError(f"It has the shape {found.values.shape}, not {written.values.shape}.")
    expected = ~np.isnan(written.values)
    expected[:, sorted(set(written.passive).difference(*written.points))] = False  # a likelihood may carry a mark
    for point in written.points:  # a format may drop the rest of a point that lacks a coordinate
        expected[:, point] = expected[:, point].all(axis=1, keepdims=True)
    wrong = expected & ~np.isclose(found.values, written.values, rtol=_PRECISION, atol=1e-7)
    if wrong.any():
        frame, channel = np.argwhere(wrong)[0]
        raise GpdmError(
            f"In frame {written.first_frame + frame}, {written.channels[channel]} is "
            f"{found.values[frame, channel]:g}, not {written.values[frame, channel]:g}."
        )
