"""A user's files, from a path, a folder or a pattern."""

import glob
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpdm_torch.data.formats import FORMATS, read
from gpdm_torch.data.formats.hdf5 import holds_poses
from gpdm_torch.data.formats.openpose import FRAME_FILE
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, warn
from gpdm_torch.files import PathLike

_LEARNED_FIRST = {".c3d", ".trc", ".bvh", ".amc", ".csv", ".npy", ".npz"}  # the others are often made from these
_LAST_RESORTS = (".mat", ".parquet", ".xlsx")


def find_files(path: PathLike) -> list[Path]:
    """A file, the motion files in and under a folder, or those that match a pattern such as `trials/*.c3d`."""
    path = Path(path).expanduser()
    if path.exists() and not path.is_dir():
        return [path]
    found = [file for file, why in _sorted_out(path).items() if not why]
    if not found:
        other = ", ".join(sorted({file.suffix or file.name for file in _candidates(path)})[:10])
        held = f"It has only {other}: name one of those files to read it." if other else "Check the path."
        raise GpdmError(f"There is no motion file {'in' if path.is_dir() else 'at'} {path}. {held}")
    return found


def skipped_files(path: Path, used: Collection[Path]) -> dict[Path, str]:
    """The other files of a folder or a pattern, each with its reason. `used` holds resolved paths."""
    others = {file: why for file, why in _sorted_out(path.expanduser()).items() if file.resolve() not in used}
    return {file: why or "taken for earlier results" for file, why in others.items() if file.suffix.lower() != ".asf"}


def _sorted_out(path: Path) -> dict[Path, str]:
    """Each file with any reason to skip it. Beside other trials, MATLAB files and tables are more often results."""
    reasons = {file: _why_not(file, path.is_dir()) for file in _candidates(path)}
    for suffix in _LAST_RESORTS:
        if all(reasons.values()):
            reasons |= {file: "" for file in reasons if file.suffix.lower() == suffix and file.name[:2] != "~$"}
    return reasons


def _candidates(path: Path) -> list[Path]:
    if path.is_dir():
        found = [p for p in path.rglob("*") if not any(part.startswith(".") for part in p.relative_to(path).parts)]
    elif path.exists():
        found = []
    else:
        found = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207 - Path.glob takes no absolute pattern
    # The files of OpenPose's frames stand for their folder.
    return sorted({file.parent if FRAME_FILE.fullmatch(file.name) else file for file in found if file.is_file()})


def _why_not(file: Path, in_folder: bool) -> str:
    kind = file.suffix.lower()[1:]
    if file.is_dir():
        return ""
    if kind not in FORMATS:
        return "unknown format"
    if in_folder and kind in ("h5", "hdf5") and not holds_poses(file):
        return "neither DeepLabCut's nor SLEAP's"
    if in_folder and (
        f".{kind}" in _LAST_RESORTS or (kind in ("txt", "tsv") and not _is_qualisys(file))
    ):  # often notes
        return "read only if named or matched by a pattern"
    return ""


def _is_qualisys(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as text:
        return b"NO_OF_MARKERS" in text.read(2000).replace(b"\0", b"").upper()
    return False


def _one_kind(path: Path) -> list[Path]:
    """A folder's trials, without the joint angles and other copies that were made from them."""
    files = find_files(path)
    first = [file for file in files if file.suffix.lower() in _LEARNED_FIRST] if path.is_dir() else []
    if first and (others := sorted({file.suffix.lower() for file in files} - _LEARNED_FIRST)):
        warn(f"The {', '.join(others)} files in {path} are left out. To learn from them, give a pattern.")
    return first or files


def recordings(path: PathLike | None, **options: Any) -> list[Recording]:
    """The signals of a user's files as one data set. Their channels are put in the first file's order."""
    if path is None:
        raise GpdmError("data=file needs data.path. Give a file, a folder or a pattern: data.path='trials/*.c3d'.")
    found: list[Recording] = []
    for file in _one_kind(Path(path).expanduser()):
        recording = read(file, **options)
        if not recording.signals:
            raise GpdmError(f"{file} has no signal to learn, only unnamed markers or forces. Label them, or use only=.")
        signals = {recording.channels[i]: i for i in recording.signals}
        order = found[0].channels if found else list(signals)
        for name in sorted(signals.keys() ^ set(order)):
            raise GpdmError(f"Only one of {file} and {found[0].name} has {name!r}. Give files with the same channels.")
        kept = [signals[name] for name in order]
        whole = kept == list(range(len(recording.channels)))
        found.append(recording if whole else recording.select(kept))
    return found
