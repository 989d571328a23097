"""The numbers behind the report, thinned so that the page stays at a few megabytes. `page/data.js` reads them."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.recording import Array
from gpdm_torch.models.estimate import Z_90
from gpdm_torch.viz.body import Body, body_of
from gpdm_torch.viz.latent import latent_view
from gpdm_torch.viz.places import Findings, Place
from gpdm_torch.viz.result import Indices, Mark, Result, spread
from gpdm_torch.viz.rigs import rig_of
from gpdm_torch.viz.thinning import around, telling_frames
from gpdm_torch.viz.verdict import EXPECTED_EMPTY, verdict_of

MAX_SEQUENCES = 40
MAX_CHARTS = 4000  # over all sequences, as are the next four
CHART_POINTS = 600_000
BODY_POINTS = 300_000
LATENT_POINTS = 12_000
MAX_PLACES = 10_000
MAX_CHANNELS = 600
_NAN = 65535

Json = dict[str, Any]


def report_data(results: Sequence[Result | Findings], model: Any) -> Json:
    findings = [own if isinstance(own, Findings) else Findings(own) for own in results]
    bare = [own.result for own in findings]
    width = min(max(result.mean.shape[1] for result in bare), MAX_CHANNELS)
    touched = [np.count_nonzero(result.marks > Mark.SMOOTHED) for result in bare]
    shown = np.sort(np.argsort(-np.array(touched), kind="stable")[: min(MAX_SEQUENCES, MAX_CHARTS // width)])
    frames = sum(len(bare[i].mean) for i in shown)
    return {
        "sequenceCount": len(bare),
        "sequences": [
            _sequence(findings[i], len(bare[i].mean) / frames) | {"path": _own_path(model, bare, i)} for i in shown
        ],
        "worst": max(range(len(shown)), key=lambda i: verdict_of(findings[shown[i]]).rank),
        "latent": _latent(model),
    }


def pack(values: Array) -> Json:
    """Numbers in 16 bits each, which is finer than a screen. The last code is for NaN."""
    known = np.isfinite(values)
    low, high = (float(values[known].min()), float(values[known].max())) if known.any() else (0.0, 0.0)
    step = (high - low) / (_NAN - 1) or 1.0
    codes = np.where(known, np.round((values - low) / step), _NAN).astype("<u2")
    return {"low": low, "step": step, "codes": base64.b64encode(codes.tobytes()).decode()}


def _flags(marks: NDArray[Any]) -> str:
    return (marks.astype(np.uint8) + ord("0")).tobytes().decode()


def _number(value: float) -> float | None:
    return float(f"{value:.7g}") if np.isfinite(value) else None


def _sequence(findings: Findings, share: float) -> Json:
    """`share` is this sequence's part of the page's points. Tracks are renumbered, the worst first."""
    result, verdict = findings.result, verdict_of(findings)
    places = sorted(findings.places, key=lambda place: place.what in EXPECTED_EMPTY)
    notable = [place for place in places if place.what not in EXPECTED_EMPTY]
    order = list(dict.fromkeys([*(place.track for place in notable), *range(len(result.tracks))]))
    order = order[: (np.cumsum([len(result.tracks[i].channels) for i in order]) <= MAX_CHANNELS).sum()]
    row = {track: i for i, track in enumerate(order)}
    places = [place for place in places if place.track in row][: max(int(share * MAX_PLACES), 200)]
    points = max(int(share * CHART_POINTS / min(result.mean.shape[1], MAX_CHANNELS)), 60)
    body = _thinned_body(result, notable, share)
    return {
        "name": result.name,
        "frames": len(result.mean),
        "firstFrame": int(result.recording.first_frame),
        "fps": float(result.recording.fps or 0),
        "channelCount": result.mean.shape[1],
        "verdict": {"level": verdict.level, "headline": verdict.headline, "sentences": verdict.sentences},
        "warnings": findings.warnings,
        "tracks": [_track(findings, i, points, body) for i in order],
        "placeCount": len(notable),
        "places": [_place(place, row[place.track]) for place in places],
        "body": body and _body(body),
    }


def _place(place: Place, track: int) -> list[Any]:
    numbers = map(_number, (place.error, place.share, place.moved))
    notable = place.what not in EXPECTED_EMPTY
    return [track, place.first, place.last, place.worst, place.mark, place.what, notable, *numbers]


def _track(findings: Findings, index: int, points: int, body: Body | None) -> Json:
    result, track = findings.result, findings.result.tracks[index]
    close = around([place for place in findings.places if place.track == index], len(result.mean), points // 2)
    return {
        "name": track.name,
        "units": track.units,
        "limit": _number(findings.limits[index]),
        "point": body and body.point_of(track.channels),
        "channels": [_channel(result, channel, points, close) for channel in track.channels],
    }


def _channel(result: Result, channel: int, points: int, close: Indices) -> Json:
    marks, mean = result.marks[:, channel], result.mean[:, channel]
    count = points if len(mean) <= points else max(points - len(close), 60)
    frames = np.union1d(telling_frames(mean, marks > Mark.SMOOTHED, count), close)
    marked, changed = frames[marks[frames] != Mark.OBSERVED], frames[result.changed[frames, channel]]
    return {
        "name": str(result.recording.channels[channel]),
        "column": int(channel),
        "steps": np.diff(frames, prepend=0).tolist() if len(frames) < len(mean) else None,
        "marks": _flags(marks[frames]),
        "mean": pack(mean[frames]),
        "raw": pack(result.recording.values[marked, channel]) if len(changed) else None,
        "reach": None if result.std is None else pack(Z_90 * result.std[marked, channel]),
        "truth": None if result.truth is None else pack(result.truth[marked, channel]),
    }


def _thinned_body(result: Result, places: list[Place], share: float) -> Body | None:
    if (rig := rig_of(result.recording)) is None:
        return None
    copies = 1 + result.checked.any() + (result.marks != Mark.OBSERVED).mean() * (1 + result.changed.any())
    count, every = max(int(share * BODY_POINTS / (copies * len(rig.drivers))), 4), np.arange(len(result.mean))
    close = around(places, len(every), count // 2) if len(every) > count else every[:0]
    return body_of(result, np.union1d(spread(every, count - min(len(close), count // 2)), close))


def _body(body: Body) -> Json:
    # A long walk covers so much ground that 16 bits would blur the pose, so the centre is packed apart.
    centres = np.ma.masked_invalid(body.recovered).mean(1, keepdims=True).filled(np.nan)
    marked = body.marks != Mark.OBSERVED
    return {
        "steps": np.diff(body.frames, prepend=0).tolist(),
        "centres": pack(centres),
        "recovered": pack(body.recovered - centres),
        "truth": None if body.true is None else pack(body.true - centres),
        "raw": pack((body.raw - centres)[marked]) if body.result.changed.any() else None,
        "std": None if body.std is None else pack(body.std[marked]),
        "marks": _flags(body.marks),
        "edges": body.edges,
        "groups": body.groups.tolist(),
        "jointed": body.jointed,
        "flat": body.flat,
    }


def _own_path(model: Any, results: list[Result], index: int) -> int | None:
    """A result has a latent trajectory only if the model was trained on it."""
    trained = model.corpus.sequences if hasattr(model, "latent_trajectories") else []
    same = index < len(trained) and np.array_equal(trained[index], results[index].recording.values, equal_nan=True)
    return int(index) if same else None


def _latent(model: Any) -> Json | None:
    view = latent_view(model)
    if view is None:
        return None
    paths = []
    names = dict(enumerate(model.corpus.names))
    for i, (path, missing) in enumerate(zip(view.paths, view.missing, strict=True)):
        frames = spread(np.arange(len(path)), max(LATENT_POINTS // len(view.missing), 20))
        if view.shown == 1:  # against time, at the same scale
            path = np.column_stack([np.linspace(0, 2 * np.ptp(np.concatenate(view.paths)), len(path)), path])
        points = np.pad(path[frames], [(0, 0), (0, 3 - path.shape[1])])
        name = names.get(i) or f"sequence {i + 1}"
        paths.append({"name": name, "points": pack(points), "missing": _flags(missing[frames])})
    return {"paths": paths, "dimensions": len(view.basis)}
