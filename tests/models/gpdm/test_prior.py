"""A trained GPDM as a prior in the user's own optimisation."""

import numpy as np
import pytest
import torch

import gpdm_torch as gt
from gpdm_torch.evaluation.tasks.tracking import track_walk
from tests.zoo import hidden, quick_fit, walk


@pytest.fixture(scope="module")
def model():
    return gt.fit([walk(60, seed) for seed in range(2)], "balanced_plus", trials=0).requires_grad_(False)


def test_decoding_the_learned_latents_gives_the_poses(model):
    poses = model(model.latents)
    assert (poses.mean - model.values).abs().mean() < 0.05 * model.values.std(0).mean()
    assert (model(model.latents + 9).stddev > 5 * poses.stddev).all()
    points = model.latents[:6].view(2, 3, 3).clone().requires_grad_()
    assert torch.autograd.gradcheck(lambda x: (model(x).mean, model(x).stddev), [points], fast_mode=True, atol=1e-3)
    with pytest.raises(gt.GpdmError, match="3 coordinates"):
        model(torch.zeros(4, 2))


def test_the_joint_density_is_the_quotient_of_two_objectives():
    first, second = walk(30), hidden(walk(12, 1), slice(3, 6))
    alone = quick_fit(first, "map_plus")
    both = gt.fit([first, second], "map_plus", steps=0, start="matched")
    points = alone.latents.detach()[:12] + 0.01
    both.load_state_dict(alone.state_dict() | {"latents": torch.cat([alone.latents, points])})
    both.poses.centred.copy_((both.values - both.poses.centre).nan_to_num())
    constant = 0.5 * np.log(2 * np.pi) * (np.isfinite(second).sum() + points.numel())
    expected = (alone.loss() - both.loss()).item() - constant
    assert alone.log_density(second, latents=points).item() == pytest.approx(expected, rel=1e-6)


def test_the_density_has_true_gradients_in_poses_and_latents():
    model = gt.fit(walk(30), "map_plus", steps=0)
    y = torch.tensor(walk(5, 1), requires_grad=True)
    x = model.latents.detach()[:5].clone().requires_grad_()
    assert torch.autograd.gradcheck(model.log_density, [y, x], fast_mode=True)


@pytest.mark.parametrize("algo", ["gplvm", "map_plus", "sparse_gpdm", "vgpds"])
def test_without_latents_it_is_log_prob_and_its_gradient_points_uphill(algo):
    model = quick_fit(walk(40), algo)
    y = torch.tensor(hidden(walk(15, 1), slice(3, 6)), requires_grad=True)
    density = model.log_density(y)
    assert density.item() == pytest.approx(model.log_prob(y))
    [slope] = torch.autograd.grad(density, y)
    assert model.log_prob(y + 0.05 * slope / slope.abs().max()) > density


def test_tracking_from_noisy_projections_beats_each_frame_alone(model):
    """A quicker walker is seen as two noisy image points. Frame by frame, the best is the posterior mean pose."""
    torch.manual_seed(0)
    times = 1.15 * np.arange(30)
    truth = torch.tensor(np.stack([np.interp(times, np.arange(60), channel) for channel in walk(60, 7).T], 1))
    camera = torch.randn(12, 4, dtype=torch.float64)
    noise = 0.4 * (truth @ camera).std(0)
    seen = truth @ camera + noise * torch.randn(30, 4)

    def misfit(poses, views):
        return 0.5 * ((poses @ camera - views) / noise).square().sum(-1)

    costs = misfit(model.values, seen[:, None])
    frame_by_frame = (-costs).softmax(1) @ model.values
    x = model.latents[costs.argmin(1)].requires_grad_()
    optimiser = torch.optim.LBFGS([x], max_iter=80, line_search_fn="strong_wolfe")

    def loss():
        optimiser.zero_grad()
        poses = model(x).mean
        value = misfit(poses, seen).sum() - model.log_density(poses, latents=x, slip=0.3)
        value.backward()
        return value

    optimiser.step(loss)
    assert (model(x).mean - truth).norm() < 0.5 * (frame_by_frame - truth).norm()


@pytest.mark.parametrize(("algo", "preset"), [("gplvm", "default"), ("balanced_plus", "default"), ("map", "paper")])
def test_constant_channels_change_neither_the_fit_nor_the_density(algo, preset):
    def widened(y, noise):
        return np.hstack([y, noise * np.random.default_rng(0).normal(size=(len(y), 3))])

    plain, wide = (quick_fit(y, algo, start="matched", preset=preset) for y in (walk(40), widened(walk(40), 1e-15)))
    assert wide.loss().item() == pytest.approx(plain.loss().item(), rel=1e-5)
    new = walk(15, 1)
    assert wide.log_prob(widened(new, 0.01)) == pytest.approx(plain.log_prob(new), rel=1e-3)


def test_a_model_that_keeps_constant_channels_ignores_noise_in_them():
    model = quick_fit(np.hstack([walk(40), np.zeros((40, 1))]), "map_plus", preset="paper", constant_channels="keep")
    clean, noisy = (hidden(np.hstack([walk(30, 1), np.full((30, 1), value)]), slice(9, 15)) for value in (0, 0.01))
    assert model.log_prob(noisy) == pytest.approx(model.log_prob(clean))
    np.testing.assert_allclose(model.impute(noisy).mean[:, :12], model.impute(clean).mean[:, :12], atol=1e-6)


def test_encode_takes_a_list(model):
    first, second = model.encode([walk(9, 3), walk(7, 4)])
    assert first.shape == (9, 3)
    np.testing.assert_array_equal(second, model.encode(walk(7, 4)))


def test_tracking_a_real_walk_of_another_tempo_beats_each_frame_alone(data_dir):
    assert track_walk("balanced_plus", "35_03 1-4-400, 35_09 1-5-200", noise=16)["ratio"] < 0.65
