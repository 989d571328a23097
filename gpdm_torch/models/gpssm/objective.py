"""What training lowers: the error of the model's own predictions, many steps ahead."""

import math

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.models.gpssm.draws import Draws
from gpdm_torch.models.gpssm.state_space import Controls, Frames, StateSpace

SCORED_FRAMES = 16  # of a window's future. Neighbouring frames say much the same, and decoding costs time


def window_nll(
    system: StateSpace, frames: Frames, controls: Controls, context: int, paths: int
) -> tuple[Float[Tensor, ""], Float[Tensor, ""]]:
    """Filter the first frames of some windows, simulate the rest, and score both.

        −ln p(y₁…c) + Σₜ ½ [((yₜ − mₜ)² + var h) / vₜ + ln 2πvₜ]

    mₜ and vₜ are the mean and variance of the simulated paths. var h is the posterior variance of the map to the
    channels, which enters as it does in a variational bound.

    Args:
        system: The model.
        frames: The windows.
        controls: Their controls.
        context: c, the number of frames that are filtered.
        paths: The number of paths that are simulated from each window.

    Returns:
        That sum for each observed value, and its second part alone for each predicted value.
    """
    belief = system.observe(frames[:, :context], controls)
    leads = _spread_leads(frames.shape[1] - context, frames.device)
    (mean, variance), states = system.predict(belief, controls[:, context - 1 : -1], Draws(paths), leads)
    targets = frames[:, context - 1 + leads]
    observed = ~targets.isnan()
    squares = (targets.nan_to_num() - mean).square() + system.decoder_variance(states[0])
    future = (0.5 * observed * (squares / variance + torch.log(2 * math.pi * variance))).sum()
    total = future - belief.evidence.log_density().sum()
    return total / (observed.sum() + belief.evidence.observed.sum()).clamp_min(1), future / observed.sum().clamp_min(1)


def _spread_leads(horizon: int, device: torch.device) -> Tensor:
    """A random frame from each of some equal parts of the horizon, counted from 1."""
    count = min(SCORED_FRAMES, horizon)
    places = torch.arange(count, device=device) + torch.rand(count, device=device)
    return (places * horizon / count).long().clamp_max(horizon - 1) + 1
