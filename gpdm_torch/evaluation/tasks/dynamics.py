"""The benchmarks of learned dynamics, for any algorithm that forecasts."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpdm_torch.data import cmu, dynamics, missing
from gpdm_torch.data.sets import data_config
from gpdm_torch.evaluation.comparison import compare_on_test
from gpdm_torch.evaluation.task import Hidden, load_task
from gpdm_torch.training.fit import fit

Record = dict[str, Any]
Settings = Mapping[str, Any] | None

_FORECAST = "gpdm_torch.data.missing.future"
_SCATTERED = "gpdm_torch.data.missing.scattered"
_GOING = 0.3  # how far the spread at a sample's end may be from the training data's


def forecast(algo: str, task: str, settings: Settings = None, lost: float = 0.0, seed: int = 0) -> list[Record]:
    """Forecast a data set's test sequences, or simulate the second half of a machine's recording.

    Args:
        algo: The algorithm.
        task: A data set, followed by the frames to train on if they are not its default, as in "mocap_09 100".
        settings: The algorithm's settings.
        lost: The share of the training values that are hidden at random.
        seed: The seed of the fit and of that mask.

    Returns:
        A record for the algorithm, and one for the simple method. `error` is the mean squared error of a motion
        and the root of it for a machine. `ratio` is that over the error of nearest five, or of the better of the
        linear model and the training mean.
    """
    name, *frames = task.split()
    data = data_config(name) | ({"frames": int(frames[0])} if frames else {})
    window: Any = data.get("window", {})
    problem = load_task(data, {"name": "forecast", "_target_": _FORECAST, **window}, seed)
    training = missing.hide(problem.training.damaged, {"_target_": _SCATTERED, "ratio": lost}, seed)
    started = time.process_time()
    model = fit(training, algo, seed, controls=problem.training.controls, **(settings or {}))
    seconds = time.process_time() - started
    comparison = compare_on_test(model, problem, problem.predict(model))
    assert comparison
    is_machine = problem.training.controls is not None
    errors = {
        method: (scores["mse"] or 0.0) ** (0.5 if is_machine else 1) for method, scores in comparison.rows.items()
    }
    simple = min(errors["linear"], errors["training mean"]) if is_machine else errors["nearest five"]
    method = _method(algo, settings) + (f", {lost:.0%} lost" if lost else "")
    own = {"method": method, "error": errors[model.name], "ratio": errors[model.name] / simple, "seconds": seconds}
    return [comparison.own | own, {"method": "simple method", "error": simple}]


def lorenz_gaps(algo: str, settings: Settings = None, seed: int = 0) -> Record:
    """Train on 1,000 frames of a Lorenz system, and fill the middle 30 of 100 frames in 20 other recordings."""
    training = dynamics.lorenz(seed=100)
    model = fit(training, algo, seed, **(settings or {}))
    truths = [dynamics.lorenz(100, seed=number)[0] for number in range(101, 121)]
    gaps = {"_target_": "gpdm_torch.data.missing.rows", "frames": [36, 65]}
    test = Hidden(truths, missing.hide(truths, gaps, seed), None, training)
    return test.score(test.recovered_by(model)) | {"method": _method(algo, settings)}


def keeps_going(algo: str, trial: str, settings: Settings = None, seed: int = 0) -> Record:
    """Fit one trial and draw 600 frames. `going` is the share of samples that end with the trial's spread."""
    [recording] = cmu.poses([trial])
    samples = fit(recording, algo, seed, **(settings or {})).generate(600, samples=20, seed=seed)
    spread = np.sqrt(samples[:, -150:].var(1).sum(1) / recording.values.var(0).sum())
    return {"method": _method(algo, settings), "going": float(np.mean(np.abs(spread - 1) <= _GOING))}


def walk_or_run(
    algo: str,
    training: Mapping[str, Sequence[str]],
    test: Mapping[str, Mapping[str, Sequence[str]]],
    settings: Settings = None,
    seed: int = 0,
) -> list[Record]:
    """Classify new trials by `log_prob` under a model of walks and a model of runs.

    Args:
        algo: The algorithm.
        training: The trials of each model, under "walk" and "run".
        test: The same for the new trials, in named groups.
        settings: The algorithm's settings.
        seed: The seed of the fits.

    Returns:
        A record for each new trial: whether it was classified `right`, and for a walk whether it is likelier than
        itself reversed, and than its first pose held still.
    """
    models = {kind: fit(cmu.poses(trials), algo, seed, **(settings or {})) for kind, trials in training.items()}
    records = []
    for group, kinds in test.items():
        for kind, trials in kinds.items():
            for recording in cmu.poses(trials):
                scores = {name: model.log_prob(recording) for name, model in models.items()}
                record: Record = {"method": f"{_method(algo, settings)}, {group}", "trial": recording.name}
                record["right"] = float(scores[kind] == max(scores.values()))
                y = recording.values
                for label, values in {"reversed": y[::-1], "frozen": y[[0] * len(y)]}.items() if kind == "walk" else ():
                    record[f"beats {label}"] = float(
                        scores[kind] > models[kind].log_prob(replace(recording, values=values))
                    )
                records.append(record)
    return records


def _method(algo: str, settings: Settings) -> str:
    return " ".join([algo, *(f"{key}={value}" for key, value in (settings or {}).items())])
