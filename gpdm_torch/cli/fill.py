"""`gpdm fill`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from gpdm_torch.cli import reading
from gpdm_torch.cli.batch import for_each
from gpdm_torch.cli.reading import Facts
from gpdm_torch.errors import GpdmError

if TYPE_CHECKING:
    from gpdm_torch.cli.destinations import Destination
    from gpdm_torch.filling import Filled


@reading.reads_files
def fill(
    files: reading.Files,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The file to write, or a folder. By default NAME_filled beside NAME."),
    ] = None,
    in_place: Annotated[bool, Option("--in-place", help="Replace the inputs.")] = False,
    algo: Annotated[str, Option(help="The algorithm, which learns from each file alone.")] = "auto",
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the algorithm.")
    ] = None,
    model: Annotated[
        Path | None, Option(metavar="CHECKPOINT", help="A trained model, matched by channel name.")
    ] = None,
    seed: Annotated[int, Option(help="For the algorithm's random numbers.")] = 0,
    max_gap: Annotated[int | None, Option(metavar="FRAMES", help="Leave longer gaps empty.")] = None,
    max_std: Annotated[float | None, Option(help="Leave less certain values empty, in the file's units.")] = None,
    extrapolate: Annotated[
        bool, Option("--extrapolate", help="Fill before the subject enters and after they leave.")
    ] = False,
    std: Annotated[
        Path | None, Option(metavar="FILE", help="Write the standard deviations, as CSV, NPY or NPZ.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML page that shows the result.")] = None,
    *,
    options: reading.ReadingOptions,
    as_json: reading.AsJson = False,
) -> None:
    """Fill the gaps in motion files, and write them in the same format."""
    from gpdm_torch.cli.destinations import check_distinct, destinations
    from gpdm_torch.cli.gap_table import describe, gap_lines
    from gpdm_torch.data.formats import read

    plan = destinations(files, output, std, in_place)
    check_distinct(plan, in_place, model, report)
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise GpdmError(f"--report writes a web page, not {report.name}. Give a name that ends in .html.")

    from gpdm_torch.filling import Filler  # with PyTorch, which takes seconds

    filler = Filler(algo, seed, _parsed(settings or []), model, max_gap, max_std, extrapolate)
    reported: list[Filled] = []

    def work(path: Path) -> Facts:
        [filled] = filler.fill([read(path, **options)], progress=True)
        _write(filled, plan[path])
        if report:
            reported.append(filled)
        used = {"algo": filled.model.name if filled.model else None, "output": str(plan[path].output)}
        return describe(filled.recording, filled) | used

    succeeded = for_each(plan, work, gap_lines, as_json, files)
    if report and reported:
        _write_report(report, reported)
    if not succeeded:
        raise typer.Exit(1)


def _parsed(settings: list[str]) -> dict[str, Any]:
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    for setting in settings:
        if "=" not in setting:
            raise GpdmError(f"--set takes KEY=VALUE, not {setting!r}. Write it as in --set latent_dim=4.")
    try:
        parsed: Any = OmegaConf.to_container(OmegaConf.from_dotlist(settings))
    except (YAMLError, OmegaConfBaseException) as error:
        raise GpdmError(f"Cannot read --set {' '.join(settings)}. Write it as in --set latent_dim=4.") from error
    return dict(parsed)


def _write(filled: "Filled", destination: "Destination") -> None:
    from dataclasses import replace

    from gpdm_torch.data.formats import write

    recording, estimate = filled.recording, filled.estimate
    if destination.std and estimate.std is None:
        raise GpdmError("This algorithm gives no standard deviations. Leave out --std, or use --algo auto.")
    write(recording.with_values(estimate.mean), destination.output)
    if destination.std and estimate.std is not None:
        write(replace(recording, values=estimate.std, source=None, skeleton=None), destination.std)


def _write_report(path: Path, results: "list[Filled]") -> None:
    from gpdm_torch.models.estimate import Estimate
    from gpdm_torch.viz.report import write_report

    results = [result for result in results if result.recording.signals] or results
    recordings, estimates = [], []
    for result in results:
        shown = result.recording.signals or list(result.recording.passive)
        mean, std = result.estimate.mean, result.estimate.std
        recordings.append(result.recording.select(shown))
        estimates.append(Estimate(mean[:, shown], None if std is None else std[:, shown]))
    model = next((result.model for result in results if result.model), None)
    facts = {
        "algorithm": model.name if model else None,
        "values left empty": sum(int((r.left > 0).sum()) for r in results),
    }
    if len(results) == 1:
        write_report(
            path, recordings, estimates, None, model, recordings[0].name, facts | (model.summary() if model else {})
        )
    else:
        write_report(path, recordings, estimates, title=f"{len(results)} filled files", facts=facts)
