"""The density of frames together with their latent coordinates, for using the model as a prior."""

import math

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.models.gpssm.noise_smoother import noise_evidence
from gpdm_torch.models.gpssm.state_space import Controls, Frames, StateSpace

Latents = Float[Tensor, "batch frames latent"]
_NUDGE = 1e-3  # of the tempo, to find how a step changes with it


def joint_log_density(system: StateSpace, frames: Frames, latents: Latents, controls: Controls) -> Tensor:
    """ln p(y, x) = ln p(x₁) + Σ ln p(xₜ₊₁ | x₁…ₜ) + ln p(y | x), with the tempo and the noise integrated out.

    It is as strict as `StateSpace.log_density`. The tempo's effect on a frame is taken at the tempo's filtered mean.
    """
    step = system.transition.mean_step()
    tempos = [torch.zeros_like(latents[:, 0, :1])]
    variance = system.transition.tempo_std.square().expand_as(tempos[0])
    log_density = system.first_state.log_density(latents[:, 0])
    for t in range(latents.shape[1] - 1):
        states = torch.stack([torch.cat([latents[:, t], tempos[t] + nudge], -1) for nudge in (0.0, _NUDGE)])
        (mean, nudged), (noise, _) = step(states, controls[:, t])
        slope = (nudged - mean) / _NUDGE
        found, shift, variance = _weigh_step(latents[:, t + 1] - mean[:, :-1], slope[:, :-1], noise[:, :-1], variance)
        log_density = log_density + found
        tempos.append(mean[:, -1:] + slope[:, -1:] * shift)
        variance = slope[:, -1:].square() * variance + noise[:, -1:]
    poses = system.decoder()(torch.cat([latents, torch.stack(tempos, 1)], -1))
    return log_density + noise_evidence(system.noise, latents, frames - poses).log_density()


def _weigh_step(error: Tensor, slope: Tensor, noise: Tensor, variance: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """ln p(error), and the posterior of the tempo δ ~ N(0, variance), from  error = slope · δ + N(0, noise)."""
    precision = 1 / variance + (slope.square() / noise).sum(-1, keepdim=True)
    shift = (slope * error / noise).sum(-1, keepdim=True) / precision
    squares = (error.square() / noise).sum(-1) - (precision * shift.square())[:, 0]
    log_det = torch.log(2 * math.pi * noise).sum(-1) + torch.log(precision * variance)[:, 0]
    return -0.5 * (squares + log_det), shift, 1 / precision
