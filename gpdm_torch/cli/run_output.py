"""What a training run leaves behind: tables of values, pictures, and its summary on the terminal."""

import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gpdm_torch.cli.console import printable
from gpdm_torch.data.formats import write
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import UnsupportedVerbError
from gpdm_torch.evaluation.comparison import Comparison
from gpdm_torch.evaluation.tables import markdown
from gpdm_torch.evaluation.task import Hidden, Task
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate

_SHOWN = ("mse", "rmse", "mean_error", "nlp", "coverage_90")
_SAMPLES = 5  # in the picture of a forecast


def write_estimates(folder: Path, recordings: Sequence[Recording], estimates: Sequence[Estimate]) -> None:
    """A CSV file for each sequence, with its standard deviations in `std/`."""
    stems = [re.sub(r"[^\w.-]", "_", r.name) or "sequence" for r in recordings]
    if len(set(stems)) < len(stems):
        stems = [f"{i}_{stem}" for i, stem in enumerate(stems, 1)]
    for stem, recording, estimate in zip(stems, recordings, estimates, strict=True):
        write(Recording(estimate.mean, recording.channels, recording.fps), folder / f"{stem}.csv")
        if estimate.std is not None:
            write(Recording(estimate.std, recording.channels, recording.fps), folder / "std" / f"{stem}.csv")


def draw(
    folder: Path,
    model: Model,
    task: Task,
    shown: Hidden,
    estimates: list[Estimate],
    comparisons: list[Comparison],
    seconds: float,
) -> None:
    """The pictures and the report, of the sequences `shown` and the model's `estimates` of them."""
    from gpdm_torch.viz.forecast import forecast_figure
    from gpdm_torch.viz.report import write_report
    from gpdm_torch.viz.run import draw_run, save_figure

    draw_run(folder, model, shown.damaged, estimates, shown.truths)
    figures = {}
    if task.given:
        sampled = estimates
        with suppress(UnsupportedVerbError):
            sampled = task.forecast(model, [0], _SAMPLES)
        path = save_figure(forecast_figure(shown.truths[0], task.given[0], sampled[0]), folder / "forecast.png")
        figures[path] = "The forecast of the first test sequence, in the channels that move most."
    notes = [f"{first.title}." for first in comparisons[:1]]
    notes += [defeat for comparison in comparisons if (defeat := comparison.defeat())]
    write_report(
        folder / "report.html",
        shown.damaged,
        estimates,
        shown.truths,
        model,
        title=folder.name,
        facts={"fit_seconds": seconds} | {other.title: other.rows for other in comparisons[1:]},
        scores=comparisons[0].rows if comparisons else {model.name: {}},
        notes=notes,
        figures=figures,
    )


def print_summary(folder: Path, model: Model, comparisons: list[Comparison], seconds: float) -> None:
    """The time, the tables of errors, and the files."""
    lines = ["", f"{model.name} fitted in {seconds:.1f} s."]
    facts = model.summary()
    if "hmc_acceptance" in facts:
        lines[-1] += f" HMC accepted {facts['hmc_acceptance']:.0%} of its moves."
    if "hmc_ess" in facts:
        lines.append(f"Last chain: effective sample size {facts['hmc_ess']:.1f}, split R-hat {facts['hmc_r_hat']:.2f}.")
    if facts.get("validation") is not None:
        data = "frames that training left out" if facts.get("validation_frames") else "fixed training windows"
        lines.append(f"On {data}, its loss went from {facts['validation_at_start']:.3g} to {facts['validation']:.3g}.")
    if not comparisons:
        lines.append("No value was both hidden and recoverable, so there is no error to measure. Try missing=s3.")
    for comparison in comparisons:
        keys = [key for key in _SHOWN if key in comparison.own]
        rows = [[name, *map(_cell, map(scores.get, keys))] for name, scores in comparison.rows.items()]
        lines += ["", f"{comparison.title}:", "", *markdown([["method", *keys], *rows]).splitlines()]
    names = sorted(path.name + "/" * path.is_dir() for path in folder.iterdir() if not path.name.startswith("."))
    where = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    listed = textwrap.wrap("  ".join(names), 80, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    print(*map(printable, [*lines, "", f"Files in {where}:", *listed]), sep="\n", flush=True)


def _cell(value: float | None) -> str:
    return "–" if value is None else f"{value:.4g}"
