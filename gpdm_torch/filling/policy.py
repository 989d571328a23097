"""Which missing values are left empty, and why."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.gaps import Mask, absent, held, runs, tracks
from gpdm_torch.data.recording import Array, Recording

Reasons = NDArray[np.int8]  # frames × channels: a `Left`, or 0 for a value that is observed or filled


class Left(IntEnum):
    """Where several reasons hold, one that no setting can change is given."""

    NOT_A_SIGNAL = 1
    NEVER_SEEN = 2
    NOT_IN_THE_MODEL = 3
    SUBJECT_ABSENT = 4
    OVER_MAX_GAP = 5
    OVER_MAX_STD = 6
    HIDDEN_BY_ITS_LABELLER = 7
    LABEL_UNKNOWN = 8

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


def before_fitting(
    recording: Recording, known: Mask, otherwise: Left, extrapolate: bool, max_gap: int | None
) -> Reasons:
    """`known` says which channels the model learns or has learned, and `otherwise` why the rest stay empty."""
    missing = np.isnan(recording.values)
    left = np.zeros(missing.shape, np.int8)
    if max_gap is not None:
        for channel, column in enumerate(missing.T):
            gaps = runs(column)
            for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > max_gap]:
                left[start:stop, channel] = Left.OVER_MAX_GAP
    for channel in recording.categories:
        left[np.isnan(held(recording.values[:, channel])), channel] = Left.LABEL_UNKNOWN
    if not extrapolate:
        left[absent(recording)] = Left.SUBJECT_ABSENT
    left[recording.locked] = Left.HIDDEN_BY_ITS_LABELLER
    left[:, ~known] = otherwise
    left[:, list(recording.passive)] = Left.NOT_A_SIGNAL
    return left * missing


def after_fitting(recording: Recording, left: Reasons, std: Array, max_std: float) -> Reasons:
    """A marker is left out whole in a frame where one of its coordinates is too uncertain."""
    doubtful = np.zeros(left.shape, bool)
    for track in tracks(recording):
        doubtful[:, track.channels] = (track.scale * std[:, track.channels] > max_std).any(axis=1, keepdims=True)
    return np.where(doubtful & (left == 0) & np.isnan(recording.values), np.int8(Left.OVER_MAX_STD), left)
