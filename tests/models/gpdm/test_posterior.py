"""T.MAP's E-step draws from the posterior of the latents."""

import numpy as np
import pytest
import torch

import gpdm_torch as gt
from gpdm_torch.models.context import running_on
from gpdm_torch.models.gpdm.posterior import draw, mass_matrix
from tests.zoo import hidden, quick_fit, walk


@pytest.fixture(scope="module")
def model():
    return gt.fit(hidden(walk(45)), "tmap_plus", em={"rounds": 2})


def test_the_sampler_follows_a_posterior_that_is_known_by_quadrature():
    tiny = gt.fit(walk(60)[[0, 4, 9], :4], "map_plus", latent_dim=1, steps=0).requires_grad_(False)
    ticks = torch.linspace(-5, 5, 41, dtype=torch.float64)
    grid = torch.cartesian_prod(ticks, ticks, ticks)[..., None]

    def features(x):  # they are blind to the sign, which a chain need not change, and bounded, so their means settle
        return torch.cat([x, x.diff(dim=1)], 1)[..., 0].div(2).square().tanh()

    exact = (-tiny.objective(grid)).softmax(0) @ features(grid)
    with running_on(tiny.device, 0):
        samples = draw(tiny, tiny.latents, 600, 15, 5, 0.3).chain.samples
    torch.testing.assert_close(features(samples).mean(0), exact, rtol=0, atol=0.05)


@pytest.mark.parametrize("dynamics", [{}, {"order": 2, "velocity": True}])
def test_the_mass_matrix_takes_the_stiffness_out(dynamics):
    """At a sample, the Hessian's stiffest direction, which sets the step size, comes near one."""
    y = [hidden(walk(24), slice(5, 12)), walk(14, 1)]
    fitted = gt.fit(y, "map_plus", steps=3, dynamics=dynamics, controls=[np.sin(np.arange(len(s))) for s in y])
    with running_on(fitted.device, 0):
        [point] = draw(fitted, fitted.latents, 1, 9, 10, 0.3).chain.samples
    hessian = torch.autograd.functional.hessian(fitted.objective, point).view(point.numel(), -1)
    plain = torch.linalg.eigvalsh(hessian)
    shaped = torch.linalg.eigvals(torch.linalg.solve(mass_matrix(fitted, point, False, True), hessian)).real
    assert 0.7 < shaped.max() < 3
    assert shaped.max() / shaped.quantile(0.2) < 0.5 * plain.max() / plain.quantile(0.2)


def test_twenty_samples_spread_as_far_as_a_long_chain(model):
    samples = model.latent_posterior(samples=20, seed=0)
    assert samples.shape == (20, 45, 3)
    with running_on(model.device, 1):
        reference = draw(model, model.latents, 200, 21, 20, 0.25).aligned
    assert 0.6 < np.sqrt(samples.var(0, ddof=1).mean() / reference.var(0).mean().item()) < 1.6
    assert np.abs(samples.mean(0) - model.latent_trajectories()[0]).mean() < 0.3


def test_the_seed_decides_and_the_model_is_left_alone(model):
    before = model.latent_trajectories()[0]
    first, again, other = (model.latent_posterior(1, seed) for seed in (3, 3, 4))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    assert np.array_equal(before, model.latent_trajectories()[0]) and model.latents.grad is None


def test_em_logs_its_mixing_and_warns_of_a_chain_that_only_creeps(model):
    assert model.summary()["hmc_ess"] > 4 and model.summary()["hmc_r_hat"] < 1.3
    em = {"rounds": 1, "samples": 16, "burn_in": 0, "leapfrog": 1, "step_size": 0.001}
    with pytest.warns(gt.GpdmWarning, match="not mixed"):
        assert quick_fit(walk(30), "tmap_plus", em=em).summary()["hmc_acceptance"] > 0.9


def test_sampling_changes_what_is_learned(model):
    """The mode hides the latents' uncertainty, so its dynamics look less noisy than they are."""
    em = {"rounds": 2, "samples": 1, "burn_in": 0, "leapfrog": 1, "step_size": 1e-9, "mode_iterations": 30}
    at_modes = gt.fit(hidden(walk(45)), "tmap_plus", em=em)
    assert at_modes.summary()["pose_snr"] > 1.2 * model.summary()["pose_snr"]


def test_a_sparse_model_refuses():
    with pytest.raises(gt.GpdmError, match="tmap_plus"):
        quick_fit(walk(30), "sparse_gpdm").latent_posterior()
