"""How the state moves from one frame to the next."""

import math
from collections.abc import Callable
from typing import Protocol

import torch
from gpytorch.kernels import Kernel
from jaxtyping import Float
from torch import Tensor, nn

from gpdm_torch.models.gpssm.draws import Draws
from gpdm_torch.models.gpssm.sparse_gp import SparseGP

TEMPO_RANGE = 1.5  # a sequence may run so many times faster or slower than usual
STATE_LIMIT = 20.0  # standard deviations of the training states. It keeps an unstable simulation finite
PULL_WIDTH = 0.4  # b, in standard deviations of the training states
USUAL_RANGE = 2.5  # of each coordinate, in the same unit
OUTSIDE_PULL = 2.0
FIRST_PULL = 1.0
FIRST_NOISE_STD = 0.01  # over one time scale. Training raises it where it is needed, but is slow to lower it
FIRST_TEMPO_STD = 0.02
LEAST_TEMPO_STD = 0.025  # a few sequences cannot show it, since f can learn each one's tempo by heart
TEMPO_MEMORY = 50.0  # time scales
ERROR_MEMORY = 0.5  # time scales over which an error in f repeats itself


class Step(Protocol):
    """One frame of the transition, under fixed parameters."""

    def __call__(self, states: Tensor, controls: Tensor, unseen: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """From states, … × batch × state, and their controls, to the mean and the variance of the next states.

        `unseen` counts the frames since each sequence's last observed value.
        """


class Transition(nn.Module):
    """The state z = (x, s) holds the latent coordinates x and the tempo s.

        x′ = x + eˢ · f(x, u) / τ + process noise
        s′ = ρ s + tempo noise

    f is a Gaussian process, and u are the recent controls. τ is the data's time scale in frames, which makes the
    parameters independent of the frame rate. The speed eˢ levels off at the ends of its range.

    Args:
        kernel: The kernel of f, over the latent coordinates followed by the controls.
        points: The number of inducing points.
        latent_dim: The dimension of x.
        inputs: The dimension of u.
    """

    time_scale: Float[Tensor, ""]

    def __init__(self, kernel: Kernel, points: int, latent_dim: int, inputs: int) -> None:
        super().__init__()
        self.function = SparseGP(kernel, points, latent_dim + inputs, latent_dim)
        self.log_noise_std = nn.Parameter(torch.full((latent_dim,), math.log(FIRST_NOISE_STD)))
        self.log_tempo_std = nn.Parameter(torch.tensor(math.log(FIRST_TEMPO_STD)))
        self.log_pull = None if inputs else nn.Parameter(torch.tensor(math.log(FIRST_PULL)))
        self.register_buffer("time_scale", torch.tensor(1.0))

    @property
    def tempo_std(self) -> Float[Tensor, ""]:
        """The stationary standard deviation of s."""
        return ((2 * self.log_tempo_std).exp() + LEAST_TEMPO_STD**2).sqrt()

    def prior_mean(self) -> Callable[[Tensor], Tensor]:
        """The prior mean of f. Where there is no data to say otherwise, it brings a path back to the data.

        Without controls it draws the state towards the inducing points near it, with a learned strength λ:

            m(x) = λ (Σⱼ wⱼ Zⱼ − x),    wⱼ ∝ exp(−‖x − Zⱼ‖² / 2b²)

        Controls may drive the state anywhere in its usual range, so with them it acts only outside that range.
        """
        if self.log_pull is None:
            return lambda latents: -OUTSIDE_PULL * nn.functional.softshrink(latents, USUAL_RANGE)
        points = self.function.points
        scaled = points.T / PULL_WIDTH**2
        offset = -0.5 * points.square().sum(-1) / PULL_WIDTH**2
        strength = self.log_pull.exp()
        return lambda latents: strength * ((latents @ scaled + offset).softmax(-1) @ points - latents)

    def marginal_step(self) -> Step:
        """A step with f integrated out, for the filter.

        An error in f repeats itself, so over n unseen frames its variance grows as n². The next frame thus adds it
        2n + 1 times, until the state has moved on to where f has other errors.
        """
        return self._step(self.function.weight_mean(), self.function.weight_variance())

    def mean_step(self) -> Step:
        """A step with the posterior mean of f."""
        return self._step(self.function.weight_mean(), None)

    def sampled_step(self, draws: Draws) -> Step:
        """A step in which each path keeps its own draw of f. The states are paths × batch × state."""
        return self._step(self.function.sample_weights(draws), None)

    def _step(self, weights: Tensor, weight_variance: Tensor | None) -> Step:
        features = self.function.features()
        pull = self.prior_mean()
        amplitude = (2 * self.function.log_amplitude).exp()
        interval = 1 / self.time_scale
        most_repeats = (ERROR_MEMORY * self.time_scale).clamp_min(1.0)
        noise = (2 * self.log_noise_std).exp() * interval
        decay = interval / TEMPO_MEMORY
        persistence = torch.exp(-decay)
        tempo_noise = -self.tempo_std.square() * torch.expm1(-2 * decay)

        def step(states: Tensor, controls: Tensor, unseen: Tensor | None = None) -> tuple[Tensor, Tensor]:
            latents, tempo = states.split([len(noise), 1], -1)
            inputs = latents
            if controls.shape[-1]:
                inputs = torch.cat([latents, controls.expand(*latents.shape[:-1], -1)], -1)
            phi, left_out = features(inputs)
            uncertainty = left_out * amplitude
            if weight_variance is not None:
                repeats = 1.0 if unseen is None else (2 * unseen[:, None] + 1).minimum(most_repeats)
                uncertainty = uncertainty + repeats * (phi.square() @ weight_variance)
            rate = TEMPO_RANGE ** (tempo / math.log(TEMPO_RANGE)).tanh() * interval
            moved = torch.addcmul(latents, rate, phi @ weights + pull(latents)).clamp(-STATE_LIMIT, STATE_LIMIT)
            variance = torch.addcmul(noise, uncertainty, rate.square())
            mean = torch.cat([moved, persistence * tempo], -1)
            return mean, torch.cat([variance, tempo_noise.expand_as(tempo)], -1)

        return step


def rollout(
    step: Step,
    states: Float[Tensor, "paths batch state"],
    controls: Float[Tensor, "batch frames inputs"],
    shocks: Float[Tensor, "paths batch frames state"],
) -> Float[Tensor, "paths batch frames state"]:
    """The states that follow `states`, one for each row of controls. `shocks` is the noise, in standard deviations."""
    path = []
    for control, shock in zip(controls.unbind(1), shocks.unbind(2), strict=True):
        mean, variance = step(states, control)
        states = torch.addcmul(mean, variance.sqrt(), shock)
        path.append(states)
    return torch.stack(path, 2)
