"""Real trackers' output against an independent truth, raw, cleaned and filtered.

Each recording is `tracked/NAME.npz` in the data folder. It holds `tracked` and `truth` (frames × points × coordinates,
NaN where unknown), `likelihood` (frames × points), `names` and `fps`. `docs/results/clean.md` gives their sources.
"""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import savgol_filter

from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.store import cache_dir
from gpdm_torch.errors import GpdmError, GpdmWarning, one_of
from gpdm_torch.evaluation import filters
from gpdm_torch.filling import clean

_TRIALS = ("dance", "exotic", "gait", "mmh", "sit")
SOURCES = {
    "mirror mouse": [f"mirror_network_{i}" for i in range(2)],
    "Pose2Sim": [f"pose2sim_cam_0{i}" for i in range(1, 5)],
    "fly": [f"fly_cam_{camera}" for camera in "abc"],
    "joint angles": [f"lbmc_method_{method}_{trial}" for method in (6, 9) for trial in _TRIALS],
}
_SET_ASIDE = ("cam_04", "cam_c", "mmh", "sit")  # no setting was chosen on the recordings whose names end so
_GROSS = 4.0  # times a recording's median error


@dataclass(frozen=True)
class _Scores:
    clean: float  # its mean distance over that of the raw recording
    smooth: float  # the same over that of the best filter
    changed: int  # points
    nearer: int
    gross: int
    gross_changed: int


def real_trackers(source: str) -> list[dict[str, Any]]:
    """One source's scores, over all its recordings and over those that were set aside.

    The ratios are means over the recordings, and the shares are pooled over their points.
    """
    scores = {name: _scores(name) for name in SOURCES[one_of("source", source, SOURCES)]}
    parts = {"all": [*scores.values()], "set aside": [scores[name] for name in scores if name.endswith(_SET_ASIDE)]}
    return [{"recordings": part, **_pooled(own)} for part, own in parts.items() if own]


def _pooled(scores: list[_Scores]) -> dict[str, float | None]:
    changed = sum(own.changed for own in scores)
    return {
        "clean_over_raw": float(np.mean([own.clean for own in scores])),
        "smooth_over_filter": float(np.mean([own.smooth for own in scores])),
        "changed": changed,
        "nearer": sum(own.nearer for own in scores) / changed if changed else None,
        "gross_changed": sum(own.gross_changed for own in scores) / max(sum(own.gross for own in scores), 1),
    }


def _scores(name: str) -> _Scores:
    recording, truth = _load(name)
    with warnings.catch_warnings(action="ignore", category=GpdmWarning):
        cleaned = clean(recording).mean
        smoothed = clean(recording, smooth=True).mean
    before = _distances(recording.values, truth)
    after = _distances(cleaned, truth)
    usual = [savgol_filter(filters.bridged(recording.values), 15, 3, axis=0), filters.median(recording.values, 5)]
    best = min(np.nanmean(_distances(own, truth)) for own in usual)
    scored = ~np.isnan(before) & ~np.isnan(recording.values.reshape(truth.shape)).any(2)
    changed = scored & (cleaned != recording.values).reshape(truth.shape).any(2)
    gross = scored & (before > _GROSS * np.nanmedian(before))
    return _Scores(
        clean=float(np.nanmean(after) / np.nanmean(before)),
        smooth=float(np.nanmean(_distances(smoothed, truth)) / best),
        changed=int(changed.sum()),
        nearer=int((after < before)[changed].sum()),
        gross=int(gross.sum()),
        gross_changed=int(changed[gross].sum()),
    )


def _load(name: str) -> tuple[Recording, Array]:
    """The recording as its tracker wrote it, without the points that it never saw, and the truth."""
    path = Path(os.environ.get("GPDM_DATA") or cache_dir()) / "tracked" / f"{name}.npz"
    if not path.is_file():
        raise GpdmError(
            f"{path} is not here. It has no download, because its truth is derived from other projects' files. "
            "The section 'Real trackers' of docs/results/clean.md names them, and gives the layout to write."
        )
    with np.load(path) as archive:
        seen = ~np.isnan(archive["tracked"]).all((0, 2))
        tracked, truth, likelihood = (archive[key][:, seen].astype(float) for key in ("tracked", "truth", "likelihood"))
        names = archive["names"][seen].tolist()
        fps = float(archive["fps"])
    values = tracked.reshape(len(tracked), -1)
    if tracked.shape[2] == 1:
        return Recording(values, names, fps, angles=tuple(range(len(names)))), truth
    channels = [f"{point}_{axis}" for point in names for axis in "xy"]
    points = tuple((i, i + 1) for i in range(0, len(channels), 2))
    return Recording(values, channels, fps, points=points, likelihood=likelihood), truth


def _distances(values: Array, truth: Array) -> Array:
    """Frames × points, over the coordinates that have a truth. Whatever is left empty is bridged by straight lines."""
    errors = filters.bridged(values).reshape(truth.shape) - truth
    return np.where(np.isnan(errors).all(2), np.nan, np.sqrt(np.nansum(errors**2, 2)))
