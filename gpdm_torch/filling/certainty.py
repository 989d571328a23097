"""How much of a fill is too uncertain for ordinary use."""

import numpy as np

from gpdm_torch.data.gaps import Track, moving
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.filling.screening.robust import norm, spaced

# A fill is a guess if its error is over:
SHARE_OF_BODY = 0.03  # for a point
DEGREES = 10.0  # for an angle
SHARE_OF_SPREAD = 0.5  # for anything else, of its own standard deviation


def body_size(recording: Recording) -> float | None:
    """The usual distance between the two points of a body that are farthest apart. None without two points."""
    signals, sizes = set(recording.signals), []
    for parts in recording.individuals.values():
        points = [recording.points[i] for i in parts.values() if recording.points[i][0] in signals]
        points = moving(recording, [point for point in points if len(point) == len(points[0])], stray=0.2)
        if len(points) >= 2:
            counts = (~np.isnan(recording.values[:, [point[0] for point in points]])).sum(1)
            positions = recording.values[spaced(np.flatnonzero(2 * counts >= counts.max()), 100)][:, points]
            distances = np.ma.masked_invalid(norm(positions[:, :, None] - positions[:, None]))
            sizes.append(float(np.ma.median(distances, axis=0).filled(0).max()))
    return max(sizes, default=0) or None


def usable_errors(recording: Recording, tracks: list[Track]) -> Array:
    """The error beyond which a fill is a guess, for each track and in its units."""
    size = body_size(recording)
    values = np.ma.masked_invalid(recording.values[spaced(np.arange(len(recording.values)), 2000)])

    def limit(track: Track) -> float:
        if track.units == "deg":
            return DEGREES
        if size and track.channels in recording.points:
            return SHARE_OF_BODY * size
        return SHARE_OF_SPREAD * float(np.linalg.norm(values[:, track.channels].std(0).filled(0.0))) or np.inf

    return np.array([limit(track) for track in tracks])


def usable_std(recording: Recording) -> float | None:
    """The `max_std`, to two digits, at which a point's error reaches SHARE_OF_BODY of the body's size."""
    size = body_size(recording)
    return size and float(f"{SHARE_OF_BODY * size / len(recording.points[0]) ** 0.5:.2g}")


def guesses(recording: Recording, std: Array, limit: float) -> tuple[int, int]:
    """How many estimated points `max_std=limit` would leave out, and how many there are."""
    worst = np.array([std[:, point].max(1) for point in recording.points])
    return int((worst > limit).sum()), int((worst > 0).sum())
