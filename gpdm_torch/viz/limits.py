"""How large an error is too large for ordinary use."""

import numpy as np

from gpdm_torch.data.gaps import Track
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.viz.result import spread

SHARE_OF_BODY = 0.03
DEGREES = 10.0
SHARE_OF_SPREAD = 0.5


def usable_errors(recording: Recording, tracks: list[Track]) -> Array:
    """For each track, in its units."""
    values = np.ma.masked_invalid(recording.values[spread(np.arange(len(recording.values)), 2000)])
    size = 0.0
    if len(recording.points) > 1:
        positions = values[:, [point[: min(map(len, recording.points))] for point in recording.points]]
        extents = np.ma.sqrt(((positions.max(1) - positions.min(1)) ** 2).sum(1)).compressed()
        size = float(np.median(extents)) if len(extents) else 0.0

    def limit(track: Track) -> float:
        if track.units == "deg":
            return DEGREES
        if size and track.channels in recording.points:
            return SHARE_OF_BODY * size
        return SHARE_OF_SPREAD * float(np.linalg.norm(values[:, track.channels].std(0).filled(0.0))) or np.inf

    return np.array([limit(track) for track in tracks])
