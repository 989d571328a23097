"""A recording's gaps as plain values, and those as a table."""

from typing import TYPE_CHECKING

import numpy as np

from gpdm_torch.cli.console import printable
from gpdm_torch.cli.reading import Facts
from gpdm_torch.data.gaps import Track, absent, runs, tracks
from gpdm_torch.data.recording import Recording

if TYPE_CHECKING:
    from gpdm_torch.filling import Filled


def describe(recording: Recording, filled: "Filled | None" = None) -> Facts:
    """Markers count frames, and the totals count values."""
    missing, passive = np.isnan(recording.values), set(recording.passive)
    markers = []
    for track in tracks(recording):
        gaps = runs(missing[:, track.channels].any(axis=1)) @ [-1, 1]
        facts = {"name": track.name, "signal": track.channels[0] not in passive, "units": track.units}
        facts |= {"gaps": len(gaps), "missing": int(gaps.sum()), "longest": int(gaps.max(initial=0))}
        markers.append(facts | (_outcome(track, filled) if filled else {}))
    away = absent(recording)[:, recording.signals].any(axis=1) if recording.signals else np.zeros(0, bool)
    return {
        "format": recording.source.format,
        "frames": len(missing),
        "channels": missing.shape[1],
        "fps": recording.fps,
        "uneven": recording.times is not None,
        "first_frame": recording.first_frame,
        "units": recording.units,
        "missing": int(missing.sum()),
        **({"filled": int((missing & ~np.isnan(filled.estimate.mean)).sum())} if filled else {}),
        "subject_absent": (runs(away) + recording.first_frame - [0, 1]).tolist(),
        "markers": markers,
    }


def _outcome(track: Track, filled: "Filled") -> Facts:
    """The error is the root mean square, over the filled frames, of the distance that the model expects to be off."""
    from gpdm_torch.filling import Left

    reasons, std = filled.left[:, track.channels].max(axis=1), filled.estimate.std
    done = np.isnan(filled.recording.values[:, track.channels]).any(axis=1) & (reasons == 0)
    done &= ~np.isnan(filled.estimate.mean[:, track.channels]).any(axis=1)
    error = None
    if std is not None and done.any():
        error = track.scale * float(np.sqrt(np.square(std[np.ix_(done, track.channels)]).sum(axis=1).mean()))
    left = {str(reason): int((reasons == reason).sum()) for reason in Left if reason in reasons}
    return {"filled": int(done.sum()), "error": error, "left_empty": left}


def gap_lines(facts: Facts) -> list[str]:
    rate = f" at {facts['fps']:g} Hz" if facts["fps"] else ""
    rate = f" at uneven times{rate.replace(' at', ', about')}," if facts.get("uneven") else rate
    units = f", in {facts['units']}" if facts["units"] else ""
    lines = [
        f"{facts['file']}: {facts['format']}, {facts['frames']:,} frames{rate} from frame {facts['first_frame']}, "
        f"{facts['channels']} channels{units}"
    ]
    signals = [marker for marker in facts["markers"] if marker["signal"]]
    filling = "output" in facts
    if signals and (not filling or any(marker["gaps"] or marker["left_empty"] for marker in signals)):
        titles = ["name", "gaps", "longest", "missing", *(["filled", "error", "left empty"] if filling else [""])]
        lines += aligned([titles, *(_row(marker, facts["frames"]) for marker in signals)])
    if others := [marker["name"] for marker in facts["markers"] if not marker["signal"]]:
        more = f" and {len(others) - 4} more" if len(others) > 4 else ""
        lines.append(f"Not signals, so never changed: {', '.join(others[:4])}{more}.")
    if spans := " and ".join(f"{first}–{last}" for first, last in facts["subject_absent"]):
        lines.append(f"A subject has not entered, or has left, in frames {spans}.")
    if not facts["missing"] and "DeepLabCut" in facts["format"] and "repaired" not in facts:
        lines.append("DeepLabCut leaves no blanks: gpdm clean finds its bad points, or --min-likelihood hides some.")
    if not filling:
        return [*lines, f"{facts['missing']:,} of {facts['frames'] * facts['channels']:,} values are missing."]
    return lines


def _row(marker: Facts, frames: int) -> list[str]:
    cells = [printable(marker["name"]), *(str(marker[key]) for key in ("gaps", "longest", "missing"))]
    if "filled" not in marker:
        return [*cells, "never seen" if marker["missing"] == frames else ""]
    left = ", ".join(f"{count} {reason}" for reason, count in marker["left_empty"].items())
    return [*cells, str(marker["filled"]), amount(marker["error"], marker["units"]), left]


def amount(value: float | None, units: str) -> str:
    return "-" if value is None else printable(f"{value:{'.2g' if value < 10 else '.0f'}} {units}".strip())


def aligned(rows: list[list[str]]) -> list[str]:
    """Names and the last column's notes to the left, numbers to the right."""
    widths = [min(max(map(len, column)), 48) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), note]).rstrip()
        for name, *numbers, note in rows
    ]
