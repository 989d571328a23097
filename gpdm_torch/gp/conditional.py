"""The joint distribution of new values given the training data (Wang et al. 2008, eq. 24), with gaps in both."""

from collections.abc import Iterable

import torch
from torch import Tensor

from gpdm_torch.gp.likelihood import gaussian_nll
from gpdm_torch.gp.linalg import cholesky, gaussian_draws
from gpdm_torch.gp.masks import Group, Mask
from gpdm_torch.gp.process import Posterior


class Conditional:
    """For new targets with the pattern `observed`. Each method can add an `extra` covariance between the frames."""

    def __init__(self, posteriors: Iterable[Posterior], observed: Tensor) -> None:
        self.parts = [(posterior, Mask(observed[:, posterior.channels])) for posterior in posteriors]

    def nll(self, points: Tensor, targets: Tensor, extra: Tensor | float = 0.0) -> Tensor:
        """The negative log-density of the observed targets, less its 2π term."""
        terms = [points.new_zeros(())]
        for posterior, mask in self.parts:
            if mask.groups:
                mean, covariance = posterior.joint(points)
                residuals = (targets[:, posterior.channels] - mean) * mask.observed
                terms.append(gaussian_nll(covariance + extra, posterior.covariance.noise, residuals, mask))
        return torch.stack(terms).sum()

    def complete(self, points: Tensor, targets: Tensor, extra: Tensor | float = 0.0) -> tuple[Tensor, Tensor]:
        """Mean and variance in the gaps, given the observed targets too."""
        means, variances = torch.empty_like(targets), torch.empty_like(targets)
        for posterior, mask in self.parts:
            mean, covariance = posterior.joint(points)
            residuals = targets[:, posterior.channels] - mean
            shift, variances[:, posterior.channels] = fill_gaps(
                covariance + extra, posterior.covariance.noise, residuals, mask
            )
            means[:, posterior.channels] = mean + shift
        return means, variances

    def errors(self, points: Tensor, samples: int, extra: Tensor | float = 0.0) -> Tensor:
        """Joint draws of how far the gaps are from the mean of `complete`: samples × frames × channels."""
        channels = sum(len(posterior.channels) for posterior, _ in self.parts)
        drawn = points.new_zeros(samples, len(points), channels)
        for posterior, mask in self.parts:
            covariance = posterior.joint(points)[1] + extra
            drawn[..., posterior.channels] = gap_errors(covariance, posterior.covariance.noise, mask, samples)
        return drawn


def fill_gaps(signal: Tensor, noise: Tensor, targets: Tensor, mask: Mask) -> tuple[Tensor, Tensor]:
    """Mean and variance of the masked targets given the others, when each channel is N(0, signal + noise·I)."""
    mean = torch.zeros_like(targets)
    variance = signal.diagonal()[:, None].repeat(1, targets.shape[1])
    for group in (group for group in mask.groups if len(group.missed)):
        factor, explained = _explain(signal, noise, group)
        whitened = torch.linalg.solve_triangular(factor, targets[group.seen[:, None], group.channels], upper=False)
        gaps = group.missed[:, None], group.channels
        mean[gaps] = explained.T @ whitened
        variance[gaps] -= explained.square().sum(0)[:, None]
    return mean, variance.clamp_min(0) + noise


def gap_errors(signal: Tensor, noise: Tensor, mask: Mask, samples: int) -> Tensor:
    """Joint draws of how far the gaps are from the mean of `fill_gaps`: samples × frames × channels."""
    covariance = signal + torch.diag(noise.expand(len(signal)))
    drawn = signal.new_zeros(samples, *mask.observed.shape)
    if len(unseen := (mask.counts == 0).nonzero()[:, 0]):
        drawn[..., unseen] = gaussian_draws(covariance, samples, len(unseen))
    for group in (group for group in mask.groups if len(group.missed)):
        explained = _explain(signal, noise, group)[1]
        left = covariance[group.missed[:, None], group.missed] - explained.T @ explained
        drawn[:, group.missed[:, None], group.channels] = gaussian_draws(left, samples, len(group.channels))
    return drawn


def _explain(signal: Tensor, noise: Tensor, group: Group) -> tuple[Tensor, Tensor]:
    """The Cholesky factor L of the seen frames' covariance, and L⁻¹ K_seen,missed."""
    rows = signal[group.seen]
    factor = cholesky(rows[:, group.seen] + torch.diag(noise.expand(len(group.seen))))
    return factor, torch.linalg.solve_triangular(factor, rows[:, group.missed], upper=False)
