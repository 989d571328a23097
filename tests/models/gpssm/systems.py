"""Small systems to learn, and a linear state-space model whose answers are known in closed form."""

import numpy as np
import torch
from gpytorch.kernels import RBFKernel

from gpdm_torch.models.gpssm.state_space import StateSpace
from gpdm_torch.models.gpssm.transition import Transition


class EvenTempo(Transition):
    """A transition without the parts that make it nonlinear whatever its function is."""

    @property
    def tempo_std(self):
        return 1e-5 * self.log_tempo_std.exp()

    def prior_mean(self):
        return torch.zeros_like


def oscillator(frames, seed, channels=6, tempo=1.0):
    """A lopsided cycle of 20 frames at the usual tempo, seen through fixed nonlinear channels."""
    random = np.random.default_rng(seed)
    phase = random.uniform(0, 2 * np.pi) + 2 * np.pi * tempo * np.arange(frames) / 20
    phase = phase + 0.5 * np.sin(phase)
    mixing = np.random.default_rng(0).normal(size=(4, channels))
    harmonics = np.column_stack([np.cos(phase), np.sin(phase), 0.4 * np.cos(2 * phase), 0.4 * np.sin(3 * phase)])
    return harmonics @ mixing + 0.03 * random.normal(size=(frames, channels))


def machine(frames, seed):
    """A resonator behind a saturating valve: its output and its input."""
    random = np.random.default_rng(seed)
    inputs = np.repeat(random.normal(size=frames), 5)[:frames]
    output = np.zeros(frames)
    for t in range(2, frames):
        output[t] = 1.4 * output[t - 1] - 0.7 * output[t - 2] + np.tanh(3 * inputs[t - 1])
    return output + 0.05 * random.normal(size=frames), inputs


def linear_system(channels=3, process_noise=0.2, lasting=0.3, seed=0):
    """Two latent coordinates and one control, with every nonlinear part switched off."""
    torch.manual_seed(seed)
    system = StateSpace((RBFKernel(), RBFKernel()), 1, 2, 1, channels).double().requires_grad_(False)
    for function in (system.transition.function, system.emission):
        function.log_amplitude.fill_(-30)
        function.log_std.fill_(-30)
    system.transition.function.mean[:4] = torch.tensor([[-0.1, 0.4], [-0.4, -0.1], [0.3, 0.0], [0.05, 0.0]])
    system.transition.__class__ = EvenTempo
    system.transition.log_noise_std.fill_(np.log(process_noise))
    system.emission.mean[:3].normal_()
    system.first_state.log_std.fill_(0.0)
    system.noise.log_white_std.fill_(np.log(0.2))
    system.noise.log_std[:, :2] = np.log(lasting)
    system.noise.log_std[:, 2] = -30
    system.noise.log_memory[:, 0] = np.log(3.0)
    return system


def dense_moments(system, controls):
    """The mean and covariance of all latents, then all values, of `linear_system`, each flattened frame by frame."""
    frames = len(controls)
    weights = system.transition.function.mean[:4]
    step = torch.eye(2) + weights[:2].T
    means = [torch.zeros(2).double()]
    for control in controls[:-1]:
        means.append(step @ means[-1] + control @ weights[2:3] + weights[3])
    powers = [torch.linalg.matrix_power(step, n) for n in range(frames)]
    mixing = torch.cat([torch.cat([powers[t - s] * (s <= t) for s in range(frames)], 1) for t in range(frames)])
    shocks = torch.cat([torch.ones(2), (2 * system.transition.log_noise_std).exp().repeat(frames - 1)])
    latent = mixing * shocks @ mixing.T
    emission = torch.block_diag(*[system.emission.mean[:2].T] * frames)
    lags = (torch.arange(frames)[:, None] - torch.arange(frames)).abs().double()
    lasting = (system.noise.persistence(lags) * system.noise.std.square()).sum(-2)
    noise = torch.diag_embed(lasting + (lags == 0)[..., None] * system.noise.white).transpose(1, 2)
    values = emission @ latent @ emission.T + noise.reshape(len(emission), -1)
    mean = torch.cat(means)
    covariance = torch.cat([torch.cat([latent, latent @ emission.T], 1), torch.cat([emission @ latent, values], 1)])
    return torch.cat([mean, emission @ mean + system.emission.mean[2].repeat(frames)]), covariance


def conditioned(mean, covariance, values):
    """The Gaussian given the entries of `values` that are not NaN, and their log-density."""
    seen = ~values.isnan()
    gain = torch.linalg.solve(covariance[seen][:, seen], covariance[seen]).T
    density = torch.distributions.MultivariateNormal(mean[seen], covariance[seen][:, seen]).log_prob(values[seen])
    return mean + gain @ (values - mean)[seen], covariance - gain @ covariance[seen], density
