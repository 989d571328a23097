"""Columns of labels that are written as numbers, such as a trial's number or a behaviour's code."""

from dataclasses import replace

import numpy as np

from gpdm_torch.data.formats.names import words
from gpdm_torch.data.recording import Array, Recording

_LABELS = {"trial", "label", "labels", "class", "category", "state", "status", "behaviour", "behavior", "activity"}
_LABELS |= {"event", "stimulus", "stim", "condition", "block", "session", "flag", "trigger", "id", "code", "mode"}
_LABELS |= {"action", "gesture", "task", "subject", "lap", "cycle", "stride", "episode", "repetition", "phase"}
_STATES = 12  # the most values that a label without such a name has
_CHANGING = 0.2  # the greatest share of frames in which it changes
_FEWEST = 10  # frames that it takes to tell


def find_categories(recording: Recording) -> Recording:
    """The recording with its `categories`."""
    groups = (*recording.points, *(rotation.channels for rotation in recording.rotations))
    lone = set(recording.signals).difference(recording.angles, recording.radians, *groups)
    found = [i for i in sorted(lone) if _is_label(recording.channels[i], recording.values[:, i])]
    return replace(recording, categories=tuple(found))


def _is_label(name: str, column: Array) -> bool:
    seen = column[~np.isnan(column)]
    if len(seen) < 2 or (seen[:_FEWEST] % 1).any() or (seen % 1).any():
        return False
    few = len(np.unique(seen)) <= _STATES
    steady = np.mean(np.diff(seen) != 0) <= _CHANGING
    if _LABELS & set(words(name)):
        return bool(few or steady)
    return bool(len(seen) >= _FEWEST and ((few and steady) or np.isin(seen, (0, 1)).all()))
