"""One training run: load the data, hide values, fit, measure, and fill the run's folder."""

import hashlib
import json
import re
import textwrap
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import yaml
from omegaconf import DictConfig

from gpdm_torch.cli.console import complain, printable
from gpdm_torch.config import Config, deciding_trainer_settings
from gpdm_torch.data.formats import write
from gpdm_torch.data.missing import hide, like_own_gaps
from gpdm_torch.data.recording import Recording
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.data.sets import load_data
from gpdm_torch.errors import positive_number, true_or_false
from gpdm_torch.evaluation.metrics import score
from gpdm_torch.evaluation.tables import markdown
from gpdm_torch.files import write_text
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.models.gpdm.gplvm import GPLVM
from gpdm_torch.models.gpdm.vgpds import VGPDS
from gpdm_torch.training.fit import fit, train
from gpdm_torch.training.held_out import hold_out

Scores = dict[str, float | None]
_SHOWN = ("rmse", "mean_error", "nlp", "coverage_90")
_MOST_FOR_NEAREST = 10_000  # frames; its cost is quadratic


def run(config: Config, folder: Path, in_sweep: bool, written: DictConfig | None = None, title: str = "") -> None:
    """`metrics.json` is written last, so it marks a finished run. `last.ckpt` marks one that can resume.

    A job of a sweep reports in one line, under its `title`. `written` is the `algo` node before it was resolved.
    """
    job = title or folder.name
    truths = load_data(config["data"])
    damaged = hide(truths, config["missing"], config["seed"])
    fingerprint = _fingerprint(config, damaged)
    stamp = folder / ".fingerprint"
    known = stamp.exists() and stamp.read_text() == fingerprint
    if in_sweep and known and (folder / "metrics.json").exists():
        print(f"{printable(job)} is already finished.", flush=True)
        return
    for stale in ["metrics.json"] if known else ["metrics.json", "last.ckpt", "held_out.ckpt"]:
        (folder / stale).unlink(missing_ok=True)
    write_text(stamp, fingerprint)
    write_text(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False, allow_unicode=True))
    if in_sweep:
        config["trainer"]["progress"] = False

    started = time.perf_counter()
    model = _fit(config, damaged, folder / "last.ckpt", config["logger"], written)
    seconds = time.perf_counter() - started
    model.save(folder / "model.ckpt")
    _stop_if_unfinished(model, folder)
    estimates = _as_observed(model.reconstruct(), damaged)
    _write_completed(folder / "completed", damaged, estimates)

    tested, tested_model, tested_estimates = damaged, model, estimates
    held_out = config["missing"].get("name") == "none" and any(np.isnan(r.values).any() for r in truths)
    if held_out:  # a recording's own gaps have no truth, so a second fit measures the error
        tested = like_own_gaps(truths, config["seed"])
        tested_model = _fit(config, tested, folder / "held_out.ckpt", None, None)
        _stop_if_unfinished(tested_model, folder)
        tested_estimates = _as_observed(tested_model.reconstruct(), tested)
    scores = {model.name: _score(truths, tested, tested_estimates)}
    if scores[model.name]["rmse"] is not None:
        scores |= {name: _score(truths, tested, fills) for name, fills in _to_compare(tested_model, tested)}
    metrics = {**scores[model.name], "fit_seconds": seconds}

    if config["figures"]:
        _draw(folder, model, damaged, estimates, truths, metrics)
    others = {name: values for name, values in scores.items() if name != model.name}
    write_text(folder / "metrics.json", json.dumps({**metrics, "held_out": held_out, "baselines": others}, indent=2))
    for spent in ("last.ckpt", "held_out.ckpt"):
        (folder / spent).unlink(missing_ok=True)
    if in_sweep:
        errors = ", ".join(f"{name} {s['rmse']:.4g}" for name, s in scores.items() if s["rmse"] is not None)
        print(printable(f"{job}: {seconds:.1f} s" + (errors and f", rmse of {errors}")), flush=True)
    else:
        _report(folder, model, scores, seconds, held_out)


def _fingerprint(config: Config, damaged: Sequence[Recording]) -> str:
    settings = [config["algo"], config["seed"], *deciding_trainer_settings(config["trainer"])]
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for recording in damaged:
        digest.update(recording.values.astype(np.float32).tobytes())  # machines may differ in the last digits
    return digest.hexdigest()


def _fit(
    config: Config, recordings: Sequence[Recording], resume: Path, logger: Config | None, written: DictConfig | None
) -> Model:
    trainer = config["trainer"]
    if resume.exists():
        complain("note", f"resuming from {resume}")
    hides = true_or_false("trainer.held_out", trainer.get("held_out", False))
    corpus, held_out = hold_out(as_corpus(list(recordings)), hides, config["seed"])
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


def _as_observed(estimates: Sequence[Estimate], recordings: Sequence[Recording]) -> list[Estimate]:
    """The filled recordings, in which the values that `trainer.held_out` kept from the model are as observed."""
    return [
        Estimate(np.where(gaps, e.mean, r.values), None if e.std is None else np.where(gaps, e.std, 0.0))
        for r, e in zip(recordings, estimates, strict=True)
        for gaps in [np.isnan(r.values)]
    ]


def _stop_if_unfinished(model: Model, folder: Path) -> None:
    if not model.finished:
        complain(
            "stopped",
            f"{len(model.history)} of {model.steps} steps are done, and {folder / 'model.ckpt'} holds the work so far. "
            "The same command goes on from there.",
        )
        raise KeyboardInterrupt


def _score(truths: Sequence[Recording], damaged: Sequence[Recording], estimates: Sequence[Estimate]) -> Scores:
    return score([r.values for r in truths], estimates, [np.isnan(r.values) for r in damaged])


def _to_compare(model: Model, damaged: Sequence[Recording]) -> Iterator[tuple[str, list[Estimate]]]:
    """The fill that a GPDM started from, which shows what learning added, and those of the baselines."""
    if isinstance(model, GPLVM | VGPDS):
        yield f"{model.starts_from} start", _as_observed(model.start_fill(), damaged)
    for name in _baselines(damaged):
        if name != model.name:
            yield name, fit(damaged, name).reconstruct()


def _baselines(damaged: Sequence[Recording]) -> list[str]:
    """The nearest neighbour needs frames that are partly observed. The spline always applies."""
    gaps = np.isnan(np.concatenate([r.values for r in damaged]))
    return (
        ["nearest", "spline"] if (gaps.any(1) & ~gaps.all(1)).any() and len(gaps) <= _MOST_FOR_NEAREST else ["spline"]
    )


def _write_completed(folder: Path, recordings: Sequence[Recording], estimates: Sequence[Estimate]) -> None:
    stems = [re.sub(r"[^\w.-]", "_", r.name) or "sequence" for r in recordings]
    if len(set(stems)) < len(stems):
        stems = [f"{i}_{stem}" for i, stem in enumerate(stems, 1)]
    for stem, recording, estimate in zip(stems, recordings, estimates, strict=True):
        write(Recording(estimate.mean, recording.channels, recording.fps), folder / f"{stem}.csv")
        if estimate.std is not None:
            write(Recording(estimate.std, recording.channels, recording.fps), folder / "std" / f"{stem}.csv")


def _draw(
    folder: Path,
    model: Model,
    damaged: Sequence[Recording],
    estimates: Sequence[Estimate],
    truths: Sequence[Recording],
    metrics: Scores,
) -> None:
    from gpdm_torch.viz.report import write_report
    from gpdm_torch.viz.run import draw_run

    draw_run(folder, model, damaged, estimates, truths)
    facts = {key: value for key, value in metrics.items() if value is not None}
    write_report(folder / "report.html", damaged, estimates, truths, model, title=folder.name, facts=facts)


def _report(folder: Path, model: Model, scores: dict[str, Scores], seconds: float, held_out: bool) -> None:
    lines, facts = ["", f"{model.name} fitted in {seconds:.1f} s."], model.summary()
    if "hmc_acceptance" in facts:
        lines[-1] += f" HMC accepted {facts['hmc_acceptance']:.0%} of its moves."
    if "hmc_ess" in facts:
        lines.append(f"Last chain: effective sample size {facts['hmc_ess']:.1f}, split R-hat {facts['hmc_r_hat']:.2f}.")
    if scores[model.name]["rmse"] is None:
        lines.append("No value was both hidden and recoverable, so there is no error to measure. Try missing=s3.")
    else:
        rows = [[name, *("–" if s[key] is None else f"{s[key]:.4g}" for key in _SHOWN)] for name, s in scores.items()]
        lines.append(
            "Error on observed values held out in the shape of the gaps:" if held_out else "Error on the hidden values:"
        )
        lines += ["", *markdown([["method", *_SHOWN], *rows]).splitlines()]
    names = sorted(path.name + "/" * path.is_dir() for path in folder.iterdir() if not path.name.startswith("."))
    where = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    listed = textwrap.wrap("  ".join(names), 80, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    print(*map(printable, [*lines, "", f"Files in {where}:", *listed]), sep="\n", flush=True)
