"""Latent trajectories, the variance volume and sampled trajectories, as in the figures of Wang et al. (2008)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from gpdm_torch.data.recording import Array
from gpdm_torch.viz.latent import LatentView, latent_view
from gpdm_torch.viz.result import Mask, spread
from gpdm_torch.viz.style import FAINT, FILLED, OBSERVED, TRUE, add_legend, new_figure, shorten, tidy

MAX_POINTS = 8000
SAMPLE_FRAMES, SAMPLES = 60, 8
SEQUENCE_COLOURS = (OBSERVED, "#2a9d8f", "#7b5ea7", "#5c677d", "#5aa9e6", "#6a994e")


def figures(model: Any) -> Iterator[tuple[str, Figure]]:
    view = latent_view(model)
    if view is None:
        return
    yield "latent", _trajectories(view, model.corpus.names)
    if hasattr(model, "pose_variance"):
        yield "variance", _variance(view, model)
    if hasattr(model, "latent_samples") and "generate" in model.verbs:
        yield "samples", _samples(view, model)


def _trajectories(view: LatentView, names: Sequence[str]) -> Figure:
    figure = new_figure(7, 6, "Latent trajectories")
    axes = _latent_axes(figure, view)
    named = 1 < len(names) <= len(SEQUENCE_COLOURS)  # more sequences share the colours
    for (path, missing), colour, name in zip(_thinned(view), SEQUENCE_COLOURS, names, strict=False):
        axes.plot(*path.T, color=colour, lw=0.9)
        complete = shorten(name) if named else "complete frame"
        for frames, shade, label in ((~missing, colour, complete), (missing, FILLED, "frame with a gap")):
            if frames.any():
                axes.plot(*path[frames].T, "o", color=shade, ms=3, label=label)
    for end, marker, label in ((0, "^", "first frame"), (-1, "s", "last frame")):
        points = np.array([_drawable(path)[end] for path in view.paths])
        axes.plot(*points.T, marker, color="black", mfc="white", ms=8, label=label)
    add_legend(figure)
    return figure


def _variance(view: LatentView, model: Any) -> Figure:
    """In three dimensions, the volume is seen along each axis: a pixel has the highest value behind it."""
    ticks, certainty = view.volume(model)
    title = "−ln variance of the pose: high where the model is sure"
    if view.shown == 1:
        figure = new_figure(7, 4, title)
        axes = figure.add_subplot(xlabel=view.labels[0], ylabel="−ln variance")
        axes.plot(ticks[0], certainty, color=OBSERVED)
        tidy(axes)
        return figure
    planes = [(0, 1)] if view.shown == 2 else [(0, 1), (0, 2), (1, 2)]
    figure = new_figure(2.5 + 3.5 * len(planes), 4.4, title)
    points = np.concatenate([path for path, _ in _thinned(view)])
    shades = Normalize(certainty.min(), certainty.max())
    for i, (a, b) in enumerate(planes):
        axes = figure.add_subplot(1, len(planes), i + 1, xlabel=view.labels[a], ylabel=view.labels[b])
        image = certainty.max(tuple({*range(view.shown)} - {a, b})).T
        half_a, half_b = (ticks[a][1] - ticks[a][0]) / 2, (ticks[b][1] - ticks[b][0]) / 2
        extent = ticks[a][0] - half_a, ticks[a][-1] + half_a, ticks[b][0] - half_b, ticks[b][-1] + half_b
        shaded = axes.imshow(
            image, "magma", shades, aspect="auto", interpolation="bicubic", origin="lower", extent=extent
        )
        axes.plot(points[:, a], points[:, b], ".", color=OBSERVED, ms=2)
        tidy(axes)
    figure.colorbar(shaded, ax=figure.axes, label="−ln variance")
    return figure


def _samples(view: LatentView, model: Any) -> Figure:
    frames, options = SAMPLE_FRAMES, {}
    if model.corpus.controls is not None:  # those of the sequence whose start the samples share
        options["controls"] = model.corpus.controls[0][:frames]
        frames = len(options["controls"])
    figure = new_figure(7, 6, f"Sampled trajectories of {frames} frames")
    axes = _latent_axes(figure, view)
    for path, _ in _thinned(view):
        axes.plot(*path.T, ".-", color=FAINT, lw=0.6, ms=2, label="training")
    for sample in model.latent_samples(frames, SAMPLES, **options):
        axes.plot(*_drawable(sample @ view.basis).T, color="#2a9d8f", lw=0.9, alpha=0.7, label="sample")
    mean = _drawable(model.latent_samples(frames, **options) @ view.basis)
    axes.plot(*mean.T, color=FILLED, lw=1.8, label="mean prediction")
    axes.plot(*mean[:1].T, "o", color=TRUE, label="start")
    add_legend(figure)
    return figure


def _latent_axes(figure: Figure, view: LatentView) -> Any:
    axes = figure.add_subplot(projection="3d" if view.shown == 3 else None)
    labels = ["frame", *view.labels] if view.shown == 1 else view.labels
    axes.set(**dict(zip(("xlabel", "ylabel", "zlabel"), labels, strict=False)))
    if view.shown == 3:
        axes.set_box_aspect(None, zoom=0.92)  # type: ignore[call-arg]
        axes.view_init(elev=50)  # type: ignore[attr-defined]
        axes.locator_params(nbins=5)
    tidy(axes)
    return axes


def _drawable(path: Array) -> Array:
    """A single latent dimension is drawn against time."""
    return np.column_stack([np.arange(len(path)) + 1, path]) if path.shape[1] == 1 else path


def _thinned(view: LatentView) -> Iterator[tuple[Array, Mask]]:
    """For each colour, its sequences as one line that NaN breaks, and the frames of it that have a gap."""
    lines, gaps = [], []
    for path, missing in zip(view.paths, view.missing, strict=True):
        frames = spread(np.arange(len(path)), max(MAX_POINTS // len(view.missing), 20))
        lines.append(np.pad(_drawable(path)[frames], [(0, 1), (0, 0)], constant_values=np.nan))
        gaps.append(np.pad(missing[frames], (0, 1), "edge"))
    colours = len(SEQUENCE_COLOURS)
    for first in range(min(len(lines), colours)):
        yield np.concatenate(lines[first::colours]), np.concatenate(gaps[first::colours])
