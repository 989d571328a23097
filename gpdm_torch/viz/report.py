"""One HTML page that shows a result and needs nothing else."""

import html
import json
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from string import Template
from typing import Any

from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError
from gpdm_torch.files import PathLike, write_text
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.viz.places import Findings, on_one_scale
from gpdm_torch.viz.report_data import report_data
from gpdm_torch.viz.result import as_results
from gpdm_torch.viz.run_data import Scores, run_data

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = ("data.js", "scene.js", "body.js", "channels.js", "places.js", "notes.js", "run.js", "changes.js", "main.js")


def write_report(
    path: PathLike,
    recordings: Sequence[Recording],
    estimates: Sequence[Estimate],
    truths: Sequence[Recording] | None = None,
    model: Model | None = None,
    title: str = "",
    facts: Mapping[str, Any] | None = None,
    *,
    scores: Scores | None = None,
    notes: Sequence[str] = (),
    figures: Mapping[Any, str] | None = None,
) -> None:
    """Write one HTML page that shows filled recordings and needs no network.

    Without `scores` the page is for a lab, and opens on whether the trial can be used. With them it
    is for a training run, and shows the table of errors, the learning curve, the latent space, the
    `figures` and the motion, in that order.

    Args:
        path: The file to write.
        recordings: The sequences with their gaps, as the model saw them.
        estimates: The model's estimate of each.
        truths: The same sequences before any value was hidden, if there are such.
        model: The fitted model, for its latent space and its learning curve.
        title: The heading of the page.
        facts: Names and values to list in a closed section. Mappings may be nested.
        scores: For each method's name, its measures by name. The run's own method comes first.
        notes: Sentences to put above the table of errors, such as which values were scored.
        figures: The path of each PNG picture to embed, with its caption.

    Raises:
        GpdmError: If the lists differ in length, a figure is not a readable PNG file, or `notes`
            or `figures` are given without `scores`.
    """
    if scores is None and (notes or figures):
        raise GpdmError("Only the report of a training run shows notes and figures. Give its scores too.")
    findings = [Findings(result) for result in as_results(recordings, estimates, truths)]
    run = None
    if scores is not None:
        findings = on_one_scale(findings)
        run = run_data(scores, getattr(model, "history", []), notes, figures or {})
    write_page(path, findings, model, title, facts, run=run)


def write_page(
    path: PathLike,
    findings: list[Findings],
    model: Model | None,
    title: str,
    facts: Mapping[str, Any] | None,
    index: str | None = None,
    run: Mapping[str, Any] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> None:
    """`index` is the relative address of the page that lists this one.

    `run` is what `page/run.js` shows of a training run, and `changes` what `page/changes.js` shows of a cleaning.
    """
    data = report_data(findings, model)
    data |= {"facts": list(_rows(facts or {})), "index": index, "run": run, "changes": changes}
    page = filled_template(
        "report.html",
        title or "Report",
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),  # no name ends a script
        script="\n".join(map(_read, _SCRIPTS)),
    )
    write_text(path, page)


def filled_template(name: str, title: str, **parts: str) -> str:
    return Template(_read(name)).substitute(title=as_text(title), style=_read("report.css"), **parts)


def as_text(name: object) -> str:
    """A name that cannot become markup. That of a file may not even be Unicode."""
    return html.escape(str(name)).encode(errors="replace").decode()


def _read(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")


def _rows(facts: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A row for each value, under the path of its keys."""
    for key, value in facts.items():
        name = prefix + str(key).replace("_", " ")
        yield from _rows(value, f"{name} › ") if isinstance(value, Mapping) else [(name, _fact(value))]


def _fact(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_fact(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_fact, value))
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.4g}"
    return "–" if value is None else str(value)
