"""The parts of the VGPDS bound against dense formulas and sampling."""

import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.distributions import MultivariateNormal, kl_divergence

from gpdm_torch.gp.psi import psi_statistics
from gpdm_torch.models.vgpds.latents import UNSEEN, main_period, marginals, time_covariance, time_kernel
from gpdm_torch.models.vgpds.poses import Observations, VariationalPoseMap


def normal(*shape):
    return torch.randn(shape, dtype=torch.float64)


def prior(frames):
    return time_covariance(time_kernel("periodic", 5.0), frames, normal(1)).detach()


def pose_case(seed, frames=9, inducing=4):
    torch.manual_seed(seed)
    poses = VariationalPoseMap(2, inducing).double().requires_grad_(False)
    poses.inducing.copy_(normal(inducing, 2))
    poses.kernel.initialize(outputscale=1.3).base_kernel.initialize(lengthscale=normal(2).mul(0.2).exp())
    poses.log_noise.fill_(-1.0)
    values = normal(frames, 4).masked_fill(normal(frames, 4) > 0.6, torch.nan)
    values[0], values[:, 3] = 0.5, 2 * values[:, 2]
    return poses, normal(frames, 2), 0.1 * normal(frames, 2).exp(), values


def exact_log_likelihood(poses, points, values):
    total = 0.0
    for y in values.T:
        seen = ~y.isnan()
        covariance = poses.kernel(points[..., seen, :]).to_dense() + poses.noise * torch.eye(int(seen.sum()))
        total += MultivariateNormal(0 * y[seen], covariance).log_prob(y[seen])
    return total


def best_inducing_posterior(poses, mean, variance, y):
    """q(u) of one channel, with K⁻¹ and the psi statistics of the frames that it sees."""
    seen, scale = ~y.isnan(), poses.kernel.outputscale
    psi0, psi1, psi2 = psi_statistics(mean[seen], variance[seen], poses.inducing, poses.lengthscale, scale)
    covariance = poses.kernel(poses.inducing).to_dense() + 1e-6 * scale * torch.eye(len(poses.inducing))
    gain = covariance @ (covariance + psi2.sum(0) / poses.noise).inverse()
    spread = gain @ covariance
    posterior = MultivariateNormal(gain @ psi1.T @ y[seen] / poses.noise, (spread + spread.T) / 2)
    return posterior, covariance, (psi0, psi1, psi2.sum(0))


@given(st.integers(0, 1000))
def test_marginals_and_divergence_equal_the_dense_posterior(seed):
    torch.manual_seed(seed)
    covariance, sites, log_precisions = prior(7), normal(7, 2), 2 * normal(7, 2)
    log_precisions[3] = UNSEEN
    found, divergence = marginals(covariance, sites, log_precisions), 0.0
    for q, precisions in enumerate(log_precisions.exp().T):
        spread = (covariance.inverse() + precisions.diag()).inverse()
        dense = MultivariateNormal(spread @ (precisions * sites[:, q]), (spread + spread.T) / 2)
        torch.testing.assert_close(found.mean[:, q], dense.mean)
        torch.testing.assert_close(found.variance[:, q], dense.variance)
        divergence += kl_divergence(dense, MultivariateNormal(0 * dense.mean, covariance))
    torch.testing.assert_close(found.divergence, divergence)


def test_the_analytic_gradient_of_the_marginals():
    torch.manual_seed(0)
    arguments = [part.requires_grad_() for part in (prior(5), normal(5, 2), normal(5, 2))]
    assert torch.autograd.gradcheck(lambda k, *sites: marginals((k + k.T) / 2, *sites), arguments)


@given(st.integers(0, 1000))
def test_the_collapsed_bound_equals_the_uncollapsed_one_at_the_best_inducing_posterior(seed):
    poses, mean, variance, values = pose_case(seed)
    expected = 0.0
    for y in values.T:
        u, covariance, (psi0, psi1, psi2) = best_inducing_posterior(poses, mean, variance, y)
        y, inverse = y[~y.isnan()], covariance.inverse()
        second = inverse @ (u.covariance_matrix + u.mean.outer(u.mean)) @ inverse
        squared_error = y @ y - 2 * y @ psi1 @ inverse @ u.mean + psi0 + ((second - inverse) @ psi2).trace()
        expected -= 0.5 * (len(y) * (2 * math.pi * poses.noise).log() + squared_error / poses.noise)
        expected -= kl_divergence(u, MultivariateNormal(0 * u.mean, covariance))
    bound = poses.bound(poses.statistics(mean, variance, Observations.of(values)))
    assert float(bound) == pytest.approx(float(expected), rel=1e-7)


def test_the_bound_is_exact_for_certain_latents_that_are_all_inducing():
    poses, mean, variance, values = pose_case(1, inducing=9)
    poses.inducing.copy_(mean)
    bound = poses.bound(poses.statistics(mean, 0 * variance, Observations.of(values)))
    assert float(bound) == pytest.approx(float(exact_log_likelihood(poses, mean, values)), abs=1e-3)


def test_the_bound_lies_below_the_expected_log_likelihood():
    poses, mean, variance, values = pose_case(2, inducing=9)
    poses.inducing.copy_(mean)
    sampled = exact_log_likelihood(poses, mean + variance.sqrt() * normal(2000, *mean.shape), values).mean()
    assert poses.bound(poses.statistics(mean, variance, Observations.of(values))) < sampled


def test_predictions_match_sampling():
    poses, mean, variance, values = pose_case(3)
    statistics, draws = poses.statistics(mean, variance, Observations.of(values)), 100_000
    found = poses.predict(statistics, mean[:1], 4 * variance[:1])
    cross = poses.kernel(mean[0] + 2 * variance[0].sqrt() * normal(draws, 2), poses.inducing).to_dense()
    for channel, y in enumerate(values.T):
        u, covariance, _ = best_inducing_posterior(poses, mean, variance, y)
        weights = cross @ covariance.inverse()
        left = poses.kernel.outputscale - (weights * cross).sum(1) + poses.noise
        samples = (weights * u.sample((draws,))).sum(1) + left.sqrt() * normal(draws)
        assert float(found[0][0, channel]) == pytest.approx(float(samples.mean()), abs=0.015)
        assert float(found[1][0, channel]) == pytest.approx(float(samples.var()), rel=0.02)
    certain = poses.predict(statistics, mean, 0 * variance)[1]
    torch.testing.assert_close(poses.variance_at(statistics, mean), certain.mean(1))


def test_the_main_period_is_not_a_harmonic():
    phase = 2 * math.pi * torch.arange(80, dtype=torch.float64) / 25
    values = torch.stack([phase.sin(), (2 * phase).sin(), (2 * phase).cos()], 1)
    values[30:45] = torch.nan
    assert main_period([values, values[:60]]) == pytest.approx(25, abs=0.1)
