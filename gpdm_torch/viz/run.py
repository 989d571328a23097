"""The pictures that a run leaves in its folder."""

import pkgutil
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

from matplotlib.figure import Figure

from gpdm_torch.data.recording import Recording
from gpdm_torch.files import atomic_path
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.viz import families
from gpdm_torch.viz.gap import gap_figure
from gpdm_torch.viz.poses import poses_figure
from gpdm_torch.viz.result import Result, as_results


def draw_run(
    folder: Path,
    model: Model,
    recordings: Sequence[Recording],
    estimates: Sequence[Estimate],
    truths: Sequence[Recording] | None = None,
) -> list[Path]:
    """Write gap.png, skeletons.png when the channels describe a body, and the pictures of the model's family.

    `recordings` have their gaps as the model saw them, and `truths` are the same before any value was hidden.
    The first two pictures show the sequence with the most filled values.
    """
    result = max(as_results(recordings, estimates, truths), key=lambda r: (r.checked.sum(), r.filled.sum()))
    return [save_figure(figure, Path(folder) / f"{stem}.png") for stem, figure in _figures(model, result)]


def save_figure(figure: Figure, path: Path) -> Path:
    """Write a figure atomically, without complaints about letters that the font lacks."""
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(scratch)
    return path


def _figures(model: Model, result: Result) -> Iterator[tuple[str, Figure]]:
    yield "gap", gap_figure(result)
    if poses := poses_figure(result):
        yield "skeletons", poses
    for family in pkgutil.iter_modules(families.__path__):
        yield from import_module(f"{families.__name__}.{family.name}").figures(model)
