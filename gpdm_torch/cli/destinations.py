"""Where `fill` and `clean` write. It is settled before any work, so that no input is lost and no result is wasted."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gpdm_torch.cli.reading import expanded
from gpdm_torch.data.formats import FORMATS, format_of, names_a_file
from gpdm_torch.data.formats.openpose import is_openpose
from gpdm_torch.errors import GpdmError

_TABLES = (".csv", ".tsv", ".txt", ".npy", ".npz", ".xlsx", ".parquet")


@dataclass(frozen=True)
class Destination:
    output: Path
    std: Path | None


def destinations(
    inputs: list[Path],
    output: Path | None,
    std: Path | None,
    in_place: bool,
    ending: str = "_filled",
    references: Sequence[Path] = (),
) -> dict[Path, Destination]:
    """For one file, `output` and `std` may name files. For more they are folders, laid out like the inputs'.

    A reference that lies in an input folder is only learned from.
    """
    found = expanded(inputs[0]) if len(inputs) == 1 else []
    single = len(found) == 1 and (found == inputs or not inputs[0].is_dir()) and not _is_other_folder(found[0])
    output_is_file = _is_file(output, "-o", single)
    std_is_file = _is_file(std, "--std", single)
    if output and single and is_openpose(found[0]) and not names_a_file(output):
        output_is_file = True  # the one recording is a folder, and so is its result
    elif output and output_is_file:
        try:
            format_of(output)
        except GpdmError as error:
            raise GpdmError(f"Cannot write {output}. {error}") from error
    if std and std_is_file and std.suffix.lower() not in _TABLES:
        raise GpdmError(f"--std writes a table of numbers, not {std.name}. Use {', '.join(_TABLES)}.")
    plan = {}
    for file, relative in _files(inputs, [folder for folder in (output, std) if folder], ending).items():
        if file not in inputs and _identity(file) in map(_identity, references):
            continue
        if output is None:
            target = file.resolve() if in_place else _beside(file, ending)
        else:
            target = output if output_is_file else output / relative
        plan[file] = Destination(target, std if std_is_file or not std else std / f"{relative}.std.csv")
    return plan


def check_distinct(
    plan: dict[Path, Destination],
    in_place: bool,
    model: Path | None,
    report: Path | None,
    references: Sequence[Path] = (),
) -> None:
    read = {_identity(path): path for path in (*references, *plan, model) if path and path.exists()}
    written = set()
    targets = [
        (d.output, file if in_place else None) for file, d in plan.items() if file.is_file() or is_openpose(file)
    ]
    for target, allowed in [*targets, *((path, None) for path in (*(d.std for d in plan.values()), report) if path)]:
        identity = _identity(target)
        if identity in read and read[identity] != allowed:
            raise GpdmError(f"{target} is an input. Choose another path, or pass --in-place to replace it.")
        if identity in written:
            raise GpdmError(f"Two results would go to {target}. Choose other paths, or pass the files' common folder.")
        written.add(identity)


def _beside(file: Path, ending: str) -> Path:
    """Where a result goes by default."""
    if not file.is_dir():
        return file.parent / f"{file.stem}{ending}{file.suffix}"
    folder = file.resolve() if file.name in ("", "..") else file
    return folder.with_name(folder.name + ending)


def _is_other_folder(path: Path) -> bool:
    return path.is_dir() and not is_openpose(path)


def _is_file(path: Path | None, option: str, single: bool) -> bool:
    if path is None or path.is_dir():
        return False
    if not single and (path.is_file() or path.suffix.lower() in [f".{kind}" for kind in FORMATS]):
        raise GpdmError(f"With several files {option} names a folder, not {path.name}. Give a folder.")
    return single and bool(path.suffix)


def _files(inputs: list[Path], folders: list[Path], ending: str) -> dict[Path, Path]:
    """Each file once, with its path inside its folder. A folder's own earlier results are not filled again."""
    files: dict[object, tuple[Path, Path]] = {}
    for path in inputs:
        results = [f.resolve() for f in folders if path.resolve() in f.resolve().parents]
        found = expanded(path)
        earlier = {_beside(file, ending) for file in found}
        for file in found:
            if file not in earlier and not any(file.resolve().is_relative_to(folder) for folder in results):
                relative = file.relative_to(path) if path in file.parents else Path(file.name)
                files.setdefault(_identity(file), (file, relative))
    return dict(files.values())


def _identity(path: Path) -> object:
    """The same for two names of one file, links included.

    Some network drives give every file the inode number 0, or one other number. There the path has to do.
    """
    if path.exists() and (stat := path.stat()).st_ino not in (0, path.resolve().parent.stat().st_ino):
        return stat.st_dev, stat.st_ino
    return os.path.normcase(path.resolve())
