"""The loop of a command over its files."""

import gc
import json
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from gpdm_torch.cli.console import complain, printable
from gpdm_torch.errors import GpdmError, GpdmWarning
from gpdm_torch.progress import track

Facts = dict[str, Any]
Result = TypeVar("Result")
_freeze_once = cache(gc.freeze)


def outcomes(paths: Collection[Path], work: Callable[[Path], Facts], jobs: int = 1) -> Iterator[Facts]:
    """Each file's facts or its error, with its warnings, in the order of the paths."""
    results = side_by_side([partial(_attempt, work, path) for path in paths], jobs)
    return track(results, f"{len(paths)} files", len(paths)) if len(paths) > 1 else results


def side_by_side(tasks: Sequence[Callable[[], Result]], jobs: int) -> Iterator[Result]:
    """The tasks' results in their order, from this process or from `jobs` others."""
    if jobs == 1:
        yield from (task() for task in tasks)
        return
    from joblib import Parallel, delayed

    results = Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)(
        delayed(_in_worker)(task) for task in tasks
    )
    try:
        yield from (result for result in results)  # so that only the line below closes it
    except BrokenExecutor as error:
        raise GpdmError("A job was killed, perhaps for lack of memory. Use --resume and fewer --jobs.") from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # after Ctrl-C, joblib would list the tasks that it dropped
            results.close()


def _in_worker(task: Callable[[], Result]) -> Result:
    """joblib collects garbage between tasks, and would search all that the first one imported, each time for 0.1 s."""
    result = task()
    _freeze_once()
    return result


def announce(
    results: Iterable[Facts], lines: Callable[[Facts], list[str]], as_json: bool, skipped: list[Facts]
) -> bool:
    """Print each result as it comes, or all as JSON at the end. True if none is an error."""
    done: list[Facts] = []
    for facts in results:
        for message in facts["warnings"]:
            complain("warning", f"{facts['file']}: {message}")
        if "error" in facts:
            complain("error", facts["error"])
        elif not as_json:
            print("\n" * bool(done) + "\n".join(map(printable, lines(facts))), flush=True)
        done.append(facts)
    failed = sum("error" in facts for facts in done)
    if as_json:
        print(json.dumps({"files": done, "skipped": skipped}, indent=2, default=str))
    if failed and len(done) > 1:
        complain("error", f"{failed} of {len(done)} files failed.")
    return not failed


def _attempt(work: Callable[[Path], Facts], path: Path) -> Facts:
    from gpdm_torch.data.formats.finding import find_files

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GpdmWarning)
        try:
            find_files(path)
            facts = work(path)
        except Exception as error:  # even a fault of ours must not cost the other files
            message = str(error) if isinstance(error, GpdmError) else f"{type(error).__name__}: {error}"
            facts = {"error": message if str(path) in message else f"{path}: {message}"}
    messages = [*facts.get("warnings", []), *(str(w.message) for w in caught if issubclass(w.category, GpdmWarning))]
    return {"file": str(path)} | facts | {"warnings": list(dict.fromkeys(messages))}
