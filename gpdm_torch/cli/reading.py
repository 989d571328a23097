"""What the commands that read files share: the options for reading, and the files that their arguments stand for."""

import glob
import inspect
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gpdm_torch.cli.batch import Facts, announce, outcomes
from gpdm_torch.cli.console import complain
from gpdm_torch.errors import GpdmError

ReadingOptions = dict[str, Any]  # keywords of `read`
NO_OPTIONS: ReadingOptions = {}


def as_a_shell_would(paths: list[Path]) -> list[Path]:
    """Expand the patterns that stand for folders or checkpoints, since Windows has no shell to do it.

    Patterns of motion files are left to `expanded`, which knows what to skip among them.
    """
    found = []
    for path in paths:
        matches = [] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207 - it may be absolute
        whole = matches and all(match.is_dir() or is_checkpoint(match) for match in matches)
        found += matches if whole else [path]
    return found


def is_checkpoint(path: Path) -> bool:
    return path.suffix.lower() in (".ckpt", ".pt", ".pth")


Files = Annotated[list[Path], Argument(help="Motion files, or folders of them.", callback=as_a_shell_would)]
AsJson = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]
_NAMED = 10  # skipped files that are named for each reason. JSON has them all


def _options(
    missing_value: Annotated[
        float | None, Option(help="A number that stands for a missing value, such as -999.")
    ] = None,
    min_likelihood: Annotated[float | None, Option(help="Tracked points with a lower likelihood are missing.")] = None,
    fps: Annotated[float | None, Option(help="The frame rate of a file that does not say.")] = None,
    angles: Annotated[
        str | None, Option(metavar="PATTERN", help="Further channels in degrees, as in '*_angle'.")
    ] = None,
    skeleton: Annotated[
        Path | None, Option(metavar="ASF", help="The skeleton of AMC files, if it is not beside them.")
    ] = None,
    encoding: Annotated[str | None, Option(help="The code page of text that is not Unicode, such as cp1251.")] = None,
    key: Annotated[str | None, Option(help="Which of a file's arrays, tables or videos to read.")] = None,
    *,
    keep_zeros: Annotated[
        bool, Option("--keep-zeros", help="Take points at (0, 0), (0, 0, 0) and (-1, -1) for real ones.")
    ] = False,
    only: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Use only these markers or channels, as in 'L*,R*'.")
    ] = None,
    skip: Annotated[list[str] | None, Option(metavar="PATTERN", help="Leave these markers or channels alone.")] = None,
    radians: Annotated[list[str] | None, Option(metavar="PATTERN", help="Further channels in radians.")] = None,
    rotations: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Channels of rotation vectors, quaternions or matrices.")
    ] = None,
) -> None:
    """Only its signature is used."""


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags for reading in place of its parameter `options`, which receives their checked values."""
    own, flags = inspect.signature(command), inspect.signature(_options).parameters
    parameters = [
        new for old in own.parameters.values() for new in (flags.values() if old.name == "options" else [old])
    ]
    signature = own.replace(parameters=sorted(parameters, key=lambda parameter: parameter.kind))

    @wraps(command)
    def with_flags(*arguments: Any, **keywords: Any) -> None:
        from gpdm_torch.data.formats.options import Options

        given = signature.bind(*arguments, **keywords).arguments
        options = {name: given.pop(name, flag.default) for name, flag in flags.items()}
        Options(**options)
        command(**given, options=options)

    with_flags.__signature__ = signature  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def expanded(path: Path) -> list[Path]:
    """The files that a path stands for. One that stands for none is kept, to fail in its turn."""
    from gpdm_torch.data.formats.finding import find_files

    try:
        return find_files(path)
    except GpdmError:
        return [path]


def for_each(
    paths: Iterable[Path],
    work: Callable[[Path], Facts],
    lines: Callable[[Facts], list[str]],
    as_json: bool,
    inputs: Sequence[Path] = (),
) -> bool:
    """Work on every file and print what comes of it, whatever becomes of the others. True if none failed.

    `inputs` are the arguments that the paths came from, whose other files are listed as skipped.
    """
    files = list(paths)
    skipped = report_skipped(inputs, files)
    return announce(outcomes(files, work), lines, as_json, skipped)


def report_skipped(inputs: Iterable[Path], used: Collection[Path]) -> list[Facts]:
    """Say which other files the folders and patterns among the inputs hold, and why they are not used."""
    from gpdm_torch.data.formats.finding import skipped_files

    taken = {file.resolve() for file in used}
    skipped = {file: why for path in inputs for file, why in skipped_files(path, taken).items()}
    for reason in dict.fromkeys(skipped.values()):
        files = [str(file) for file, why in skipped.items() if why == reason]
        more = f" and {len(files) - _NAMED} more" if len(files) > _NAMED else ""
        complain("skipped", f"{', '.join(files[:_NAMED])}{more} ({reason}).")
    return [{"file": str(file), "reason": why} for file, why in skipped.items()]
