"""A forecast over time, with its 90% band, some samples and the truth."""

import numpy as np
from matplotlib.figure import Figure

from gpdm_torch.data.recording import Recording
from gpdm_torch.models.estimate import Z_90, Estimate
from gpdm_torch.viz.style import FILLED, OBSERVED, TRUE, add_legend, new_figure, shorten, tidy

CHANNELS = 4


def forecast_figure(truth: Recording, given: int, estimate: Estimate) -> Figure:
    """Draw the channels that move most.

    Args:
        truth: The whole sequence.
        given: How many of its frames the forecast started from.
        estimate: Of the whole sequence. Its samples, if any, cover the frames after the given ones.
    """
    spread = np.ma.masked_invalid(truth.values).std(0).filled(0.0)
    channels = np.sort(np.argsort(-spread)[:CHANNELS])
    frames = truth.first_frame + np.arange(len(truth.values))
    future = frames[given:]
    past = slice(max(0, given - len(future) // 2), given)
    title = f"Forecast of {shorten(truth.name) or 'the sequence'} from {given} frame{'s' * (given > 1)}"
    figure = new_figure(10, 2.2 + 1.6 * len(channels), title)
    grid = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    for axes, channel in zip(grid, channels, strict=True):
        mean = estimate.mean[given:, channel]
        if estimate.std is not None:
            reach = Z_90 * estimate.std[given:, channel]
            axes.fill_between(future, mean - reach, mean + reach, color=FILLED, alpha=0.15, lw=0, label="90% interval")
        for sample in () if estimate.samples is None else estimate.samples:
            axes.plot(future, sample[:, channel], color=FILLED, lw=0.5, alpha=0.45, label="sample")
        axes.plot(future, mean, color=FILLED, lw=1.8, label="forecast")
        axes.plot(future, truth.values[given:, channel], color=TRUE, lw=1.1, ls="--", label="truth")
        axes.plot(frames[past], truth.values[past, channel], color=OBSERVED, marker="o" * (given < 10), label="given")
        axes.set_ylabel(shorten(truth.channels[channel], 24), parse_math=False, fontsize=9)
        tidy(axes)
    grid[-1].set_xlabel("frame")
    add_legend(figure)
    return figure
