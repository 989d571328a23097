"""The runs under a folder as one table: the mean and spread over seeds for each setting."""

import json
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

import yaml

from gpdm_torch.config import deciding_trainer_settings, leaves
from gpdm_torch.errors import GpdmError, warn

GROUPS = ("algo", "data", "missing")
MEASURES = ("rmse", "mean_error", "scalar_rmse", "nlp", "coverage_90", "fit_seconds")
Row = dict[str, Any]


class Run(NamedTuple):
    settings: dict[str, str]
    seed: Any
    metrics: Row

    def setting(self, keys: list[str]) -> tuple[str, ...]:
        return tuple(self.settings.get(key, "") for key in keys)


def gather(folder: Path) -> list[Row]:
    """A row for each setting, with the keys in which runs of one name differ, and `<measure>_std` beside each mean.

    The baselines that the runs measured follow, once for each data set and regime, on the same masks.
    """
    runs = list(_finished_runs(folder))
    if not runs:
        raise GpdmError(f"There is no finished run under {folder}. Name the `output` folder of a sweep.")
    keys = [f"{group}.name" for group in GROUPS] + _varied([run.settings for run in runs])
    repeats: dict[tuple[str, ...], list[Row]] = {}
    for run in sorted(runs, key=lambda run: run.setting(keys)) + _baselines(runs, keys):
        repeats.setdefault(run.setting(keys), []).append(run.metrics)
    rows = []
    for setting, group in repeats.items():
        row: Row = {key.removesuffix(".name"): value for key, value in zip(keys, setting, strict=True)}
        row["seeds"] = len(group)
        for measure in MEASURES:
            values = [metrics[measure] for metrics in group if metrics.get(measure) is not None]
            row[measure] = fmean(values) if values else None
            row[f"{measure}_std"] = stdev(values) if len(values) > 1 else None
        rows.append(row)
    return rows


def _baselines(runs: list[Run], keys: list[str]) -> list[Run]:
    """Every run of one mask measures the same baselines, so each counts once."""
    found = {}
    for run in runs:
        task = {key: value for key, value in run.settings.items() if key.startswith(("data.", "missing."))}
        for name, metrics in run.metrics.get("baselines", {}).items():
            baseline = Run({**task, "algo.name": f"{name} (baseline)"}, run.seed, metrics)
            found[baseline.setting(keys), str(run.seed)] = baseline
    return [found[key] for key in sorted(found)]


def _finished_runs(folder: Path) -> Iterator[Run]:
    for path in sorted(folder.rglob("config.yaml")):
        try:
            config = yaml.safe_load(path.read_text(encoding="utf-8"))
            metrics = dict(json.loads(path.with_name("metrics.json").read_text(encoding="utf-8")))
            groups = {group: config[group] for group in GROUPS}
            groups["trainer"] = dict(deciding_trainer_settings(config.get("trainer", {})))
            yield Run({key: str(value) for key, value in leaves(groups)}, config.get("seed"), metrics)
        except FileNotFoundError:
            warn(f"{path.parent} is left out: it failed or has not finished.")
        except (ValueError, KeyError, TypeError, yaml.YAMLError):
            warn(f"{path.parent} is left out: its config.yaml or metrics.json is damaged.")


def _varied(settings: list[dict[str, str]]) -> list[str]:
    """The keys that tell runs apart when the names of their algorithm, data and regime do not."""
    alike: dict[tuple[str | None, ...], list[dict[str, str]]] = {}
    for run in settings:
        alike.setdefault(tuple(run.get(f"{group}.name") for group in GROUPS), []).append(run)
    return sorted(
        {key for runs in alike.values() for run in runs for key in run if any(o.get(key) != run[key] for o in runs)}
    )
