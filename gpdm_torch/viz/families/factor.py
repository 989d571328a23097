"""The dominant factors, and how far actions share them, as in figures 5 and 7 of Korkinof & Demiris."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpdm_torch.models.factor.base import PanelModel
from gpdm_torch.models.factor.gp_priors import DynamicalSystem
from gpdm_torch.models.factor.sharing import dominant_factors, factor_sharing
from gpdm_torch.viz.style import FAINT, FILLED, OBSERVED, new_figure, shorten, tidy

FACTORS, NAMED_CHANNELS, MAX_CHANNELS = 4, 3, 150
MAX_NAMED, MAX_NUMBERED = 40, 12  # rows of the sharing matrix
COLOURS = (OBSERVED, FILLED, "#2a9d8f")


def figures(model: Any) -> Iterator[tuple[str, Figure]]:
    if not isinstance(model, PanelModel):
        return
    yield "factors", _factors(model)
    if len(model.lengths) > 1:
        yield "factor_sharing", _sharing(model)


@torch.no_grad()
def _factors(model: PanelModel) -> Figure:
    chosen, prior = dominant_factors(model)[:FACTORS], getattr(model, "prior", None)
    rows = 2 if isinstance(prior, DynamicalSystem) else 1
    title = "Dominant factors" + (" and their covariates (± 2 sd)" if rows == 2 else "")
    figure = new_figure(max(2.8 * len(chosen), 6), 1 + 2.2 * rows, title)
    grid = figure.subplots(rows, len(chosen), sharex=True, squeeze=False)
    times, atoms = np.linspace(0, 1, model.frames), (model.atoms() * model.scale).cpu().numpy()
    for column, factor in zip(grid.T, chosen, strict=True):
        column[0].set_title(f"factor {factor + 1}", fontsize=10)
        column[-1].set_xlabel("share of the sequence")
        motion = atoms[factor] - atoms[factor].mean(0)
        channels = np.argsort(-motion.var(0))[:MAX_CHANNELS]
        column[-1].plot(times, motion[:, channels], color=FAINT, lw=0.5, alpha=0.5)
        for channel, colour in zip(channels[:NAMED_CHANNELS], COLOURS, strict=False):
            name = model.layout.names[int(model.modelled[channel])]
            column[-1].plot(times, motion[:, channel], color=colour, label=shorten(name, 20))
        for text in column[-1].legend(fontsize=7, framealpha=0.7, edgecolor="none").get_texts():
            text.set_parse_math(False)
        if isinstance(prior, DynamicalSystem):
            _draw_covariates(column[0], prior, factor)
    grid[0, 0].set_ylabel("covariate")
    grid[-1, 0].set_ylabel("factor, less its mean")
    for axes in grid.flat:
        tidy(axes)
    return figure


def _draw_covariates(axes: Axes, prior: DynamicalSystem, factor: int) -> None:
    means, stds = prior.covariates[factor].detach(), prior.covariate_posterior()[0][factor].sqrt()
    times = np.linspace(0, 1, prior.frames)
    for mean, std in zip(means.T.cpu().numpy(), stds.T.cpu().numpy(), strict=True):
        [line] = axes.plot(times, mean)
        axes.fill_between(times, mean - 2 * std, mean + 2 * std, color=line.get_color(), alpha=0.25, lw=0)


def _sharing(model: PanelModel) -> Figure:
    names, similarity = factor_sharing(model)
    figure = new_figure(8, 6.5, "Factor sharing")
    axes = figure.add_subplot()
    figure.colorbar(axes.imshow(similarity, "Blues", vmin=0, vmax=1), label="similarity of the loadings")
    if len(names) <= MAX_NAMED:
        ticks, labels = range(len(names)), [shorten(name, 28) for name in names]
        axes.set_xticks(ticks, labels, rotation=35, ha="right", fontsize=8, parse_math=False)
        axes.set_yticks(ticks, labels, fontsize=8, parse_math=False)
    if len(names) <= MAX_NUMBERED:
        for (row, column), value in np.ndenumerate(similarity):
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color="white" if value > 0.6 else "black")
    return figure
