"""The protocols of Zhao & Sun (2015) and Wang et al. (2008), for any algorithm."""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from gpdm_torch.data import cmu, missing
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sets import data_config, load_data
from gpdm_torch.errors import one_of
from gpdm_torch.evaluation.metrics import score
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.training.fit import fit

TEST_WALKS = ("35_03", "12_02", "16_21", "12_03", "07_01", "07_02", "08_01", "08_02")
# The windows of frames and channels that each table hides in a 50-frame walk.
PROTOCOLS = {
    "zhao_table2": [([1, 50], [1 + shift, 40 + shift]) for shift in range(3)],
    "zhao_table3": [([5, 35], [1, 50])],
    "wang_table2": [([5 + shift, 35 + shift], [1, 50]) for shift in range(12)],
}
_AHEAD = 30  # frames of a forecast
Record = dict[str, Any]
Settings = Mapping[str, Any] | None


def training_gaps(
    algo: str,
    data: str,
    frame_shift: int = 0,
    channel_shift: int = 0,
    settings: Settings = None,
    seed: int = 0,
    preset: str | None = None,
) -> Record:
    """Zhao & Sun's Table 1: recover a data set's own window, shifted, from the rest of it."""
    truths, damaged = _damaged(data, frame_shift, channel_shift)
    started = time.process_time()
    estimates = fit(damaged, algo, seed, **_with_preset(settings, preset)).reconstruct()
    return _score(truths, damaged, estimates) | {"seconds": time.process_time() - started}


def held_out_walks(
    algo: str,
    protocol: str,
    training: str = "complete",
    options: Settings = None,
    settings: Settings = None,
    walks: Sequence[str] = TEST_WALKS,
    seed: int = 0,
    preset: str | None = None,
    shifts: Sequence[int] | None = None,
) -> list[Record]:
    """Recover new walks with a model of the four walkers: a record for each walk and window.

    `training="incomplete"` hides that data set's own window while learning. `options` go to `impute`.
    `shifts` picks some of the protocol's windows.
    """
    windows = PROTOCOLS[one_of("protocol", protocol, PROTOCOLS)]
    if shifts is not None:
        windows = [windows[int(one_of("shift", str(shift), map(str, range(len(windows)))))] for shift in shifts]
    one_of("training", training, ("complete", "incomplete"))
    model = _four_walker_model(algo, training, seed, *_with_preset(settings, preset).items())
    chosen = [*({} if preset else settings or {}).values(), *(options or {}).values()]
    method = " ".join([algo, *map(str, chosen)])
    return [{"method": method, **record} for record in _impute_walks(model, walks, windows, options or {})]


def kernel_properties(algo: str, preset: str, seed: int = 0, settings: Settings = None) -> Record:
    """Wang's Table 1: the signal-to-noise ratios and length scales of a model of the four walkers."""
    return _four_walker_model(algo, "complete", seed, *_with_preset(settings, preset).items()).summary()


def other_walks(algo: str, trial: str, seed: int) -> Record:
    """A random block of a trial, and its error as a ratio to the nearest neighbour's."""
    [truth], random = cmu.poses([trial]), np.random.default_rng([seed, *trial.encode()])
    frames, length, width = (
        len(truth.values),
        int(random.uniform(0.2, 0.4) * len(truth.values)),
        random.integers(20, 39),
    )
    first, channel = random.integers(1, frames - length + 2), random.integers(1, 52 - width)
    damaged = _hide(truth, [first, first + length - 1], [channel, channel + width - 1])
    ours, nearest = (_score([truth], [damaged], fit(damaged, name).reconstruct()) for name in (algo, "nearest"))
    return ours | {"ratio": ours["rmse"] / nearest["rmse"]}


def other_trials(algo: str, trial: str, task: str, settings: Settings = None, seed: int = 0) -> Record:
    """Fit one trial, and give the error of a fill or forecast as a ratio to that of a simple method."""
    [truth] = cmu.poses([trial])
    frames = len(truth.values)
    windows = {
        "block": ([50, 100], [1, 38]),
        "frames": ([60, 85], [1, 50]),
        "forecast": ([frames - 29, frames], [1, 50]),
    }
    damaged = _hide(truth, *windows[one_of("task", task, windows)])
    past = damaged.values[:-_AHEAD]

    def scores(name: str, **chosen: Any) -> Record:
        if task != "forecast" or name == "auto":
            return _score([truth], [damaged], fit(damaged, name, seed, **chosen).reconstruct())
        return ahead(fit(past, name, seed, **chosen).forecast(past, _AHEAD))

    def ahead(estimate: Estimate) -> Record:
        return score([truth.values[-_AHEAD:]], [estimate], [np.isnan(damaged.values[-_AHEAD:])])

    if task == "forecast":
        simple = ahead(Estimate(repeat_last_cycle(past, _AHEAD), None))["rmse"]
    else:
        simple = scores("nearest" if task == "block" else "interp")["rmse"]
    ours = scores(algo, **(settings or {}))
    method = " ".join([algo, *(f"{key}={value}" for key, value in (settings or {}).items())])
    return ours | {"ratio": ours["rmse"] / simple, "method": method}


def repeat_last_cycle(past: Array, frames: int) -> Array:
    """What followed the earlier 8 frames most like the last 8, plus the offset at the join times exp(−t/15)."""
    ends = range(8, len(past) - frames + 1)
    end = min(ends, key=lambda end: np.square(past[end - 8 : end] - past[-8:]).sum())
    return past[end : end + frames] + (past[-1] - past[end - 1]) * np.exp(-np.arange(1, frames + 1) / 15)[:, None]


def _with_preset(settings: Settings, preset: str | None) -> dict[str, Any]:
    return {**({"preset": preset} if preset else {}), **(settings or {})}


@cache
def _four_walker_model(algo: str, training: str, seed: int, *settings: tuple[str, Any]) -> Model:
    truths, damaged = _damaged("cmu_four_walkers")
    return fit(truths if training == "complete" else damaged, algo, seed, **dict(settings))


def _impute_walks(
    model: Model, walks: Sequence[str], windows: list[Any], options: Mapping[str, Any]
) -> Iterator[Record]:
    for walk, truth in zip(walks, cmu.poses([f"{walk} 1-4-200" for walk in walks]), strict=True):
        for window in windows:
            damaged, started = _hide(truth, *window), time.process_time()
            estimate = model.impute(damaged, **options)
            yield {"walk": walk, **_score([truth], [damaged], [estimate]), "seconds": time.process_time() - started}


def _damaged(data: str, frame_shift: int = 0, channel_shift: int = 0) -> tuple[list[Recording], list[Recording]]:
    config = data_config(data)
    frames = [end + frame_shift for end in config["window"]["frames"]]
    channels = [end + channel_shift for end in config["window"]["channels"]]
    truths = load_data(config)
    return truths, [_hide(truth, frames, channels) for truth in truths]


def _hide(truth: Recording, frames: Sequence[Any], channels: Sequence[Any]) -> Recording:
    hidden = missing.block(truth.values.shape, np.random.default_rng(0), frames, channels)
    return truth.with_values(np.where(hidden, np.nan, truth.values))


def _score(truths: Sequence[Recording], damaged: Sequence[Recording], estimates: Sequence[Estimate]) -> Record:
    """The usual measures, and −LP: the negative log-density of a frame's hidden values, divided by 100."""
    hidden = [np.isnan(recording.values) for recording in damaged]
    scores: Record = score([truth.values for truth in truths], estimates, hidden)
    per_frame = sum(mask.sum() for mask in hidden) / sum(mask.any(1).sum() for mask in hidden)
    return scores | {"minus_lp": None if scores["nlp"] is None else float(scores["nlp"] * per_frame / 100)}
