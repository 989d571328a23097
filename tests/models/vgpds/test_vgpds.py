import numpy as np
import pytest

from gpdm_torch.config import algo_config
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.errors import GpdmError
from gpdm_torch.models.checkpoint.registry import build_model

SMALL = {"latent_dim": 4, "inducing": 15, "steps": 3, "iterations": 25, "impute_iterations": 20}
TINY = {"steps": 1, "iterations": 2, "impute_iterations": 2}


def cycle(frames, start=0.0, seed=0):
    """Eight noisy channels of a point that goes round a circle every 16 frames."""
    phase = start + 2 * np.pi * np.arange(frames)[:, None] / 16
    return np.tanh(np.sin(phase + np.arange(8))) + 0.03 * np.random.default_rng(seed).standard_normal((frames, 8))


def hide(values, frames, channels=slice(None)):
    values = values.copy()
    values[frames, channels] = np.nan
    return values


def fit(sequences, **settings):
    model = build_model(algo_config("vgpds", SMALL | settings))
    model.learn(as_corpus(sequences))
    return model


def check(estimate, truth, where):
    error = (estimate.mean - truth)[where]
    assert np.sqrt(np.mean(error**2)) < 0.08  # the channels' spread is 0.6, and their noise 0.03
    assert 0.75 <= np.mean(np.abs(error) < 1.645 * estimate.std[where]) <= 1
    assert estimate.std[where].mean() < 0.15


@pytest.fixture(scope="module")
def model():
    return fit([hide(cycle(40), slice(10, 20), slice(5)), hide(cycle(36, 1.0, seed=1), slice(20, 28))])


def test_the_bound_never_falls_and_is_the_loss(model):
    objectives = [step["objective"] for step in model.history]
    assert objectives == sorted(objectives, reverse=True)
    assert model.loss().requires_grad
    assert model.loss().item() == pytest.approx(objectives[-1])


def test_partial_and_empty_training_frames_are_reconstructed(model):
    first, second = model.reconstruct()
    check(first, cycle(40), np.s_[10:20, :5])
    check(second, cycle(36, 1.0, seed=1), np.s_[20:28])


def test_ard_finds_the_two_dimensions(model):
    assert sum(weight > 0.02 for weight in model.summary()["ard_weights"]) == 2


@pytest.mark.parametrize("where", [np.s_[:, 3:], np.s_[8:16, :]])
def test_a_new_sequence_is_imputed_and_leaves_the_model_alone(model, where):
    truth, before = cycle(30, 2.0, seed=2), model.loss().item()
    check(model.impute(hide(truth, *where)), truth, where)
    assert model.loss().item() == before


def test_a_forecast_goes_on_with_the_cycle(model):
    truth = cycle(50, 2.0, seed=2)
    check(model.forecast(truth[:34], frames=16), truth[34:], np.s_[:])


def test_without_a_cycle_in_the_prior_a_forecast_grows_unsure():
    std = fit(cycle(40), time_kernel="matern", steps=2).forecast(cycle(20), frames=12).std.mean(1)
    assert std[0] < std[3] < std[-1]


def test_log_prob_prefers_the_order_and_the_poses_of_training(model):
    y = cycle(24, 2.0, seed=2)
    shuffled = np.random.default_rng(0).permutation(y)
    assert model.log_prob(y) > max(model.log_prob(shuffled), model.log_prob(y * [1, -1, 1, 1, -1, 1, 1, 1])) + 50


def test_log_prob_is_a_density_in_the_units_of_the_data():
    y = hide(cycle(10, 2.0), slice(3), slice(2))
    small, large = (fit(scale * cycle(20), **TINY).log_prob(scale * y) for scale in (1, 8))
    assert small - large == pytest.approx(np.isfinite(y).sum() * np.log(8))


def test_the_pose_is_surest_on_the_trajectories(model):
    trajectories = model.latent_trajectories()
    assert [x.shape for x in trajectories] == [(40, 4), (36, 4)]
    assert 10 * model.pose_variance(trajectories[0]).max() < model.pose_variance(trajectories[0] + 30).min()


def test_a_constant_channel_changes_nothing():
    plain, padded = (fit(y, **TINY) for y in (cycle(20), np.column_stack([cycle(20), np.ones(20)])))
    assert padded.loss().item() == pytest.approx(plain.loss().item(), rel=1e-3)
    near, same = (m.pose_variance(m.latent_trajectories()[0]).mean() for m in (plain, padded))
    assert same == pytest.approx(near, rel=1e-2)


@pytest.mark.parametrize("kernel", ["rbf", {"_target_": "gpytorch.kernels.RQKernel"}])
def test_other_time_kernels_are_learned(kernel):
    start, trained = (fit(cycle(20), **TINY | {"time_kernel": kernel, "steps": steps}) for steps in (0, 1))
    assert trained.loss() < start.loss()
    assert all((a != b).all() for a, b in zip(*(m.time_kernel.parameters() for m in (start, trained)), strict=True))


@pytest.mark.parametrize("values", [np.full((6, 2), 3.0), np.zeros((2, 1)), cycle(12)[:, :1]])
def test_the_least_data_gives_finite_answers(values):
    estimate = fit(values, **TINY).impute(hide(values, 0))
    assert values.min() - 1e-9 <= estimate.mean[0, 0] <= values.max() + 1e-9
    assert (estimate.std[0] > 0).all()


def test_bad_settings_and_sizes_are_refused(model):
    with pytest.raises(GpdmError, match="Did you mean 'matern'"):
        fit(cycle(20), time_kernel="mattern")
    with pytest.raises(GpdmError, match="inducing must be"):
        fit(cycle(20), inducing=0)
    with pytest.raises(GpdmError, match="raise max_frames"):
        fit(cycle(100_000))
    with pytest.raises(GpdmError, match="raise max_frames"):
        model.forecast(cycle(20), frames=100_000)
