"""What `fill` and `clean` say beyond the gaps: the faults, the guesses, and what was done."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpdm_torch.cli.console import printable
from gpdm_torch.cli.gap_table import aligned, amount, describe, gap_lines
from gpdm_torch.cli.reading import Facts
from gpdm_torch.data.faults import Fault
from gpdm_torch.data.gaps import tracks
from gpdm_torch.data.recording import Recording

if TYPE_CHECKING:
    from gpdm_torch.filling import Filled

_SUSPECTS = 20  # suspects or doubts that are printed, the greatest first. JSON and --list have them all


def describe_result(filled: "Filled") -> Facts:
    """Frames have the file's own numbers."""
    recording = filled.recording
    faults = _described(filled.estimate.faults, recording)
    facts = describe(recording, filled) | {"algo": filled.model.name if filled.model else None}
    facts["missing_in_signals"] = int(np.isnan(recording.values)[:, recording.signals].sum())
    if filled.repaired is None:
        facts["suspects"] = faults
    else:
        removed = int((filled.repaired & np.isnan(filled.estimate.mean)).sum())
        facts |= {"faults": faults, "repaired": int(filled.repaired.sum()) - removed, "removed": removed}
        facts["doubts"] = _described(filled.estimate.doubts, recording)
    return facts | {"too_uncertain": _guesses(filled)}


def _described(faults: Sequence[Fault], recording: Recording) -> list[Facts]:
    track_of = {channel: track for track in tracks(recording) for channel in track.channels}
    return [
        {
            "kind": fault.kind,
            "names": list(fault.names),
            "first": fault.first + recording.first_frame,
            "last": fault.last + recording.first_frame,
            "size": fault.size * track_of[fault.channels[0]].scale if np.isfinite(fault.size) else None,
            "units": track_of[fault.channels[0]].units,
            "probability": fault.probability,
        }
        for fault in faults
    ]


def _guesses(filled: "Filled") -> Facts | None:
    from gpdm_torch.filling.certainty import SHARE_OF_BODY, body_size, guesses, usable_std

    recording, std = filled.recording, filled.estimate.std
    if std is None or not (limit := usable_std(recording)):
        return None
    estimated = np.isnan(recording.values) | (False if filled.repaired is None else filled.repaired)
    over, of = guesses(recording, std * estimated, limit)
    return {
        "points": over,
        "of": of,
        "body_size": body_size(recording),
        "share_of_body": SHARE_OF_BODY,
        "max_std": limit,
    }


def result_lines(facts: Facts) -> list[str]:
    lines = gap_lines(facts)
    if suspects := facts.get("suspects"):
        lines += _greatest("suspect", suspects)
        lines.append(
            "These look wrong. The fills do not rest on them, and they are unchanged: gpdm clean repairs them."
        )
    if facts.get("faults"):
        lines += _table("changed", facts["faults"])
    if facts.get("doubts"):
        lines += _greatest("doubtful", facts["doubts"])
    return [*lines, *_summary(facts)]


def _greatest(title: str, faults: list[Facts]) -> list[str]:
    by_size = sorted(faults, key=lambda fault: (fault["first"] - fault["last"] - 1) * (fault["size"] or 0))
    lines = _table(title, sorted(by_size[:_SUSPECTS], key=lambda fault: fault["first"]))
    return lines + ([f"  and {len(faults) - _SUSPECTS:,} smaller ones"] if len(faults) > _SUSPECTS else [])


def _table(title: str, faults: list[Facts]) -> list[str]:
    rows = [[title, "first", "last", "size", ""]]
    for fault in faults:
        names = fault["names"]
        pairs = map(" with ".join, zip(names[::2], names[1::2], strict=False))
        cells = [str(fault["first"]), str(fault["last"]), amount(fault["size"], fault["units"])]
        rows.append([fault["kind"], *cells, printable(", ".join(pairs) or names[0])])
    return aligned(rows)


def _summary(facts: Facts) -> list[str]:
    """A dry run says what would be done."""
    dry, said = facts["output"] is None, []
    if "repaired" in facts:
        repaired = f"{'Would repair' if dry else 'Repaired'} {facts['repaired']:,} values"
        removed = f", and {'remove' if dry else 'removed'} {facts['removed']:,}" if facts["removed"] else ""
        said.append(
            f"{repaired}{removed}."
            if facts["faults"]
            else "Nothing was repaired."
            if facts.get("doubts")
            else "No fault was found."
        )
    if doubts := len(facts.get("doubts", [])):
        stretches = "stretch stays as it is" if doubts == 1 else "stretches stay as they are"
        said.append(f"{doubts:,} doubtful {stretches}.")
    if suspects := len(facts.get("suspects", [])):
        said.append(f"{suspects:,} {'stretch looks' if suspects == 1 else 'stretches look'} wrong.")
    missing = facts["missing_in_signals"]
    filled = f"{'Would fill' if dry else 'Filled'} {facts['filled']:,} of {missing:,} missing values"
    filled += f" with {facts['algo']}" if facts["filled"] else ""
    flawed = facts.get("faults") or doubts or suspects
    said.append(f"{filled}." if missing else "There were no gaps." if flawed else "Nothing is missing.")
    if facts["filled"] < missing:
        reasons = dict.fromkeys(why for own in facts["markers"] if own["signal"] for why in own["left_empty"])
        said.append(f"The rest {'would ' * dry}stay empty: {', '.join(reasons)}.")
    said += [f"{'Would smooth' if dry else 'Smoothed'} the noise."] if facts.get("smoothed") else []
    if dry:
        said.append("Wrote no recording." if facts.get("listed") else "Wrote nothing.")
    else:
        said.append(f"{'An earlier run wrote' if facts.get('resumed') else 'Wrote'} {facts['output']}")
    return [" ".join(said), *_caution(facts["too_uncertain"], facts["units"])]


def _caution(guessed: Facts | None, units: str) -> list[str]:
    if not guessed or not guessed["points"]:
        return []
    share, of_body = guessed["points"] / guessed["of"], guessed["share_of_body"]
    error = amount(of_body * guessed["body_size"], units)
    return [
        f"{guessed['points']:,} of the {guessed['of']:,} estimated points ({share:.{0 if share >= 0.01 else 2}%}) are "
        f"too uncertain for ordinary use, with an error over {error}, {of_body:.0%} of the body's size. "
        f"--max-std {guessed['max_std']:g} leaves them out."
    ]
