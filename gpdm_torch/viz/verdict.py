"""Can I use this trial? The answer in a few sentences."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gpdm_torch.data.faults import Kind
from gpdm_torch.filling import Left
from gpdm_torch.filling.certainty import SHARE_OF_BODY, SHARE_OF_SPREAD, body_size
from gpdm_torch.viz.places import KIND_NAMES, Findings, Place
from gpdm_torch.viz.result import Mark

# Frames in which nobody is there, and markers that were never worn, are no holes in a trial.
EXPECTED_EMPTY = {f"left empty: {reason}" for reason in (Left.SUBJECT_ABSENT, Left.NEVER_SEEN, Left.NOT_A_SIGNAL)}


@dataclass(frozen=True)
class Verdict:
    """What the top of a trial's page says, and its row of the index."""

    level: str  # "good", "check" or "poor"
    headline: str
    sentences: list[str]
    counts: dict[Mark, int]  # gaps filled or left, and faults repaired or suspected
    typical: str
    worst: str
    where: str
    rank: tuple[int, float]  # the greater, the sooner someone should look


def verdict_of(findings: Findings) -> Verdict:
    places = [place for place in findings.places if place.what not in EXPECTED_EMPTY]
    removed = Counter(fault.kind for fault in findings.faults if findings.removed(fault))
    others = Counter(fault.kind for fault in findings.faults) - removed
    repaired, suspected = (others, Counter[Kind]()) if findings.result.cleaned else (Counter[Kind](), others)
    doubted = Counter(doubt.kind for doubt in findings.result.doubts)
    counts = {mark: sum(place.mark == mark for place in places) for mark in (Mark.FILLED, Mark.EMPTY)}
    counts |= {Mark.REPAIRED: repaired.total(), Mark.SUSPECT: suspected.total() + doubted.total()}
    rated = [place for place in places if np.isfinite(place.error)]
    worst = max(rated, key=lambda place: place.share, default=None)
    errors = _errors(findings, worst) if worst else ("", "", "")
    sentences = [
        _filled(findings),
        repaired and f"Repaired {_faults(repaired, 'fault')}.",
        removed and f"Removed {_faults(removed, 'fault')}.",
        suspected and f"Left {_faults(suspected, 'suspect stretch')} as recorded; gpdm clean repairs such faults.",
        doubted and f"Left {_faults(doubted, 'doubtful stretch')} as recorded, for you to judge.",
        (findings.marks == Mark.SMOOTHED).any() and "The sound points were smoothed.",
        _left(findings),
        worst and _accuracy(findings, worst, *errors),
    ]
    level, headline = _judgement(findings, places, counts)
    rank = ("good", "check", "poor").index(level), worst.share if worst else 0.0
    return Verdict(level, headline, [s for s in sentences if isinstance(s, str) and s], counts, *errors, rank)


def amount(value: float, units: str) -> str:
    """Two digits, which is as much as an error bar knows."""
    return f"{value:,.0f} {units}".strip() if value >= 10 else f"{value:.2g} {units}".strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")


def _judgement(findings: Findings, places: list[Place], counts: dict[Mark, int]) -> tuple[str, str]:
    guessed = [place for place in places if place.mark in (Mark.FILLED, Mark.REPAIRED)]
    if (findings.marks == Mark.EMPTY).all():
        return "poor", "No: it holds no value."
    if not findings.result.recording.signals:
        return "check", "Nothing was checked: it has no labelled marker or other signal."
    if over := sum(place.share > 1 for place in places):
        return "poor", f"Not all of it: in {counted(over, 'place')} the error is too large for ordinary use."
    if counts[Mark.SUSPECT]:
        return "check", "Look first: some recorded values seem wrong."
    if any(np.isnan(place.error) for place in guessed):
        return "check", "Look first: not every change has an error bar."
    if findings.warnings:
        return "check", "Look first: there is a warning."
    if counts[Mark.EMPTY]:
        return "check", f"Yes, if you can do without the {counted(counts[Mark.EMPTY], 'gap')} left empty."
    if guessed:
        return "good", "Yes: every error is small enough for ordinary use."
    return "good", "Nothing was filled or repaired."


def _filled(findings: Findings) -> str:
    gaps = [place for place in findings.places if place.mark == Mark.FILLED]
    if not gaps:
        return ""
    noun, fps = _noun(findings), findings.result.recording.fps
    longest = max(gap.frames for gap in gaps)
    seconds = f" ({amount(longest / fps, 's')})" if fps else ""
    share = 100 * (findings.marks == Mark.FILLED).sum() / (findings.marks != Mark.EMPTY).sum()
    return (
        f"Filled {counted(len(gaps), 'gap')} in {len({gap.track for gap in gaps})} of "
        f"{counted(findings.marks.shape[1], noun)}, {amount(share, '')}% of the data. "
        f"The longest lasts {counted(longest, 'frame')}{seconds}."
    )


def _faults(kinds: Counter[Kind], noun: str) -> str:
    listed = ", ".join(counted(count, KIND_NAMES.get(kind, kind)) for kind, count in kinds.most_common())
    return f"{counted(kinds.total(), noun)} ({listed})"


def _left(findings: Findings) -> str:
    reasons: dict[str, list[Place]] = {}
    for place in findings.places:
        if place.mark == Mark.EMPTY:
            reasons.setdefault(place.what.partition(": ")[2], []).append(place)
    parts = []
    for reason, places in reasons.items():
        if reason == str(Left.SUBJECT_ABSENT):
            parts.append("the frames before the subject enters or after they leave")
        elif reason in (str(Left.NEVER_SEEN), str(Left.NOT_IN_THE_MODEL)):
            parts.append(f"{counted(len({place.track for place in places}), _noun(findings))} {reason}")
        else:
            option = reason.replace("max ", "--max-")
            parts.append(f"{counted(len(places), 'gap')} {option}".strip())
    return f"Left empty: {'; '.join(parts)}." if parts else ""


def _errors(findings: Findings, worst: Place) -> tuple[str, str, str]:
    """The median error of the estimated points in each of their units, the worst place's error, and its name."""
    tracks, first_frame = findings.result.tracks, findings.result.recording.first_frame
    replaced = (findings.marks == Mark.REPAIRED) & (findings.errors > 0)  # a swap only moves recorded points
    known = (replaced | (findings.marks == Mark.FILLED)) & np.isfinite(findings.errors)
    errors = {
        units: findings.errors[known & np.array([track.units == units for track in tracks])]
        for units in sorted({track.units for track in tracks}, reverse=True)
    }
    medians = {units: float(np.median(own)) for units, own in errors.items() if len(own)}
    unnamed = "in the other channels" if len(medians) > 1 else ""
    typical = ", and ".join(amount(median, units or unnamed) for units, median in medians.items())
    track = tracks[worst.track]
    return typical, amount(worst.error, track.units), f"{track.name} at frame {worst.worst + first_frame}"


def _accuracy(findings: Findings, worst: Place, typical: str, largest: str, where: str) -> str:
    source = "error against the hidden truth" if findings.result.checked.any() else "expected error"
    usual = f"The {source} is typically {typical}. " if typical else ""
    return f"{usual}The worst is {largest}, in {where}.{_allowance(findings, worst.track)}"


def _allowance(findings: Findings, index: int) -> str:
    """A lab may need more, so it must see what the verdict rests on."""
    recording, track, limit = findings.result.recording, findings.result.tracks[index], findings.limits[index]
    if track.units == "deg":
        basis = ""
    elif track.channels in recording.points and body_size(recording):
        basis = f", {SHARE_OF_BODY:.0%} of the body's size"
    else:
        basis = f", {SHARE_OF_SPREAD:.0%} of that signal's spread"
    return f" Ordinary use is taken to allow {amount(limit, track.units)}{basis}." if np.isfinite(limit) else ""


def _noun(findings: Findings) -> str:
    recording, tracks = findings.result.recording, findings.result.tracks
    if len(recording.points) == len(tracks):
        return "marker"
    return "channel" if len(tracks) == len(recording.channels) else "signal"
