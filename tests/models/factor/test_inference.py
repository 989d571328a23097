"""The closed-form updates and the Pyro program, against each other and against the bound's gradient."""

import numpy as np
import pyro
import pytest
import torch

import gpdm_torch as gt
from gpdm_torch.config import algo_config
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.models.checkpoint import save
from gpdm_torch.models.checkpoint.registry import build_model
from gpdm_torch.models.factor.program import collapsed_loss, elbo, run_svi
from tests.models.factor.drawn import BAYESIAN, damage, draw, learned

SMALL = {"factors": 3, "refine": False, "steps": 1, "sweeps": 2, "kernel_iterations": 2}


def small_data(scattered=0.15):
    return damage(draw(sequences=5, frames=8, channels=3, factors=2, noise=0.4), 0.25, scattered)


def shake(model, size, seed=0):
    """Move every parameter away from its optimum."""
    generator = torch.Generator().manual_seed(seed)
    with torch.no_grad():
        for p in model.parameters():
            p += size * torch.randn(p.shape, generator=generator, dtype=p.dtype)


@pytest.mark.parametrize("scattered", [0.0, 0.2])
@pytest.mark.parametrize("algo", BAYESIAN)
@torch.no_grad()
def test_no_update_lowers_the_bound(algo, scattered):
    data = [y[: 12 - i % 4] for i, y in enumerate(damage(draw(8, 12, 4, 2), 0.4, scattered))]
    model = learned(data, algo, **SMALL | {"factors": 4, "sweeps": 1})
    shake(model, 0.2)
    bounds = [float(model.bound())]
    for update in [
        model.update_factors,
        model.update_factor_precisions,
        model.update_loadings,
        model.update_kernels,
    ] * 5:
        update()
        bounds.append(float(model.bound()))
    assert np.diff(bounds).min() > -1e-6 and bounds[-1] > bounds[0] + 10


@pytest.mark.parametrize("algo", BAYESIAN)
def test_each_closed_form_update_is_a_stationary_point_of_the_bound(algo):
    model = learned(small_data(), algo, **SMALL, solver_steps=40)

    def assert_stationary(*parameters):
        for gradient in torch.autograd.grad(model.bound(), parameters):
            assert gradient.abs().max() < 1e-5

    model.update_factors()
    assert_stationary(
        *model.dictionary.parameters(), *(p for n, p in model.prior.named_parameters() if "inducing" in n)
    )
    model.update_factor_precisions()
    assert_stationary(*model.prior.precision.parameters())
    model.update_loadings()
    assert_stationary(*model.noise.parameters(), *model.loadings.precision.parameters())
    with torch.no_grad():
        curvature, pull, _ = model.dictionary.evidence(model.panel, model.panel.group_of)
        for _ in range(150 if algo in ("ss_gp", "ibp_gp") else 1):  # these go a factor at a time
            model.loadings.update(model.noise.mean * curvature, model.noise.mean * pull)
            if algo in ("ss_gp", "ibp_gp"):
                model.loadings.update_prior()
    assert_stationary(*(p for name, p in model.loadings.named_parameters() if "precision" not in name))


def test_one_solver_step_goes_the_way_of_equation_32():
    model = learned(damage(draw(6, 10, 2), 0.3), **SMALL, solver_steps=1)
    model.update_factors()
    with torch.no_grad():
        before, (weights, outer), beta = model.dictionary.mean.clone(), model.loadings.moments(), model.noise.mean
        observed, eta = model.panel.observed.double(), model.prior.precision.mean
        data = beta * torch.einsum("nti,njk->tijk", observed, outer)
        pull = beta * torch.einsum("nti,nj->tij", observed * (model.panel.values - model.offset()), weights)
        paper = torch.linalg.solve(data + eta.diag(), eta * model.prior.smooth(before).permute(1, 2, 0) + pull)
        model.update_factors()
        ours, theirs = model.dictionary.mean - before, paper.permute(2, 0, 1) - before
    np.testing.assert_allclose(torch.cosine_similarity(ours.flatten(0, 1), theirs.flatten(0, 1), dim=0), 1.0, rtol=1e-6)


@pytest.mark.parametrize(("algo", "prior"), [*((algo, {}) for algo in BAYESIAN), ("multi_gpds", {"latent_dim": 2})])
@torch.no_grad()
def test_pyros_elbo_agrees_with_the_closed_form(algo, prior):
    model = learned(small_data(), algo, **SMALL, prior=prior)
    shake(model, 0.03)
    with torch.random.fork_rng(), pyro.validation_enabled(False):
        torch.manual_seed(0)
        estimates = np.array([float(elbo(model)) for _ in range(150)])
    error, excess = estimates.std() / np.sqrt(len(estimates)), estimates.mean() - float(model.bound())
    assert error < 1.0
    assert -4 * error < excess < 4 * error + (1.0 if algo == "ibp_gp" else 0.0)  # its ⟨ln(1 − π)⟩ is a lower bound


def test_svi_under_lightning_raises_the_bound_and_leaves_pyros_store_empty():
    settings = SMALL | {"inference": "svi", "steps": 3, "svi_iterations": 20, "learning_rate": 0.02}
    start = build_model(algo_config("multi_gpds", settings))
    start.attach(as_corpus(small_data()))
    start.start(0)
    model = gt.fit(small_data(), "multi_gpds", **settings)
    assert model.bound() > start.bound() + 10
    assert all(not torch.equal(p, q) for p, q in zip(model.parameters(), start.parameters(), strict=True))
    assert not pyro.get_param_store().keys()


def test_svi_can_be_run_by_hand():
    model = learned(small_data(), **SMALL)
    shake(model, 0.2)
    before = model.bound().item()
    with torch.random.fork_rng():
        torch.manual_seed(0)
        run_svi(model, 20, 0.003)
    assert model.bound() > before + 10


@pytest.mark.parametrize("inference", ["hybrid", "closed_form", "svi"])
def test_a_resumed_fit_is_the_same_fit(inference, tmp_path):
    model = learned(small_data(), **SMALL | {"refine": True}, inference=inference, svi_iterations=2)
    save(model, tmp_path / "model.ckpt", resumable=True)
    resumed = gt.load(tmp_path / "model.ckpt")
    assert resumed.advance(0) == model.advance(0)


@pytest.mark.parametrize(("inference", "sites"), [("hybrid", {"hyperparameters", "x", "f"}), ("closed_form", set())])
def test_which_sites_pyro_fits(inference, sites, monkeypatch):
    seen, apply = set(), pyro.primitives.apply_stack
    monkeypatch.setattr(pyro.primitives, "apply_stack", lambda site: seen.add(site["name"]) or apply(site))
    learned(small_data(), **SMALL, inference=inference)
    assert seen == sites and not pyro.get_param_store().keys()


def test_pyros_gradient_of_the_collapsed_bound_is_near_the_exact_one():
    model = learned(draw(8, 12, 4, 2), **SMALL)
    shake(model, 0.05)
    prior, mean = model.prior, model.dictionary.mean.detach()
    scatter, tuned = mean @ mean.mT, list(model.prior.tuned().values())
    with torch.random.fork_rng():
        torch.manual_seed(0)
        estimate = sum(collapsed_loss(prior, scatter) for _ in range(40)) / 40
    exact = prior.costs(scatter).sum()
    for ours, theirs in zip(torch.autograd.grad(estimate, tuned), torch.autograd.grad(exact, tuned), strict=True):
        assert (ours - theirs).norm() < 0.3 * theirs.norm()


def test_pyro_fills_as_well_as_the_closed_form():
    truths = draw(16, 20, 4, 2)
    damaged, settings = damage(truths, 0.6), {"factors": 3, "refine": False, "steps": 2, "prior.searches": 0}

    def error(**more):
        fills = np.array([estimate.mean for estimate in learned(damaged, **settings, **more).reconstruct()])
        return np.sqrt(np.mean((fills - truths)[np.isnan(damaged)] ** 2))

    exact = error(inference="closed_form")
    assert error(inference="hybrid") < 1.02 * exact
    assert error(inference="svi") < 1.1 * exact < error(inference="svi", svi_iterations=1)
