import pytest
import torch

from gpdm_torch.errors import GpdmWarning
from gpdm_torch.gp import hmc
from tests.gp.test_optimise import point, walled


def test_hmc_draws_a_gaussian_from_a_step_size_far_too_large():
    torch.manual_seed(0)
    chain = hmc.sample(lambda x: 0.5 * ((x - 2) / 0.01).square().sum(), point(*[2.0] * 30), 100, 10, 4, step_size=5.0)
    assert 0.5 < chain.acceptance <= 1
    assert chain.samples.mean().item() == pytest.approx(2, abs=0.002)
    assert chain.samples.std().item() == pytest.approx(0.01, rel=0.1)


def test_a_timid_step_size_grows_to_suit_the_mass_matrix():
    torch.manual_seed(0)
    mass = torch.eye(30, dtype=torch.float64)
    assert hmc.warm_up(lambda x: 0.5 * x.square().sum(), torch.randn(30).double(), 1, 3, 1e-4, mass)[1] > 0.04


def test_hmc_survives_a_failed_factorisation_and_says_when_it_is_stuck():
    torch.manual_seed(0)
    assert hmc.sample(walled, point(0.0), 20, 5, 2, step_size=0.1).samples.max() <= 1
    with pytest.warns(GpdmWarning, match="stuck: it accepted 0 of 5"):
        hmc.sample(lambda x: x.square().sum(), point(0.0), 5, 0, 3, step_size=1e3)


def test_a_mass_matrix_makes_a_stiff_gaussian_mix_and_the_diagnostics_tell_the_difference():
    torch.manual_seed(0)
    axes = torch.linalg.qr(torch.randn(30, 30, dtype=torch.float64)).Q
    stiffness = torch.logspace(0, 5, 30, dtype=torch.float64)
    hessian, start = axes * stiffness @ axes.T, torch.zeros(10, 3, dtype=torch.float64)
    plain, shaped = (
        hmc.sample(lambda x: 0.5 * x.flatten() @ hessian @ x.flatten(), start, 200, 10, 4, 0.4, mass)
        for mass in (None, hessian)
    )
    spread = (shaped.samples.flatten(1) @ axes).std(0) * stiffness.sqrt()
    assert spread.min() > 0.7 and spread.max() < 1.3 and spread.mean().item() == pytest.approx(1, abs=0.05)
    hmc.warn_unless_mixed(hmc.mixing(shaped.samples), 200, "")
    assert hmc.mixing(shaped.samples)["ess"] > 100 and plain.acceptance > 0.5
    with pytest.warns(GpdmWarning, match="not mixed.*Try this"):
        hmc.warn_unless_mixed(hmc.mixing(plain.samples), 200, "Try this.")


def test_the_effective_size_of_an_autoregression_and_of_a_chain_at_rest():
    torch.manual_seed(0)
    chain = torch.randn(2000, 20, dtype=torch.float64)
    for t in range(1, 2000):
        chain[t] = 0.8 * chain[t - 1] + 0.6 * chain[t]
    assert hmc.mixing(chain) == pytest.approx({"ess": 2000 * 0.2 / 1.8, "r_hat": 1}, rel=0.15)
    assert hmc.mixing(torch.ones(20, 3)) == {"ess": 1, "r_hat": 1000}
