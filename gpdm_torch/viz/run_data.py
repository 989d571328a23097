"""What only the report of a training run holds: errors, learning curves and pictures.

`page/run.js` draws them.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpdm_torch.errors import GpdmError
from gpdm_torch.files import PathLike
from gpdm_torch.viz.result import spread

Scores = Mapping[str, Mapping[str, float | None]]
Json = dict[str, Any]

MAX_CURVE_POINTS = 2000
CURVE_PREFIXES = ("objective", "train", "val", "held_out")  # other logged values are diagnostics
NOMINAL_COVERAGE = 0.9
PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
MEANINGS = {
    "mse": "the mean square error of a single value",
    "rmse": "the root mean square, over frames, of the length of a frame's error",
    "mean_error": "the mean length of a frame's error",
    "scalar_rmse": "the root mean square error of a single value",
    "nlp": "the mean negative log-density of a true value",
    "coverage_90": "the share of true values inside the 90% interval, which should be near 0.9",
}


def run_data(
    scores: Scores,
    history: Sequence[Mapping[str, float]],
    notes: Sequence[str],
    figures: Mapping[Any, str],
) -> Json:
    """The part of the page's data that describes a run. The arguments are `write_report`'s."""
    measures = _measures(scores)
    return {
        "notes": list(notes),
        "measures": [{"name": name, "meaning": MEANINGS.get(name)} for name in measures],
        "methods": [{"name": method, "cells": [_cell(scores, method, name) for name in measures]} for method in scores],
        "steps": len(history),
        "curves": _curves(history),
        "figures": [{"source": _embedded(path), "caption": text} for path, text in figures.items()],
    }


def _measures(scores: Scores) -> list[str]:
    """The measures that at least one method has, in the order given."""
    names = [name for own in scores.values() for name, value in own.items() if value is not None]
    return list(dict.fromkeys(names))


def _cell(scores: Scores, method: str, measure: str) -> Json:
    value = scores[method].get(measure)
    if value is None:
        return {"text": "–", "best": False}
    rivals = [own.get(measure) for own in scores.values()]
    losses = [_loss(measure, rival) for rival in rivals if rival is not None and math.isfinite(rival)]
    comparable = measure in MEANINGS and len(losses) > 1  # of another measure, more may be better
    return {"text": f"{value:.4g}", "best": bool(comparable and _loss(measure, value) == min(losses))}


def _loss(measure: str, value: float) -> float:
    return abs(value - NOMINAL_COVERAGE) if measure == "coverage_90" else value


def _curves(history: Sequence[Mapping[str, float]]) -> list[Json]:
    """A curve for each logged loss, as pairs of a step, counted from 1, and a value.

    A learner whose objective changes on the way logs a `stage`, and each stage gets its own curve.
    """
    curves: dict[str, list[tuple[int, float]]] = {}
    for step, logged in enumerate(history, 1):
        stage = f", stage {logged['stage']:g}" if "stage" in logged else ""
        for name, value in logged.items():
            if name.startswith(CURVE_PREFIXES) and math.isfinite(value):
                curves.setdefault(name + stage, []).append((step, float(value)))
    return [
        {"name": name, "points": [points[i] for i in spread(np.arange(len(points)), MAX_CURVE_POINTS)]}
        for name, points in curves.items()
    ]


def _embedded(path: PathLike) -> str:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise GpdmError(f"The figure {path} cannot be read ({error.strerror}). Save it first.") from error
    if not content.startswith(PNG_SIGNATURE):
        raise GpdmError(f"The figure {path} is not a PNG file. Save it as one.")
    return "data:image/png;base64," + base64.b64encode(content).decode()
