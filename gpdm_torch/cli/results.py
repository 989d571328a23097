"""`gpdm results`: a sweep as a table."""

import csv
import io
from pathlib import Path
from typing import Annotated, Any

import typer

from gpdm_torch.cli.console import printable
from gpdm_torch.evaluation.tables import markdown
from gpdm_torch.files import write_text


def results(folder: Annotated[Path, typer.Argument(help="The output folder of a sweep.")]) -> None:
    """Gather a sweep into results.csv and results.md: the mean and spread over seeds, with the baselines."""
    from gpdm_torch.evaluation.sweep import gather

    rows = gather(folder)
    spreadsheet = io.StringIO()
    csv.writer(spreadsheet).writerows([map(_as_text, row) for row in (rows[0], *(row.values() for row in rows))])
    write_text(folder / "results.csv", spreadsheet.getvalue())
    columns = [key for key in rows[0] if "." in key or not key.endswith("_std")]
    table = markdown([columns, *([_cell(row[key], row.get(f"{key}_std")) for key in columns] for row in rows)])
    write_text(folder / "results.md", table + "\n")
    print(f"{table}\n\nWritten to {folder / 'results.csv'} and {folder / 'results.md'}")


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a setting that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def _cell(value: Any, spread: float | None) -> str:
    if not isinstance(value, float):
        return "–" if value is None else printable(value)
    return f"{value:.4g}" + ("" if spread is None else f" ± {spread:.2g}")
