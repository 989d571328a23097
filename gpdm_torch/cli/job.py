"""What `fill` and `clean` do with each file.

A job can be sent to other processes, and PyTorch, whose import takes seconds, is loaded only where the work is done.
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import UUID, uuid4

from gpdm_torch.cli.destinations import Destination
from gpdm_torch.cli.fault_table import describe_result
from gpdm_torch.cli.reading import Facts, ReadingOptions
from gpdm_torch.cli.receipts import Receipts
from gpdm_torch.data.change_table import Row
from gpdm_torch.data.formats import read, write
from gpdm_torch.errors import GpdmError, GpdmWarning

if TYPE_CHECKING:
    from gpdm_torch.filling import Filled, Filler
    from gpdm_torch.viz.pages import Pages

_latest: dict[tuple[UUID, str], "Filler"] = {}  # a worker is sent its job anew with each file


@dataclass
class Job:
    settings: Facts  # of the Filler
    references: Sequence[Path]
    options: ReadingOptions
    plan: dict[Path, Destination]
    report: Path | None
    dry_run: bool
    receipts: Receipts | None
    resume: bool
    shared: Sequence[Path]  # the other files that every result depends on
    seats: Path | None = None  # a folder in which workers share out the GPUs
    learned: dict[Path, "Filled"] = field(default_factory=dict)
    run: UUID = field(default_factory=uuid4)
    listed: Path | None = None  # where the table of changes goes
    changes: dict[Path, list[Row]] | None = None  # each file's rows of the table that a person edited

    def check(self) -> list[str]:
        """Refuses bad settings and references, and gives the warnings about them."""
        with _noted() as said:
            self._filler(self.settings["device"])
        return said

    def learn_together(self, jobs: int) -> None:
        """A file that cannot be read is left out, to fail in its turn."""
        if all(map(self._finished, self.plan)):
            return
        recordings = {}
        for path in self.plan:
            with suppress(GpdmError, OSError), warnings.catch_warnings(action="ignore"):
                recordings[path] = read(path, **self.options)
        if recordings:
            filler = self._filler(self.settings["device"])
            filled = filler.fill([*recordings.values()], True, jobs=jobs, changes=self._asked(recordings))
            self.learned = dict(zip(recordings, filled, strict=True))

    def __call__(self, path: Path) -> Facts:
        """`entry` is the file's row of the report's index, and `rows` are its rows of the table of changes."""
        if earlier := self._finished(path):
            return earlier | {"resumed": True}
        with _noted() as said:
            recording = read(path, **self.options)
            with self._resources() as device:
                if not (filled := self.learned.get(path)):
                    [filled] = self._filler(device).fill([recording], len(self.plan) == 1, changes=self._asked([path]))
            if not self.dry_run:
                self._write(filled, self.plan[path])
        facts = describe_result(filled) | {"output": None if self.dry_run else str(self.plan[path].output)}
        facts |= {"smoothed": self.settings["smooth"]} if self.settings["repair"] else {}
        facts["warnings"] = said
        if self.listed:
            facts |= {"listed": str(self.listed), "rows": filled.table_rows(path.as_posix())}
        if self.report:
            facts["entry"] = asdict(self._pages.write(path, filled, said))
        if self.receipts:
            self.receipts.save(self.plan[path].output, self._files(path), facts)
        return facts

    def write_index(self, entries: dict[Path, Facts | str]) -> None:
        """From each file's `entry`, as a receipt or another process gives it, or its error."""
        from gpdm_torch.viz.pages import Entry
        from gpdm_torch.viz.result import Mark

        def restored(plain: Facts) -> Entry:
            counts = {Mark(int(mark)): count for mark, count in plain["counts"].items()}
            return replace(Entry(**plain), counts=counts, rank=tuple(plain["rank"]))

        self._pages.write_index({file: own if isinstance(own, str) else restored(own) for file, own in entries.items()})

    @cached_property
    def _pages(self) -> "Pages":
        from gpdm_torch.viz.pages import Pages

        assert self.report
        return Pages(self.report, list(self.plan), self.dry_run)

    def _asked(self, paths: Iterable[Path]) -> list[list[Row]] | None:
        return None if self.changes is None else [self.changes[path] for path in paths]

    def _filler(self, device: str) -> "Filler":
        from gpdm_torch.filling import Filler

        if (self.run, device) not in _latest:
            _latest.clear()
            references = [read(file, **self.options) for file in self.references]
            settings: Facts = self.settings | {"device": device, "references": references}
            _latest[self.run, device] = Filler(**settings)
        return _latest[self.run, device]

    @contextmanager
    def _resources(self) -> Iterator[str]:
        """The device. One of several files gets one thread, so that its rounding does not depend on --jobs."""
        import torch
        from threadpoolctl import threadpool_limits

        from gpdm_torch.cli.resources import share_gpus

        with ExitStack() as held:
            if len(self.plan) > 1:
                held.callback(torch.set_num_threads, torch.get_num_threads())
                held.enter_context(threadpool_limits(1))
                torch.set_num_threads(1)
            yield held.enter_context(share_gpus(self.settings["device"], self.seats))

    def _finished(self, path: Path) -> Facts | None:
        return self.receipts.find(self.plan[path].output, self._files(path)) if self.resume and self.receipts else None

    def _files(self, path: Path) -> list[Path]:
        return [file for file in (path, self.plan[path].output, self.plan[path].std, *self.shared) if file]

    def _write(self, filled: "Filled", destination: Destination) -> None:
        recording, estimate = filled.recording, filled.estimate
        if destination.std and estimate.std is None:
            raise GpdmError("This algorithm gives no standard deviations. Leave out --std, or use --algo auto.")
        write(recording.with_values(estimate.mean), destination.output, marked=filled.repaired)
        if destination.std and estimate.std is not None:
            write(replace(recording, values=estimate.std, source=None, skeleton=None), destination.std)


@contextmanager
def _noted() -> Iterator[list[str]]:
    """A list that afterwards holds the block's warnings to the user."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GpdmWarning)
        yield said
    said += [str(warning.message) for warning in caught if warning.category is GpdmWarning]
