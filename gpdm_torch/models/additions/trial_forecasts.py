"""Calibrates a forecast's error bars on trial forecasts of the last frames that are known.

A trial gap is a poor stand-in for a forecast. Its latents come from a first fill, whereas a forecast's come from the
dynamics, which do better on motion that repeats and worse on chaos.
"""

from collections.abc import Callable

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.models.auto.trials import widening
from gpdm_torch.models.auto.tuning import MOST_HIDDEN

# From the number of known frames and of frames ahead, to the mean and standard deviation of those ahead.
TrialForecast = Callable[[int, int], tuple[Tensor, ...]]
_PRIOR_TRIALS = 0.5  # less than among trial gaps, because untried forecasts of regular motion err on the wide side


def trial_origins(known: int, ahead: int, trials: int) -> list[int]:
    """The frames at which trials start. They lie near the end, and leave at least half the horizon to be scored.

    There are none if the `known` frames are too few for that.
    """
    first = known - int(MOST_HIDDEN * known)
    last = known - (ahead + 1) // 2
    if last < first:
        return []
    return sorted(set(torch.linspace(first, last, trials).round().long().tolist()))


def forecast_widening(
    truth: Float[Tensor, "known channels"], origins: list[int], ahead: int, forecast: TrialForecast
) -> float:
    """The factor on the standard deviations that brings 90% of the trials' errors inside the 90% interval.

    Args:
        truth: The known frames, with NaN at the values that are not to be scored.
        origins: The frames at which the trials start.
        ahead: The frames of the real forecast.
        forecast: Makes a trial forecast, without a look at the frames after its origin.
    """
    scores = []
    for origin in origins:
        future = truth[origin : origin + ahead]
        mean, std = forecast(origin, len(future))
        sizes = (mean - future).abs() / std
        scores.append(sizes[sizes.isfinite()])
    return widening(torch.cat(scores), len(origins), _PRIOR_TRIALS)
