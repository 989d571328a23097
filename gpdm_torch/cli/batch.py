"""The loop of a command over its files."""

import json
import warnings
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from gpdm_torch.cli.console import complain, printable
from gpdm_torch.cli.reading import Facts, report_skipped
from gpdm_torch.errors import GpdmError, GpdmWarning


def for_each(
    paths: Collection[Path],
    work: Callable[[Path], Facts],
    lines: Callable[[Facts], list[str]],
    as_json: bool,
    inputs: Sequence[Path] = (),
) -> bool:
    """Work on every file and print what comes of it, whatever becomes of the others. True if none failed.

    `inputs` are the arguments that the paths came from, whose other files are listed as skipped.
    """
    skipped = report_skipped(inputs, paths)
    results: list[Facts] = []
    for path in paths:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GpdmWarning)
            facts = {"file": str(path)} | _attempt(work, path)
        facts["warnings"] = list(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, GpdmWarning)))
        for message in facts["warnings"]:
            complain("warning", f"{path}: {message}")
        if "error" in facts:
            complain("error", facts["error"])
        elif not as_json:
            print("\n" * bool(results) + "\n".join(map(printable, lines(facts))), flush=True)
        results.append(facts)
    failed = sum("error" in facts for facts in results)
    if as_json:
        print(json.dumps({"files": results, "skipped": skipped}, indent=2, default=str))
    if failed and len(results) > 1:
        complain("error", f"{failed} of {len(results)} files failed.")
    return not failed


def _attempt(work: Callable[[Path], Facts], path: Path) -> Facts:
    from gpdm_torch.data.formats.finding import find_files

    try:
        find_files(path)
        return work(path)
    except Exception as error:  # even a fault of ours must not cost the other files
        message = str(error) if isinstance(error, GpdmError) else f"{type(error).__name__}: {error}"
        return {"error": message if str(path) in message else f"{path}: {message}"}
