"""Whatever a subclass overrides takes effect, with true gradients."""

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.utils import parametrize

import gpdm_torch as gt
from gpdm_torch.models.gpdm.dynamics import Dynamics
from gpdm_torch.models.gpdm.two_stage import TwoStageGPDM
from tests.zoo import gap_error, hidden, quick_fit, quick_settings, walk

Y = walk(40)


class Squashed(Dynamics):
    def transitions(self, latents, controls):
        inputs, targets = super().transitions(latents, controls)
        return torch.tanh(inputs), targets


class WithMean(Dynamics):
    """The next state is a learned linear function of the last, plus the Gaussian process."""

    def setup(self, latent_dim, controls, make_process):
        super().setup(latent_dim, controls, make_process)
        self.matrix = nn.Parameter(torch.eye(latent_dim))

    def transitions(self, latents, controls):
        inputs, targets = super().transitions(latents, controls)
        return inputs, targets - inputs @ self.matrix


class NotInvertible(Dynamics):
    def transitions(self, latents, controls):
        inputs, targets = super().transitions(latents, controls)
        return inputs, targets.tanh()


class Small(Dynamics):
    def objective(self, latents, lengths, controls, weight=1.0):
        return super().objective(latents, lengths, controls, weight) + 1e3 * latents.square().sum((-2, -1))


class Flat(gt.GPDM):
    def _loss(self):
        return super()._loss() + 1e3 * self.latents[:, 2].square().sum()


class FlatTwoStage(Flat, TwoStageGPDM):
    default_algo = "tmap_plus"


class UnitScales(gt.GPDM):
    def loss(self):
        return super().loss() + 1e5 * self.poses.log_scales.square().sum()


class KernelMap(nn.Module):
    """X = K A, with K a kernel on the poses (Lawrence & Quiñonero-Candela 2006)."""

    def __init__(self, poses):
        super().__init__()
        distances = torch.cdist(poses, poses)
        self.register_buffer("gram", (-((distances / distances.median()) ** 2)).exp())

    def forward(self, weights):
        return self.gram @ weights

    def right_inverse(self, latents):
        return torch.linalg.solve(self.gram + 1e-3 * torch.eye(len(latents)), latents)


class BackConstrained(gt.GPDM):
    def setup(self):
        super().setup()
        parametrize.register_parametrization(self, "latents", KernelMap(self.poses.centred))


def with_dynamics(kind, y=Y, algo="map_plus", kernel="linear_rbf", **settings):
    return quick_fit(y, algo, dynamics=kind(kernel), **settings)


@pytest.mark.parametrize("kind", [Dynamics, Squashed, WithMean, Small])
def test_gradients_are_true(kind):
    y = [hidden(walk(9), slice(3, 5)), walk(6, 1)]
    model = with_dynamics(kind, y, steps=0, start="matched")
    assert torch.autograd.gradcheck(lambda *_: model.loss(), list(model.parameters()), fast_mode=True)


def test_overridden_transitions_serve_rollouts_and_the_sampler(tmp_path):
    model = with_dynamics(Squashed, walk(70), steps=6, mean_prediction="free")
    assert np.abs(model.generate(20) - walk(70)[:20]).mean() < 0.2 * Y.std(0).mean()
    model.save(tmp_path / "model.ckpt")
    np.testing.assert_allclose(gt.load(tmp_path / "model.ckpt").generate(9), model.generate(9))
    assert with_dynamics(Squashed, algo="tmap_plus").summary()["hmc_acceptance"] > 0.5


def test_a_mean_function_is_learned_and_rules_far_from_the_data():
    model = with_dynamics(WithMean, mean_prediction="free", kernel="rbf")
    matrix = model.dynamics.matrix.detach().numpy()
    assert np.abs(matrix - np.eye(3)).max() > 0.05
    model.dynamics.process.kernel.kernels[0].base_kernel.lengthscale = 0.5
    far = np.full(3, 6.0)
    np.testing.assert_allclose(model.latent_samples(2, start=far)[1], far @ matrix, atol=1e-6)


def test_transitions_that_cannot_be_rolled_forward_are_refused():
    with pytest.raises(gt.GpdmError, match="cannot be rolled forward"):
        with_dynamics(NotInvertible, steps=0).generate(5)


def test_an_overridden_term_is_trained_on():
    assert with_dynamics(Small).latents.std() < 0.3 * quick_fit(Y, "map_plus").latents.std()


@pytest.mark.parametrize("kind", [Flat, FlatTwoStage])
def test_an_overridden_loss_is_trained_on(kind):
    model = gt.fit(Y, kind, **quick_settings(kind.default_algo) | {"iterations": 15})
    assert model.latents[:, 2].std() < 0.15 * model.latents[:, 0].std()
    assert model.history[-1]["objective"] == pytest.approx(model.loss().item())


def test_a_loss_that_involves_the_scales_overrules_their_closed_form():
    assert gt.fit(Y, UnitScales, steps=3).poses.log_scales.abs().max() < 0.05


def test_back_constraints_learn_fill_and_reload(tmp_path):
    model, untrained = (gt.fit(walk(70), BackConstrained, steps=steps, trials=0) for steps in (3, 0))
    assert model.loss() < untrained.loss() - 100
    weights = model.parametrizations.latents.original
    torch.testing.assert_close(model.latents, KernelMap(model.poses.centred)(weights))
    truth = walk(40, 3)
    filled = model.impute(hidden(truth)).mean
    assert gap_error(filled, truth, hidden(truth)) < 0.2 * truth[:, 4:9].std(0).mean()
    model.save(tmp_path / "model.ckpt")
    np.testing.assert_allclose(gt.load(tmp_path / "model.ckpt").generate(9), model.generate(9))
    with pytest.raises(gt.GpdmError, match="cannot be sampled"):
        model.latent_posterior()


@pytest.mark.parametrize("algo", ["map_plus", "vgpds"])
def test_latents_start_where_the_user_says(algo):
    start = np.random.default_rng(0).normal(size=(70, 3))
    for given in (start, [start[:40], start[40:]]):
        model = gt.fit([Y, walk(30)], algo, steps=0, latent_dim=3, start=given)
        np.testing.assert_array_equal((model.sites if algo == "vgpds" else model.latents).detach(), start)
    for wrong, message in [(start[:9], "9 rows"), (start[:, :2], "latent_dim"), (start * np.nan, "finite")]:
        with pytest.raises(gt.GpdmError, match=message):
            gt.fit([Y, walk(30)], algo, latent_dim=3, start=wrong)
