"""A user's files, from a path, a folder or a pattern."""

import glob
from collections.abc import Collection
from pathlib import Path
from typing import Any

from gpdm_torch.data.formats import FORMATS, read
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError
from gpdm_torch.files import PathLike

_IN_FOLDERS = [f".{kind}" for kind in FORMATS if kind not in ("txt", "tsv")]  # those are more often notes


def find_files(path: PathLike) -> list[Path]:
    """A file, the motion files in and under a folder, or those that match a pattern such as `trials/*.c3d`."""
    path = Path(path).expanduser()
    if path.exists() and not path.is_dir():
        return [path]
    found = [file for file in _candidates(path) if not _why_not(file, path.is_dir())]
    if not found:
        what = f"There is no {', '.join(_IN_FOLDERS)} file in" if path.is_dir() else "There is no motion file at"
        raise GpdmError(f"{what} {path}. Check the path.")
    return found


def skipped_files(path: Path, used: Collection[Path]) -> dict[Path, str]:
    """The other files of a folder or a pattern, each with its reason. `used` holds resolved paths."""
    path = path.expanduser()
    others = [file for file in _candidates(path) if file.resolve() not in used and file.suffix.lower() != ".asf"]
    return {file: _why_not(file, path.is_dir()) or "taken for earlier results" for file in others}


def _candidates(path: Path) -> list[Path]:
    if path.is_dir():
        found = [p for p in path.rglob("*") if not any(part.startswith(".") for part in p.relative_to(path).parts)]
    elif path.exists():
        found = []
    else:
        found = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207 - Path.glob takes no absolute pattern
    return sorted(file for file in found if file.is_file())


def _why_not(file: Path, in_folder: bool) -> str:
    if file.suffix.lower()[1:] not in FORMATS:
        return "unknown format"
    return "read only if named or matched by a pattern" if in_folder and file.suffix.lower() not in _IN_FOLDERS else ""


def recordings(path: PathLike | None, **options: Any) -> list[Recording]:
    """The signals of a user's files as one data set. Their channels are put in the first file's order."""
    if path is None:
        raise GpdmError("data=file needs data.path. Give a file, a folder or a pattern: data.path='trials/*.c3d'.")
    found: list[Recording] = []
    for file in find_files(str(path)):
        recording = read(file, **options)
        if not recording.signals:
            raise GpdmError(f"{file} has only unnamed markers, so there is nothing to learn. Label them first.")
        signals = {recording.channels[i]: i for i in recording.signals}
        order = found[0].channels if found else list(signals)
        for name in sorted(signals.keys() ^ set(order)):
            raise GpdmError(f"Only one of {file} and {found[0].name} has {name!r}. Give files with the same channels.")
        kept = [signals[name] for name in order]
        whole = kept == list(range(len(recording.channels)))
        found.append(recording if whole else recording.select(kept))
    return found
