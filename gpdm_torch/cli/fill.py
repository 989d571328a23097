"""`gpdm fill` and `gpdm clean`."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from gpdm_torch.cli import reading
from gpdm_torch.cli.batch import announce, outcomes, side_by_side
from gpdm_torch.cli.console import complain, printable
from gpdm_torch.cli.reading import Facts
from gpdm_torch.errors import GpdmError, whole_number
from gpdm_torch.progress import show_progress

if TYPE_CHECKING:
    from gpdm_torch.cli.job import Job


def _run(
    files: reading.Files,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The file to write, or a folder. By default NAME_filled or NAME_cleaned."),
    ] = None,
    in_place: Annotated[bool, Option("--in-place", help="Replace the inputs.")] = False,
    algo: Annotated[str, Option(help="The algorithm that fills.")] = "auto",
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
    options: reading.ReadingOptions = reading.NO_OPTIONS,
    as_json: reading.AsJson = False,
    *,
    together: Annotated[bool, Option("--together", help="Learn from all the files, as trials of one subject.")] = False,
    reference: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A trial that is only learned from, such as the static one.")
    ] = None,
    place: Annotated[
        list[str] | None, Option(metavar="MARKER", help="Add a marker that only another trial shows. * is a wildcard.")
    ] = None,
    screen: Annotated[bool, Option("--screen/--no-screen", help="Look for bad points, or believe every one.")] = True,
    smooth: Annotated[
        bool, Option("--smooth", help="Also remove the jitter of sound points, and steady the bones.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List the changes, and write no recording.")] = False,
    listed: Annotated[
        Path | None, Option("--list", metavar="FILE.csv", help="Write the faults and doubts as a table to edit.")
    ] = None,
    changes: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Make the changes of an edited --list table, and no others.")
    ] = None,
    jobs: Annotated[int, Option(help="Files to work on side by side.")] = 1,
    resume: Annotated[bool, Option("--resume", help="Skip the files that the same command has finished.")] = False,
    device: Annotated[str, Option(help="Where the model runs, such as cuda.")] = "cpu",
    repair: bool,
) -> None:
    from gpdm_torch.cli.destinations import check_distinct, destinations
    from gpdm_torch.cli.job import Job
    from gpdm_torch.cli.receipts import Receipts
    from gpdm_torch.data.change_table import check_table_path, read_table, rows_by_file

    references = [file for path in reference or [] for file in reading.expanded(path)]
    tables = [table for table in (listed, changes) if table]
    plan = destinations(files, output, std, in_place, "_cleaned" if repair else "_filled", [*references, *tables])
    also_read = [*references, *([changes] if changes else [])]
    check_distinct(plan, in_place, model, report, also_read)
    if listed:
        check_table_path(listed)
        _check_replaceable(listed, changes)
        check_distinct(plan, in_place, model, listed, also_read)
    whole_number("--jobs", jobs)
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise GpdmError(f"--report writes a web page, not {report.name}. Give a name that ends in .html.")
    if together and model:
        raise GpdmError("A trained model learns from no other trials. Give --model or --together, not both.")
    if place and not (references or together):
        raise GpdmError("--place needs a trial that shows the marker. Add --reference FILE or --together.")
    if resume and dry_run:
        raise GpdmError("A dry run finishes no file. Give --resume or --dry-run, not both.")

    chosen: Facts = {"algo": algo, "seed": seed, "overrides": _parsed(settings or []), "model": model, "device": device}
    chosen |= {"max_gap": max_gap, "max_std": max_std, "extrapolate": extrapolate, "place": place or ()}
    chosen |= {"screen": screen, "repair": repair, "smooth": smooth}
    resumable = not dry_run and (resume or len(plan) > 1)
    receipts = Receipts.for_run(chosen | options | {"report": report, "list": listed}) if resumable else None
    shared = [*also_read, *([model] if model else []), *(plan if together else [])]
    job = Job(chosen, references, options, plan, report, dry_run, receipts, resume, shared, listed=listed)
    if changes and plan:
        job.changes = dict(
            zip(plan, rows_by_file(read_table(changes), [path.as_posix() for path in plan]), strict=True)
        )
    workers = 1 if together else min(jobs, max(len(plan), 1))
    said, *_ = side_by_side([job.check] * workers, workers)  # by each worker, so that they all start now
    for message in said:
        complain("warning", message)
    skipped = reading.report_skipped(files, [*plan, *references, *tables])
    if together:
        job.learn_together(jobs)
    with TemporaryDirectory() if workers > 1 and device == "cuda" else nullcontext() as seats:
        job.seats = Path(seats) if seats else None
        if not _work(job, workers, as_json, skipped):
            raise typer.Exit(1)


def _check_replaceable(listed: Path, changes: Path | None) -> None:
    """--list replaces an earlier table, but neither a recording nor the table that is being applied."""
    from gpdm_torch.data.change_table import is_table

    if listed.is_file() and changes and changes.is_file() and listed.resolve() == changes.resolve():
        raise GpdmError(f"--list would overwrite your edits in {changes}. Give it another name.")
    if listed.is_file() and listed.stat().st_size and not is_table(listed):
        raise GpdmError(f"{listed} is not a table of changes, so --list does not replace it. Give another name.")


def _work(job: "Job", workers: int, as_json: bool, skipped: list[Facts]) -> bool:
    from gpdm_torch.cli.fault_table import result_lines
    from gpdm_torch.data.change_table import write_table

    entries: dict[Path, Facts | str] = {}
    tables: list[list[list[str]]] = []

    def results() -> Iterator[Facts]:
        for facts in outcomes(job.plan, job, workers):
            if job.report:
                entries[Path(facts["file"])] = facts.get("error") or facts.pop("entry")
            if "rows" in facts:
                tables.append(facts.pop("rows"))
            yield facts

    try:
        with show_progress():
            succeeded = announce(results(), result_lines, as_json, skipped)
    except KeyboardInterrupt:
        if job.receipts:
            complain("stopped", "The same command with --resume skips the files that are finished.")
        raise
    if job.report:
        job.write_index(entries)
    if job.listed and tables:
        write_table(job.listed, [row for table in tables for row in table])
        if not as_json:
            print(printable(f"Wrote {job.listed}. Edit its column 'apply' or add rows, and pass it to --changes."))
    return succeeded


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


def _command(name: str, summary: str, **fixed: Any) -> Callable[..., None]:
    """`_run` as a command without the `fixed` options."""

    def command(**given: Any) -> None:
        _run(**(given | fixed))

    parameters = [own for own in inspect.signature(_run).parameters.values() if own.name not in fixed]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__name__, command.__doc__ = name, summary
    return reading.reads_files(command)


fill = _command(
    "fill",
    "Fill the gaps in motion files, and write them in the same format.",
    repair=False,
    smooth=False,
    dry_run=False,
    listed=None,
    changes=None,
)
clean = _command("clean", "Repair bad points and swapped labels in motion files, and fill their gaps.", repair=True)
