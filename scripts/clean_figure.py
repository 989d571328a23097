"""Draw docs/images/cleaning.png: two public recordings as they were tracked, and after `gt.clean` with its defaults.

The mouse is data/mirror-mouse/180607_004.train_frames=75.rng=0.csv of github.com/paninski-lab/eks, and the walk is
data/kinematics/walkingOptiTrack.c3d of github.com/felixchenier/kineticstoolkit.
"""

from pathlib import Path

import numpy as np
import typer
from matplotlib.axes import Axes

import gpdm_torch as gt
from gpdm_torch.cli.console import plain_errors
from gpdm_torch.files import atomic_path
from gpdm_torch.models.estimate import Z_90
from gpdm_torch.viz.result import Mark, Result, as_results, widened
from gpdm_torch.viz.style import FAULTY, FILLED, OBSERVED, add_legend, new_figure, tidy

ROWS = (  # the axis's label, the channel and the frames
    ("a mouse's paw (px)", "paw2LF_top_x", np.arange(615, 720)),
    ("a knee marker (mm)", "Knee_Marker4_z", np.arange(2035, 2160)),
)
CREDIT = "Data: paninski-lab/eks (MIT) and Kinetics Toolkit (Apache-2.0)"


def draw(mouse: Path, walk: Path, output: Path = Path("docs/images/cleaning.png")) -> None:
    """Clean both files whole, and plot a stretch of one channel of each."""
    figure = new_figure(9, 3.7, "")
    panels = figure.subplots(2, 2, sharex="row", sharey="row")
    for (before, after), file, (label, channel, frames) in zip(panels, (mouse, walk), ROWS, strict=True):
        recording = gt.read(file)
        [result] = as_results([recording], [gt.clean(recording)], None)
        draw_channel(before, after, result, recording.channels.index(channel), frames)
        before.set_ylabel(label, fontsize=9)
    for axes, title in zip(panels[0], ("as recorded", "after gpdm clean"), strict=True):
        axes.set_title(title, fontsize=11)
    panels[1, 0].set_xlabel("frame", fontsize=8)
    panels[1, 1].set_xlabel(CREDIT, fontsize=7, loc="right")
    add_legend(figure)
    with atomic_path(output) as scratch:
        figure.savefig(scratch, format="png")


def draw_channel(before: Axes, after: Axes, result: Result, channel: int, frames: np.ndarray) -> None:
    assert result.std is not None
    at = frames, channel
    raw, mean, reach, marks = result.recording.values[at], result.mean[at], Z_90 * result.std[at], result.marks[at]
    sound, faulty = marks == Mark.OBSERVED, marks == Mark.REPAIRED
    before.plot(frames, raw, color=OBSERVED, lw=1.5, label="observed")
    before.plot(frames[faulty], raw[faulty], "o", color=FAULTY, ms=3.5, label="found faulty")
    after.plot(frames, np.where(sound, raw, np.nan), color=OBSERVED, lw=1.5)
    after.plot(frames, np.where(widened(~sound), mean, np.nan), color=FILLED, lw=1.7, label="repaired or filled")
    after.fill_between(frames, mean - reach, mean + reach, color=FILLED, alpha=0.25, lw=0, label="90% band")
    for axes in (before, after):
        axes.margins(x=0.01)
        tidy(axes)


if __name__ == "__main__":
    with plain_errors():
        typer.run(draw)
