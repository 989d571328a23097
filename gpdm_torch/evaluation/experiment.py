"""Experiments as resumable sweeps. A file of `configs/experiment/` names a task, its jobs and its tables."""

import itertools
import json
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml

from gpdm_torch.config import config_files
from gpdm_torch.errors import GpdmError, one_of
from gpdm_torch.evaluation.fingerprint import dependencies, digest, fingerprint
from gpdm_torch.evaluation.tables import matching
from gpdm_torch.files import write_text

Record = dict[str, Any]


def read_experiment(name: str) -> Record:
    """An experiment by its name, or by the path of a YAML file."""
    files = config_files("experiment")
    path = Path(name) if Path(name).is_file() else files[one_of("experiment", name, files)]
    return {"name": path.stem, **yaml.safe_load(path.read_text(encoding="utf-8"))}


def jobs(experiment: Record, only: Mapping[str, Sequence[str]] | None = None) -> Iterator[Record]:
    """Every combination in each grid of `sweep`, with the arguments in `fixed`, narrowed to the values in `only`."""
    for key in only or {}:
        one_of("swept key", key, {key for grid in experiment["sweep"] for key in grid})
    for grid in experiment["sweep"]:
        for values in itertools.product(*grid.values()):
            job = {**experiment.get("fixed", {}), **dict(zip(grid, values, strict=True))}
            if all(str(job.get(key)) in allowed for key, allowed in (only or {}).items()):
                yield job


def published_columns(experiment: Record, table: Record) -> list[Any]:
    """The swept values that head a table with published figures, whether or not their jobs have run."""
    if "published" not in table:
        return []
    shown = matching(jobs(experiment), table.get("where"))
    return list(dict.fromkeys(job[table["columns"]] for job in shown if table.get("columns") in job))


def result_path(experiment: Record, job: Record, folder: Path) -> Path:
    """Where the job's result is kept, under a name made of the job and of the code that it depends on."""
    task = experiment["task"]
    return folder / experiment["name"] / f"{digest([task, job])}-{fingerprint(task, job)}.json"


def import_code(experiment: Record, job: Record) -> None:
    """Import all that the job may need, so that what runs is what was fingerprinted, whatever is edited later."""
    for module in dependencies(experiment["task"], job)[0]:
        if module.startswith("gpdm_torch."):
            import_module(module)


def run_job(experiment: Record, job: Record, folder: Path) -> None:
    """Call the task with the job's arguments, and save the record, or list of records, that it returns."""
    path = result_path(experiment, job, folder)
    result = pkgutil.resolve_name(experiment["task"])(**job)
    records = [{**job, **record} for record in (result if isinstance(result, list) else [result])]
    write_text(path, json.dumps(records, indent=1))


def saved_result(experiment: Record, job: Record, folder: Path, stale: bool = False) -> Path | None:
    """The job's result from the present code. Failing that, with `stale`, its newest from any other code."""
    path = result_path(experiment, job, folder)
    if path.exists():
        return path
    others = path.parent.glob(f"{digest([experiment['task'], job])}*.json") if stale else []
    return max(others, key=lambda other: other.stat().st_mtime, default=None)


def saved_records(experiment: Record, folder: Path, stale: bool = False) -> list[Record]:
    records = []
    for path in filter(None, (saved_result(experiment, job, folder, stale) for job in jobs(experiment))):
        try:
            records += json.loads(path.read_text(encoding="utf-8"))
        except ValueError as error:
            raise GpdmError(f"{path} is damaged. Delete it, and its job runs again.") from error
    return records
