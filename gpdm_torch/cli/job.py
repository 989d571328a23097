"""What `fill` and `clean` do with each file. A job can be sent to another process."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from gpdm_torch.cli.destinations import Destination
from gpdm_torch.cli.fault_table import describe_result
from gpdm_torch.cli.reading import Facts, ReadingOptions
from gpdm_torch.cli.receipts import Receipts
from gpdm_torch.data.formats import read, write
from gpdm_torch.errors import GpdmError, GpdmWarning
from gpdm_torch.filling import Filled, Filler
from gpdm_torch.viz.pages import Entry, Pages
from gpdm_torch.viz.result import Mark


@dataclass
class Job:
    filler: Filler
    options: ReadingOptions
    plan: dict[Path, Destination]
    pages: Pages | None
    dry_run: bool
    receipts: Receipts | None
    resume: bool
    shared: Sequence[Path]  # the other files that every result depends on
    learned: dict[Path, Filled] = field(default_factory=dict)

    def learn_together(self) -> None:
        """A file that cannot be read is left out, to fail in its turn."""
        if all(map(self._finished, self.plan)):
            return
        recordings = {}
        for path in self.plan:
            with suppress(GpdmError, OSError), warnings.catch_warnings(action="ignore"):
                recordings[path] = read(path, **self.options)
        if recordings:
            self.learned = dict(zip(recordings, self.filler.fill([*recordings.values()], True), strict=True))

    def __call__(self, path: Path) -> Facts:
        """`entry` is the file's row of the report's index."""
        if earlier := self._finished(path):
            return earlier | {"resumed": True}
        with warnings.catch_warnings(record=True) as caught:
            recording = read(path, **self.options)
            filled = self.learned.get(path) or self.filler.fill([recording], len(self.plan) == 1)[0]
            if not self.dry_run:
                self._write(filled, self.plan[path])
        facts = describe_result(filled) | {"output": None if self.dry_run else str(self.plan[path].output)}
        facts |= {"smoothed": self.filler.smooth} if self.filler.repair else {}
        facts["warnings"] = said = [str(warning.message) for warning in caught if warning.category is GpdmWarning]
        if self.pages:
            facts["entry"] = asdict(self.pages.write(path, filled, said))
        if self.receipts:
            self.receipts.save(self.plan[path].output, self._files(path), facts)
        return facts

    def _finished(self, path: Path) -> Facts | None:
        return self.receipts.find(self.plan[path].output, self._files(path)) if self.resume and self.receipts else None

    def _files(self, path: Path) -> list[Path]:
        return [file for file in (path, self.plan[path].output, self.plan[path].std, *self.shared) if file]

    def _write(self, filled: Filled, destination: Destination) -> None:
        recording, estimate = filled.recording, filled.estimate
        if destination.std and estimate.std is None:
            raise GpdmError("This algorithm gives no standard deviations. Leave out --std, or use --algo auto.")
        write(recording.with_values(estimate.mean), destination.output, marked=filled.repaired)
        if destination.std and estimate.std is not None:
            write(replace(recording, values=estimate.std, source=None, skeleton=None), destination.std)


def as_entry(plain: Facts) -> Entry:
    """From what a receipt or another process gives."""
    counts = {Mark(int(mark)): count for mark, count in plain["counts"].items()}
    return replace(Entry(**plain), counts=counts, rank=tuple(plain["rank"]))
