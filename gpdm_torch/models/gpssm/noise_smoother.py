"""The channels' noise given a path of states. Each channel is then a small linear model, which is solved exactly."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.models.gpssm.evidence import Evidence
from gpdm_torch.models.gpssm.noise import ChannelNoise, decayed, loaded, plus_outer

Residuals = Float[Tensor, "paths batch frames channels"]  # y − h(x), NaN where y is missing
Path = Float[Tensor, "batch frames state"]


class _Frame(NamedTuple):
    """One step of the channels' Kalman filters."""

    loading: Float[Tensor, "batch parts"]
    predicted: Float[Tensor, "batch paths channels"]
    innovation: Float[Tensor, "batch paths channels"]
    shared: Float[Tensor, "batch parts channels"]  # the covariance of r with the prediction
    variance: Float[Tensor, "batch channels"]  # of the innovation
    observed: Float[Tensor, "batch channels"]


def noise_evidence(noise: ChannelNoise, path: Path, residuals: Float[Tensor, "batch frames channels"]) -> Evidence:
    """ln p(y | x), as the sums from which the sequence's level follows."""
    steps = list(_filter(noise, path, residuals[None]))
    observed = torch.stack([step.observed for step in steps], 1)
    variance = torch.stack([step.variance for step in steps], 1)
    innovation = torch.stack([step.innovation[:, 0] for step in steps], 1)
    squares = observed * innovation.square() / variance
    rest = -0.5 * observed * torch.log(2 * math.pi * variance)
    return Evidence(observed.sum((1, 2)), squares.sum((1, 2)), rest.sum((1, 2)))


def smooth_noise(
    noise: ChannelNoise, path: Path, residuals: Residuals
) -> tuple[Residuals, Float[Tensor, "batch frames channels"]]:
    """The posterior mean and variance of ψ(x)ᵀ r, by the Bryson–Frazier backward pass.

    Args:
        noise: The channels' noise.
        path: The states at which ψ is taken. One path serves all the residuals, which then share their covariances.
        residuals: y − h(x) for each of several paths.
    """
    steps = list(_filter(noise, path, residuals))
    persistence = noise.persistence()
    both = persistence[:, None] * persistence
    batch, parts, channels = steps[0].shared.shape
    pull = residuals.new_zeros(batch, parts, len(residuals), channels)  # ∂ ln p(later frames) / ∂r
    information = residuals.new_zeros(batch, parts, parts, channels)  # its negative derivative
    means = []
    variances = []
    for step in reversed(steps):
        weight = step.observed / step.variance
        prior = loaded(step.loading, step.shared)
        loading = step.loading[..., None]

        # What the later frames say of this frame's noise, and then what its own value adds.
        later = (pull * step.shared[:, :, None]).sum(1)
        own = weight[:, None] * (step.innovation - later)
        means.append(step.predicted + later + prior[:, None] * own)
        pull.addcmul_(loading[..., None], own[:, None]).mul_(persistence[:, None])

        # The same for the variance.
        informed = (information * step.shared[:, :, None]).sum(1)
        explained = (informed * step.shared).sum(1)
        left = 1 - weight * prior
        variances.append((left * (prior - left * explained)).clamp_min(0))
        change = weight[:, None] * (0.5 * (1 + weight * explained)[:, None] * loading - informed)
        information = both * plus_outer(plus_outer(information, change, loading), loading, change)
    return torch.stack(means[::-1], 2).transpose(0, 1), torch.stack(variances[::-1], 1)


def _filter(noise: ChannelNoise, path: Path, residuals: Residuals) -> Iterator[_Frame]:
    persistence = noise.persistence()
    stationary = noise.stationary
    white = noise.white
    covariance = stationary.expand(len(path), -1, -1, -1)
    mean = residuals.new_zeros(len(path), len(stationary), len(residuals), len(white))
    for loading, residual in zip(noise.loading(path).unbind(1), residuals.permute(2, 1, 0, 3), strict=True):
        observed = (~residual[:, 0].isnan()).to(residual.dtype)
        shared = loaded(loading, covariance)
        variance = loaded(loading, shared) + white
        predicted = loaded(loading, mean)
        innovation = residual.nan_to_num() - predicted
        yield _Frame(loading, predicted, innovation, shared, variance, observed)
        gain = (observed / variance)[:, None] * shared
        mean = torch.addcmul(mean, gain[:, :, None], innovation[:, None]).mul_(persistence[:, None])
        covariance = decayed(plus_outer(covariance, -gain, shared), stationary, persistence)
