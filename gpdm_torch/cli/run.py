"""One training run: load the data, hide values, fit, measure, and fill the run's folder."""

import hashlib
import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from omegaconf import DictConfig

from gpdm_torch.cli.console import complain, printable
from gpdm_torch.cli.run_output import draw, print_summary, write_estimates
from gpdm_torch.config import Config, deciding_trainer_settings
from gpdm_torch.data.missing import like_own_gaps
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.errors import positive_number, true_or_false, warn
from gpdm_torch.evaluation.comparison import Comparison, as_observed, compare_in_training, compare_on_test
from gpdm_torch.evaluation.metrics import METRICS
from gpdm_torch.evaluation.task import Hidden, Task, load_task
from gpdm_torch.files import write_text
from gpdm_torch.models.base import Model
from gpdm_torch.training.fit import train
from gpdm_torch.training.held_out import hold_out
from gpdm_torch.training.processes import is_first_process

_CHECKPOINTS = ("last.ckpt", "held_out.ckpt")  # of fits that are under way


def run(config: Config, folder: Path, in_sweep: bool, written: DictConfig | None = None, title: str = "") -> None:
    """`metrics.json` is written last, so it marks a finished run. `last.ckpt` marks one that can resume.

    A job of a sweep reports in one line, under its `title`. `written` is the `algo` node before it was resolved.
    """
    job = title or folder.name
    task = load_task(config["data"], config["missing"], config["seed"])
    training = task.training
    first_process = is_first_process(config["trainer"]["lightning"])
    fingerprint = _fingerprint(config, task)
    stamp = folder / ".fingerprint"
    known = stamp.exists() and stamp.read_text() == fingerprint
    if in_sweep and known and (folder / "metrics.json").exists():
        print(f"{printable(job)} is already finished.", flush=True)
        return
    for stale in ["metrics.json", *(() if known else _CHECKPOINTS)]:
        (folder / stale).unlink(missing_ok=True)
    write_text(stamp, fingerprint)
    write_text(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False, allow_unicode=True))
    if in_sweep:
        config["trainer"]["progress"] = False

    started = time.perf_counter()
    model = _fit(config, training, folder / "last.ckpt", config["logger"], written)
    seconds = time.perf_counter() - started
    if first_process:
        model.save(folder / "model.ckpt")
    _stop_if_unfinished(model, folder)

    # A recording's own gaps have no truth, so a second fit measures the error.
    held_out = config["missing"].get("name") == "none" and any(np.isnan(r.values).any() for r in training.truths)
    if held_out:
        shifted = replace(training, damaged=like_own_gaps(training.truths, config["seed"]))
        second = _fit(config, shifted, folder / "held_out.ckpt", None, None)
        _stop_if_unfinished(second, folder)
    if not first_process:
        return

    estimates = as_observed(model.reconstruct(), training.damaged)
    write_estimates(folder / "completed", training.damaged, estimates)
    if held_out:
        heading = "Error on observed values held out in the shape of the gaps"
        in_training = compare_in_training(heading, second, shifted, as_observed(second.reconstruct(), shifted.damaged))
    else:
        in_training = compare_in_training("Error on the hidden values", model, training, estimates)
    shown = training
    on_test = None
    if task.test:
        predicted = task.predict(model)
        write_estimates(folder / ("forecast" if task.given else "test"), task.test.damaged, predicted)
        on_test = compare_on_test(model, task, predicted)
        if in_training is None:
            shown = task.test
            estimates = predicted
    comparisons = [comparison for comparison in (in_training, on_test) if comparison]

    if config["figures"]:
        draw(folder, model, task, shown, estimates, comparisons, seconds)
    write_text(folder / "metrics.json", json.dumps(_metrics(comparisons, on_test, seconds, held_out), indent=2))
    for spent in _CHECKPOINTS:
        (folder / spent).unlink(missing_ok=True)
    if in_sweep:
        rows = comparisons[0].rows if comparisons else {}
        errors = ", ".join(f"{name} {s['rmse']:.4g}" for name, s in rows.items() if s["rmse"] is not None)
        print(printable(f"{job}: {seconds:.1f} s" + (errors and f", rmse of {errors}")), flush=True)
        return
    print_summary(folder, model, comparisons, seconds)
    for defeat in filter(None, map(Comparison.defeat, comparisons)):
        warn(defeat)


def _metrics(comparisons: list[Comparison], on_test: Comparison | None, seconds: float, held_out: bool) -> Any:
    """The first table's measures lead. A GPDM's start counts as a baseline, so that `gpdm results` lists it."""
    metrics: dict[str, Any] = dict.fromkeys(METRICS) | {"fit_seconds": seconds, "held_out": held_out, "baselines": {}}
    if comparisons:
        first = comparisons[0]
        starts = {name: scores for name, scores in first.stages.items() if name.endswith(" start")}
        metrics |= first.own | {"baselines": starts | first.baselines, "stages": first.stages}
    if on_test:
        metrics["test"] = on_test.own | {"baselines": on_test.baselines}
    return metrics


def _fingerprint(config: Config, task: Task) -> str:
    settings = [config["algo"], config["seed"], *deciding_trainer_settings(config["trainer"])]
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for hidden in filter(None, (task.training, task.test)):
        for values in (*(recording.values for recording in hidden.damaged), *(hidden.controls or ())):
            digest.update(values.astype(np.float32).tobytes())  # machines may differ in the last digits
    return digest.hexdigest()


def _fit(config: Config, data: Hidden, resume: Path, logger: Config | None, written: DictConfig | None) -> Model:
    trainer = config["trainer"]
    if resume.exists() and is_first_process(trainer["lightning"]):
        complain("note", f"resuming from {resume}")
    hides = true_or_false("trainer.held_out", trainer.get("held_out", False))
    corpus, held_out = hold_out(as_corpus(data.damaged, data.controls), hides, config["seed"])
    root = resume.parent if resume.stem == "last" else resume.with_suffix("")  # a second fit's files lie apart
    own_folder = {"default_root_dir": root} if trainer["lightning"] else {}
    return train(
        config["algo"],
        corpus,
        config["seed"],
        written=written,
        held_out=held_out,
        progress=trainer["progress"],
        device=trainer["device"],
        trainer={**own_folder, **trainer["lightning"]},
        logger=logger,
        resume=resume,
        checkpoint_seconds=positive_number("trainer.checkpoint_seconds", trainer["checkpoint_seconds"]),
    )


def _stop_if_unfinished(model: Model, folder: Path) -> None:
    if not model.finished:
        complain(
            "stopped",
            f"{len(model.history)} of {model.steps} steps are done, and {folder / 'model.ckpt'} holds the work so far. "
            "The same command goes on from there.",
        )
        raise KeyboardInterrupt
