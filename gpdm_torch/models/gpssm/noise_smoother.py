"""The channels' noise given a path of states. Each channel is then a small linear model, which is solved exactly."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.models.gpssm.evidence import Evidence
from gpdm_torch.models.gpssm.noise import ChannelNoise, decayed

Residuals = Float[Tensor, "paths batch frames channels"]  # y − h(x), NaN where y is missing
Path = Float[Tensor, "batch frames state"]


class _Frame(NamedTuple):
    """One step of the channels' Kalman filters."""

    loading: Float[Tensor, "batch 1 parts"]
    predicted: Float[Tensor, "paths batch channels"]
    innovation: Float[Tensor, "paths batch channels"]
    shared: Float[Tensor, "batch channels parts"]  # the covariance of r with the prediction
    variance: Float[Tensor, "batch channels"]  # of the innovation
    observed: Float[Tensor, "batch channels"]


def noise_evidence(noise: ChannelNoise, path: Path, residuals: Float[Tensor, "batch frames channels"]) -> Evidence:
    """ln p(y | x), as the sums from which the sequence's level follows."""
    steps = list(_filter(noise, path, residuals[None]))
    observed = torch.stack([step.observed for step in steps], 1)
    variance = torch.stack([step.variance for step in steps], 1)
    innovation = torch.stack([step.innovation[0] for step in steps], 1)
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
    identity = torch.diag(torch.ones_like(persistence[0]))
    pull = residuals.new_zeros(*steps[0].predicted.shape, len(identity))  # ∂ ln p(later frames) / ∂r
    information = residuals.new_zeros(*steps[0].shared.shape, len(identity))  # its negative derivative
    means = []
    variances = []
    for step in reversed(steps):
        weight = step.observed / step.variance
        gain = weight[..., None] * step.shared
        carry = persistence[..., None] * (identity - _outer(gain, step.loading))
        pull = (weight * step.innovation)[..., None] * step.loading + torch.einsum("bdpq,cbdp->cbdq", carry, pull)
        information = _outer(weight[..., None] * step.loading, step.loading) + carry.mT @ information @ carry
        means.append(step.predicted + torch.einsum("bdp,cbdp->cbd", step.shared, pull))
        explained = (_outer(step.shared, step.shared) * information).sum((-2, -1))
        variances.append(((step.shared * step.loading).sum(-1) - explained).clamp_min(0))
    return torch.stack(means[::-1], 2), torch.stack(variances[::-1], 1)


def _filter(noise: ChannelNoise, path: Path, residuals: Residuals) -> Iterator[_Frame]:
    persistence = noise.persistence()
    stationary = noise.stationary
    white = noise.white
    covariance = stationary.expand(len(path), -1, -1, -1)
    mean = residuals.new_zeros(len(residuals), *covariance.shape[:-1])
    for loading, residual in zip(noise.loading(path)[:, :, None].unbind(1), residuals.unbind(2), strict=True):
        observed = (~residual[0].isnan()).to(residual.dtype)
        shared = (covariance * loading[..., None, :]).sum(-1)
        variance = (shared * loading).sum(-1) + white
        predicted = (mean @ loading.mT)[..., 0]
        innovation = residual.nan_to_num() - predicted
        yield _Frame(loading, predicted, innovation, shared, variance, observed)
        gain = (observed / variance)[..., None] * shared
        mean = persistence * torch.addcmul(mean, gain, innovation[..., None])
        covariance = decayed(covariance - _outer(gain, shared), stationary, persistence)


def _outer(left: Tensor, right: Tensor) -> Tensor:
    return left[..., :, None] * right[..., None, :]
