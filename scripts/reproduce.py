"""Rerun the papers' tables. A finished job is kept until its code or configs change."""

import time
from pathlib import Path
from typing import Annotated

import typer

from gpdm_torch.cli.console import complain, plain_errors
from gpdm_torch.config import config_files
from gpdm_torch.errors import GpdmError
from gpdm_torch.evaluation.experiment import (
    Record,
    import_code,
    jobs,
    published_columns,
    read_experiment,
    run_job,
    saved_records,
    saved_result,
)
from gpdm_torch.evaluation.tables import pivot


def reproduce(
    names: Annotated[list[str] | None, typer.Argument(help="Experiments by name or path; none lists them.")] = None,
    only: Annotated[list[str] | None, typer.Option(help="Run only such jobs, as in algo=map,map_plus.")] = None,
    output: Annotated[Path, typer.Option(help="Where results are kept.")] = Path("outputs/experiments"),
    run: Annotated[bool, typer.Option(help="With --no-run, print the tables of the results so far.")] = True,
    stale: Annotated[bool, typer.Option(help="Accept results of other code, and say so above each table.")] = False,
) -> None:
    """Run experiments and print our figures, with the published ones in brackets."""
    if not names:
        for name in config_files("experiment"):
            print(f"{name:28}{read_experiment(name)['title']}")
    wanted = {key: values.split(",") for key, _, values in (item.partition("=") for item in only or [])}
    failed = False
    experiments = [read_experiment(name) for name in names or []]
    for experiment in experiments if run else []:
        for job in jobs(experiment, wanted):
            import_code(experiment, job)
    for experiment in experiments:
        waiting = [job for job in jobs(experiment, wanted) if not saved_result(experiment, job, output, stale)]
        for number, job in enumerate(waiting if run else [], 1):
            started = time.monotonic()
            swept = " ".join(f"{key}={value}" for key, value in job.items() if key not in experiment.get("fixed", {}))
            try:
                run_job(experiment, job, output)
                complain(f"job {number}/{len(waiting)}", f"{swept} took {time.monotonic() - started:.1f} s")
            except GpdmError as error:
                complain("error", f"{swept}: {error}")
                failed = True
        print_tables(experiment, output, stale)
    raise typer.Exit(int(failed))


def print_tables(experiment: Record, output: Path, stale: bool) -> None:
    lacking = [job for job in jobs(experiment) if not saved_result(experiment, job, output)]
    outdated = sum(saved_result(experiment, job, output, stale=True) is not None for job in lacking)
    if outdated and not stale:
        complain("note", f"{outdated} saved results of other code are left out. Run them again, or add --stale.")
    mark = f" (STALE: {outdated} results are of other code)" if outdated and stale else ""
    records = saved_records(experiment, output, stale)
    for title, table in experiment["tables"].items():
        text = pivot(records, planned=published_columns(experiment, table), **table)
        print(f"\n{experiment['title']}: {title}{mark}\n\n{text}")


if __name__ == "__main__":
    with plain_errors():
        typer.run(reproduce)
