"""The filter, the smoother and the simulation against dense Gaussian formulas, Monte Carlo and `gradcheck`."""

import numpy as np
import pytest
import torch
from gpytorch.kernels import LinearKernel, MaternKernel, RBFKernel
from hypothesis import given
from hypothesis import strategies as st
from torch.distributions import Normal, kl_divergence

from gpdm_torch.models.gpssm import batches
from gpdm_torch.models.gpssm.draws import Draws
from gpdm_torch.models.gpssm.evidence import LEVEL_PRIOR, Evidence
from gpdm_torch.models.gpssm.filling import fill, posterior_paths, sample_fill
from gpdm_torch.models.gpssm.initial_states import time_scale
from gpdm_torch.models.gpssm.joint_density import joint_log_density
from gpdm_torch.models.gpssm.linearise import Gaussian, linearise
from gpdm_torch.models.gpssm.noise_smoother import smooth_noise
from gpdm_torch.models.gpssm.objective import window_nll
from gpdm_torch.models.gpssm.smoother import smooth
from gpdm_torch.models.gpssm.sparse_gp import SparseGP
from gpdm_torch.models.gpssm.state_space import StateSpace
from tests.models.gpssm.systems import conditioned, dense_moments, linear_system

FRAMES = 9
# The filter is exact without lasting noise, and without process noise.
EXACT = [{"lasting": 1e-8}, {"process_noise": 1e-4}]


def example(system, seed, hidden=0.3):
    """Quiet values with gaps, so that the sequence's level is 1, with their controls and the dense posterior."""
    torch.manual_seed(seed)
    controls = torch.randn(FRAMES, 1).double()
    mean, covariance = dense_moments(system, controls)
    drawn = mean + 0.6 * torch.linalg.cholesky(covariance) @ torch.randn_like(mean)
    frames = drawn[2 * FRAMES :].view(FRAMES, -1).clone()
    frames[1:][torch.rand_like(frames[1:]) < hidden] = torch.nan
    frames[4:6] = torch.nan
    known = torch.cat([torch.full((2 * FRAMES,), torch.nan), frames.flatten()])
    return frames[None], controls[None], drawn, conditioned(mean, covariance, known)


@pytest.mark.parametrize("settings", EXACT)
@given(seed=st.integers(0, 1000))
def test_the_filter_and_the_smoother_are_the_dense_posterior(settings, seed):
    system = linear_system(**settings)
    frames, controls, _, (mean, covariance, density) = example(system, seed)
    assert system.observe(frames, controls).evidence.log_density().item() == pytest.approx(density.item(), abs=2e-3)
    marginals = smooth(system, frames, controls, passes=2).marginals()
    torch.testing.assert_close(torch.cat([m.mean[0, :2] for m in marginals]), mean[: 2 * FRAMES], atol=1e-3, rtol=0)
    variances = torch.cat([m.root[0, :2].square().sum(1) for m in marginals])
    torch.testing.assert_close(variances, covariance.diagonal()[: 2 * FRAMES], atol=1e-4, rtol=0)


@given(seed=st.integers(0, 1000))
def test_with_both_noises_the_filter_stays_near_the_dense_posterior(seed):
    system = linear_system()
    frames, controls, _, (mean, covariance, density) = example(system, seed)
    assert system.observe(frames, controls).evidence.log_density().item() == pytest.approx(density.item(), abs=0.5)
    found = torch.cat([m.mean[0, :2] for m in smooth(system, frames, controls, passes=1).marginals()])
    assert ((found - mean[: 2 * FRAMES]).abs() < 0.3 * covariance.diagonal()[: 2 * FRAMES].sqrt()).all()


@pytest.mark.parametrize("settings", EXACT)
def test_fills_forecasts_and_their_joint_samples_have_the_dense_moments(settings):
    system = linear_system(**settings)
    frames, controls, drawn, _ = example(system, 0)
    frames[:, -3:] = torch.nan
    known = torch.cat([torch.full((2 * FRAMES,), torch.nan), frames.flatten()])
    mean, covariance, _ = conditioned(*dense_moments(system, controls[0]), known)
    gaps = known.isnan() & (torch.arange(len(drawn)) >= 2 * FRAMES)
    mean = mean[gaps]
    covariance = covariance[gaps][:, gaps]

    def check(moments, samples, last):
        wanted = covariance[-last:, -last:]
        torch.testing.assert_close(moments[0], mean[-last:], atol=2e-3, rtol=0)
        torch.testing.assert_close(moments[1], wanted.diagonal(), atol=0, rtol=0.05)
        torch.testing.assert_close(samples.mean(0), mean[-last:], atol=0.03, rtol=0)
        torch.testing.assert_close(samples.T.cov(), wanted, atol=0.04 * wanted.max().item(), rtol=0)

    many = Draws(20_000)
    chain = smooth(system, frames, controls, passes=1)
    paths = posterior_paths(system, chain, frames, controls, [FRAMES], many)
    samples = sample_fill(system, paths, paths.mean(0), frames, chain.level, many)
    moments = fill(system, paths, frames, chain.level)
    check([part[frames.isnan()] for part in moments], samples[:, frames.isnan()], len(mean))

    belief = system.observe(frames[:, :4], controls)
    known[2 * FRAMES + 12 :] = torch.nan
    mean, covariance, _ = conditioned(*dense_moments(system, controls[0]), known)
    moments = system.predict(belief, controls[:, 3:-1], many)[0]
    check([part.flatten() for part in moments], system.sample(belief, controls[:, 3:-1], many).flatten(1), 15)


def test_across_a_gap_the_filter_spreads_as_paths_with_their_own_functions_do():
    system = linear_system(process_noise=1e-4)
    system.transition.time_scale.fill_(40.0)
    system.transition.function.mean.zero_()
    system.transition.function.log_std[3] = 0.0  # an unknown drift
    system.first_state.log_std.fill_(-6.0)
    frames = torch.full((1, FRAMES, 3), torch.nan).double()
    frames[:, 0] = system.decoder()(torch.zeros(2).double())
    controls = torch.zeros(1, FRAMES, 1).double()
    _, paths = system.predict(system.observe(frames[:, :1], controls), controls[:, 1:], Draws(2000))
    filtered = system.observe(frames, controls).root[0, :2].square().sum(1)
    torch.testing.assert_close(filtered, paths[:, 0, -1, :2].var(0), atol=0, rtol=0.02)


def test_the_joint_density_is_the_dense_one():
    system = linear_system()
    frames, controls, drawn, _ = example(system, 1)
    latents = drawn[: 2 * FRAMES]
    density = conditioned(*dense_moments(system, controls[0]), torch.cat([latents, frames.flatten()]))[2]
    found = joint_log_density(system, frames, latents.view(1, FRAMES, 2), controls)
    assert found.item() == pytest.approx(density.item(), abs=1e-4)


def test_a_style_is_a_gaussian_process_along_the_path():
    noise = linear_system(channels=1).noise
    noise.log_std[:, 2] = np.log(0.5)
    path = torch.randn(1, FRAMES, 2).double()
    residuals = torch.randn(FRAMES).double()
    residuals[3:6] = torch.nan
    lags = (torch.arange(FRAMES)[:, None] - torch.arange(FRAMES)).abs().double()
    loading = noise.loading(path[0])
    kernel = (loading[:, None] * loading * (noise.persistence(lags) * noise.std.square())[..., 0]).sum(-1)
    mean, covariance, _ = conditioned(torch.zeros(FRAMES).double(), kernel + noise.white * torch.eye(FRAMES), residuals)
    found, variance = smooth_noise(noise, path, residuals.view(1, 1, -1, 1))
    torch.testing.assert_close(found.flatten()[3:6], mean[3:6])
    torch.testing.assert_close(variance.flatten()[3:6] + noise.white, covariance.diagonal()[3:6])


def test_the_level_maximises_its_posterior():
    levels = torch.linspace(1, 6, 5001).double()
    for squares in (5.0, 300.0):
        evidence = Evidence(*torch.tensor([[20.0], [squares], [-3.0]]).double())
        posterior = -3 - squares / (2 * levels**2) - (20 + LEVEL_PRIOR) * levels.log()
        assert evidence.level().item() == pytest.approx(levels[posterior.argmax()].item(), abs=1e-3)
        assert evidence.log_density().item() == pytest.approx(posterior.max().item(), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_in_a_density_the_level_does_not_excuse_a_state_that_strays(seed):
    def system(process_noise, level):
        found = linear_system(channels=60, process_noise=process_noise, lasting=1e-8)
        found.noise.log_white_std += np.log(level)
        found.first_state.log_std += np.log(level)
        return found

    controls = torch.zeros(FRAMES, 1).double()
    mean, covariance = dense_moments(system(0.24, 4), controls)
    torch.manual_seed(seed)
    known = mean + torch.linalg.cholesky(covariance) @ torch.randn_like(mean)
    known[: 2 * FRAMES] = torch.nan
    loose, strict = (conditioned(*dense_moments(system(noise, 4), controls), known)[2] for noise in (0.12, 0.03))

    usual = system(0.03, 1)
    batch = (known[2 * FRAMES :].view(1, FRAMES, -1), controls[None])
    lost = usual.observe(*batch).evidence.log_density() - usual.log_density(*batch)
    assert lost.item() == pytest.approx((loose - strict).item(), rel=0.35)


def test_a_line_has_the_moments_of_a_parabola():
    line = linearise(lambda z: (z.square(), None), Gaussian(torch.tensor([[2.0]]), torch.tensor([[[0.5]]])))
    found = [line.value.item(), line.slope.item(), line.variance.item()]
    assert found == pytest.approx([4 + 0.5**2, 4.0, 2 * 0.5**4], rel=1e-5)


@pytest.mark.parametrize("kernel", [MaternKernel(1.5), RBFKernel(active_dims=[1]) + LinearKernel()])
def test_the_features_give_back_the_kernel_and_the_penalty_is_the_kl(kernel):
    torch.manual_seed(0)
    function = SparseGP(kernel, 5, 2, 3).double().requires_grad_(False)
    function.points.normal_()
    function.mean.normal_()
    inputs = torch.cat([function.points, torch.randn(4, 2)])
    phi, left_out = function.features()(inputs)
    rebuilt = phi[:, 3:] @ phi[:, 3:].T + left_out[:, 0].diag()
    gram = kernel(inputs).to_dense()
    torch.testing.assert_close(rebuilt[:5], gram[:5], atol=0.01, rtol=0)
    torch.testing.assert_close(rebuilt.diagonal(), gram.diagonal())

    def divergence(variance):
        return kl_divergence(Normal(function.mean, function.log_std.exp()), Normal(0.0, variance.sqrt())).sum()

    torch.testing.assert_close(function.penalty(), divergence(function.prior_variance))
    for change in torch.eye(8)[:3, :, None]:  # no other prior of a linear feature does better
        assert all(divergence(function.prior_variance * (1 + by * change)) > function.penalty() for by in (-0.1, 0.1))


def test_the_objective_has_true_gradients_in_every_parameter():
    system = StateSpace((RBFKernel(), RBFKernel()), 3, 2, 1, 3).double()
    frames, controls, *_ = example(linear_system(), 2)
    parameters = list(system.parameters())
    with torch.no_grad():
        for parameter in parameters:
            parameter.clamp_(min=-2.0).add_(0.1 * torch.randn_like(parameter))

    def objective(*_):
        torch.manual_seed(0)
        return window_nll(system, frames, controls, 2, 4)[0] + system.penalty()

    assert torch.autograd.gradcheck(objective, parameters, fast_mode=True)
    assert all(gradient.abs().sum() > 0 for gradient in torch.autograd.grad(objective(), parameters))


@pytest.mark.parametrize(("frames", "offset"), [(45, 0.0), (100, 0.0), (400, 0.0), (400, 3.0)])
def test_the_time_scale_depends_neither_on_the_sequences_length_nor_on_their_offsets(frames, offset):
    phases = [start + 2 * np.pi * np.arange(frames) / 120 for start in range(12)]
    sequences = [np.column_stack([np.cos(phase), np.sin(phase)]) + offset * i for i, phase in enumerate(phases)]
    assert time_scale(sequences) == pytest.approx(120 * np.arccos(1 / np.e) / (2 * np.pi), abs=1.5)


@given(st.lists(st.booleans(), min_size=1, max_size=60))
def test_pieces_cover_a_sequence_once_and_never_cut_a_gap(observed):
    sequence = torch.where(torch.tensor(observed), 1.0, torch.nan)[:, None]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "PIECE", 7)
        patch.setattr(batches, "MARGIN", 2)
        found = batches.pieces(sequence)
    assert [t for own, _ in found for t in range(own.start, own.stop)] == list(range(len(observed)))
    assert all(seen.start <= own.start and own.stop <= seen.stop for own, seen in found)
    assert all(observed[own.start] for own, _ in found[1:])
