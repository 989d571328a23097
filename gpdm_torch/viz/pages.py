"""The pages of `gpdm fill --report` and `gpdm clean --report`: one for each trial, and an index that ranks them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

from gpdm_torch.data.change_table import COLUMNS
from gpdm_torch.files import write_text
from gpdm_torch.filling import Filled
from gpdm_torch.viz.places import Findings
from gpdm_torch.viz.report import as_text, filled_template, write_page
from gpdm_torch.viz.result import Mark, Result, as_results
from gpdm_torch.viz.rigs import rig_of
from gpdm_torch.viz.verdict import Verdict, counted, verdict_of

Entry = Verdict
_COUNTED = (Mark.FILLED, Mark.REPAIRED, Mark.SUSPECT, Mark.EMPTY)


@dataclass(frozen=True)
class Pages:
    """For one file, `path` is its page. For more it is the index, and their pages go in a folder beside it."""

    path: Path
    files: Sequence[Path]
    dry_run: bool = False

    def write(self, file: Path, filled: Filled, warnings: Sequence[str] = ()) -> Entry:
        """Write a trial's page, and return what the index says of it."""
        [result] = as_results([filled.recording], [filled.estimate], None)
        result, rig = replace(result, left=filled.left), rig_of(filled.recording)
        shown = result if rig and rig.bones else result.of_signals()  # a skeleton needs all its angles
        findings = Findings(shown, tuple(dict.fromkeys(warnings)))
        model, page = filled.model, self._page(file)
        facts = {"algorithm": model.name, **model.summary()} if model else {}
        index = None if page == self.path else _address(self.path, page)
        changes = _changes(file, filled, shown)
        write_page(page, [findings], model, self._title(self._name(file)), facts, index, changes=changes)
        return verdict_of(findings)

    def write_index(self, entries: Mapping[Path, Entry | str]) -> None:
        """A file that failed has its error for an entry, and comes first."""
        if len(self.files) < 2:
            return
        failed = [self._failed_row(file, entry) for file, entry in entries.items() if isinstance(entry, str)]
        done = {file: entry for file, entry in entries.items() if not isinstance(entry, str)}
        ranked = sorted(done, key=lambda file: done[file].rank, reverse=True)
        rows = [*failed, *(self._row(file, done[file]) for file in ranked)]
        doubtful = sum(entry.level != "good" for entry in done.values())
        summary = f"{doubtful} of {counted(len(done), 'trial')} {'needs' if doubtful == 1 else 'need'} a look."
        summary += f" {counted(len(failed), 'file')} failed." if failed else ""
        title = self._title(self._root.name or "Trials")
        write_text(self.path, filled_template("index.html", title, summary=summary, rows="\n".join(rows)))

    @cached_property
    def _root(self) -> Path:
        return Path(os.path.commonpath([file.parent.resolve() for file in self.files]))

    def _title(self, name: object) -> str:
        return f"{name} (a dry run: no data was written)" if self.dry_run else str(name)

    def _name(self, file: Path) -> Path:
        return file.parent.resolve().relative_to(self._root) / file.name

    def _page(self, file: Path) -> Path:
        if len(self.files) < 2:
            return self.path
        return self.path.with_name(f"{self.path.stem}_pages") / f"{self._name(file)}.html"

    def _row(self, file: Path, entry: Entry) -> str:
        link = f'<a href="{_address(self._page(file), self.path)}">{as_text(self._name(file))}</a>'
        numbers = [*(f"{entry.counts[mark]:,}" for mark in _COUNTED), entry.typical, entry.worst]
        cells = "".join(f'<td class="number">{as_text(number or "–")}</td>' for number in numbers)
        answer = f'<td class="{entry.level}">{as_text(entry.headline)}</td>'
        return f"<tr><td>{link}</td>{answer}{cells}<td>{as_text(entry.where)}</td></tr>"

    def _failed_row(self, file: Path, error: str) -> str:
        why = as_text(f"It failed: {error.removeprefix(f'{file}: ')}")
        return f'<tr><td>{as_text(self._name(file))}</td><td class="poor" colspan="8">{why}</td></tr>'


def _changes(file: Path, filled: Filled, shown: Result) -> dict[str, Any] | None:
    """The table of a cleaning's changes and doubts, with where each lies in the channels that the page shows."""
    faults = [*shown.faults, *shown.doubts]
    if filled.repaired is None or not faults:
        return None
    rows = [
        {"cells": cells, "column": next(map(int, fault.channels), None), "first": fault.first, "last": fault.last}
        for fault, cells in zip(faults, filled.table_rows(file.as_posix()), strict=True)
    ]
    return {"columns": COLUMNS, "rows": rows, "file": file.as_posix(), "saveAs": f"{file.stem}_changes.csv"}


def _address(target: Path, page: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(target, page.parent)).as_posix()))
