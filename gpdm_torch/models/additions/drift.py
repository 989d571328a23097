"""How far real motion strays from the learned map, in ways that last longer than the papers' white noise."""

import math

import torch
from torch import Tensor

from gpdm_torch.gp.covariance import Covariance
from gpdm_torch.gp.kernels import bounded_exp

_DURATION = 10.0  # frames
_NOISES = 40  # the variance of the training drift, in noise variances
_MOST_OF_SIGNAL = 0.1  # and its most, as a share of the kernel's variance


def training_drift(signal: Tensor, noise: Tensor, lengths: list[int]) -> Tensor:
    """The covariance of a slow drift in each training sequence, for filling its gaps.

    The latents absorb the differences between cycles, so the learned noise is far too small for frames that were not
    seen, and a fill would extrapolate those differences. Being fitted too, the latents cannot tell the drift's size:
    it is the one that filled held-out blocks of walks and runs best.
    """
    size = torch.minimum(_NOISES * noise, _MOST_OF_SIGNAL * signal.diagonal().mean())
    return size * torch.block_diag(*(_drift(frames, noise.new_tensor(_DURATION)) for frames in lengths))


def with_training_drift(kernel: Covariance, latents: Tensor, lengths: list[int]) -> Tensor:
    """The kernel matrix of the training latents, plus their `training_drift`."""
    signal = kernel.matrix(latents, latents)
    return signal + training_drift(signal, kernel.noise, lengths)


class Deviation:
    """A constant offset, a slow drift and white noise in each scaled channel, with sizes fitted to a new sequence.

    Without them, the conditional model can explain an unfamiliar subject only by moving the latents away from the
    training data, where predictions fall back to the mean pose.
    """

    def __init__(self, variance: Tensor) -> None:
        size = (variance / 2).clamp_min(1e-5).log()
        self.raw = torch.stack([size, size, size - 3, torch.full_like(size, math.log(_DURATION))]).requires_grad_()

    def matrix(self, frames: int) -> Tensor:
        offset, drift, noise, duration = bounded_exp(self.raw)
        return offset + drift * _drift(frames, duration) + torch.diag(noise.expand(frames))


def _drift(frames: int, duration: Tensor) -> Tensor:
    time = torch.arange(frames).to(duration)
    return (-(time[:, None] - time).abs() / duration).exp()
