"""Streams: a user's frames in, one at a time, and predictions out."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import as_array
from gpdm_torch.errors import GpdmError, whole_number
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.models.stylistic.coding import LARGEST_VALUE, Coding, cut


class Tracker(Protocol):
    """An online method, which sees codes alone."""

    def update(self, codes: Array) -> None: ...

    def predict(self, frames: int) -> tuple[Array, Array | None]: ...


class PhaseTracker(Tracker, Protocol):
    @property
    def state(self) -> Array: ...

    @property
    def covariance(self) -> Array: ...

    @property
    def style(self) -> Array: ...


class Stream:
    """Follows one motion. It shares nothing with its model or with other streams."""

    def __init__(self, tracker: Tracker, coding: Coding, seen: NDArray[np.bool_], shape: tuple[int, ...]) -> None:
        self._tracker, self._coding, self._seen, self._shape = tracker, coding, seen, shape
        self._previous = np.full(seen.sum(), np.nan)  # the frame before
        self._last_seen = self._previous.copy()
        self._anchor = coding.origin.copy()  # gives an angle its branch, and a travelling channel its place
        self._anchor_std = np.zeros(seen.sum())
        self._largest_leap = np.where(coding.travels, np.inf, 1.25 * coding.turn)

    def update(self, frame: Any) -> None:
        """Take the next frame, with NaN for any or all of its channels. A refused frame changes nothing."""
        is_plain = type(frame) is np.ndarray and frame.dtype == np.float64 and not np.isinf(frame).any()
        values = frame if is_plain else as_array(frame, "The frame")
        if values.shape not in (self._shape, self._seen.shape) and not values.size == self._seen.size == 1:
            raise GpdmError(
                f"The frame has shape {values.shape}, but the model has {self._seen.size} channels. "
                f"Give one frame of shape {self._shape}, with NaN for what is missing."
            )
        values = cut(values.reshape(-1)[self._seen], LARGEST_VALUE)
        self._move_anchor(values)
        self._tracker.update(self._coding.encode(values, self._previous))
        self._previous = values

    def predict(self, frames: int = 25) -> Estimate:
        """The frames that follow the last one taken. Angles go on from the last one seen, without wrapping."""
        mean, std = self._tracker.predict(whole_number("frames", frames))
        return Estimate(
            self._widen(self._coding.decode(mean, self._anchor)),
            None if std is None else self._widen(self._coding.decode_std(std) + self._anchor_std),
        )

    def _move_anchor(self, values: Array) -> None:
        coding, missing = self._coding, np.isnan(values)
        if coding.any_travels:
            self._reckon(missing & coding.travels)
        # A leap of more than a wrap moves an angle to another branch only once the next value bears it out.
        wild = np.abs(values - self._last_seen) > self._largest_leap
        self._anchor = np.where(missing | wild, self._anchor, values)
        self._last_seen = np.where(missing, self._last_seen, values)

    def _reckon(self, lost: NDArray[np.bool_]) -> None:
        """A travelling channel that is out of sight goes on by its predicted step."""
        if lost.any():
            mean, std = self._tracker.predict(1)
            self._anchor = np.where(lost, self._coding.decode(mean, self._anchor)[0], self._anchor)
            self._anchor_std = self._anchor_std + (0.0 if std is None else self._coding.decode_std(std)[0])
        self._anchor_std = self._anchor_std * lost

    def _widen(self, part: Array) -> Array:
        wide = part
        if part.shape[1] < self._seen.size:
            wide = np.full((len(part), self._seen.size), np.nan)
            wide[:, self._seen] = part
        return wide.reshape(len(part), *self._shape)


class PhaseStream(Stream):
    """A stream that knows where in the motion it is."""

    _tracker: PhaseTracker

    @property
    def phase(self) -> float:
        """The share of the cycle, or of the discrete movement, that is done: from 0 to 1."""
        return float(self._tracker.state[0])

    @property
    def speed(self) -> float:
        """Phase per frame, so that 1 / speed is the period in frames."""
        return float(self._tracker.state[1])

    @property
    def style(self) -> Array:
        """The weight of each observation basis."""
        return self._tracker.style.copy()

    @property
    def covariance(self) -> Array:
        """Of phase and speed, 2 × 2."""
        return self._tracker.covariance.copy()
