"""The look that the figures share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

OBSERVED, FILLED, FAULTY, TRUE, FAINT = "#2b6cb0", "#e4572e", "#8a4fbf", "#22272e", "#9aa4b2"


def new_figure(width: float, height: float, title: str) -> Figure:
    """A figure without pyplot, which would hold on to it and might want a screen."""
    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    figure.suptitle(title, fontsize=12, parse_math=False)
    return figure


def shorten(name: str, length: int = 48) -> str:
    """A user's name on one short line. Draw it with `parse_math=False`, or dollar signs start a formula."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(color=FAINT, labelsize=8)


def add_legend(figure: Figure) -> None:
    """One entry for each label in the figure, under it."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False)
