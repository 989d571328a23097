"""Calibrated intervals, joint samples, and trajectories that leave the data."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gpdm_torch as gt
from gpdm_torch.data import cmu
from gpdm_torch.models.estimate import Z_90
from tests.zoo import hidden, quick_fit, walk


def lorenz(seed):
    def flow(_, x):
        return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]

    random = np.random.default_rng(seed)
    states = solve_ivp(flow, (0, 9), random.normal(size=3), t_eval=np.linspace(5, 9, 160), rtol=1e-8).y.T
    return states + 0.05 * random.normal(size=states.shape)


def test_intervals_hold_on_a_lorenz_system():
    inside = []
    for seed in range(3):
        truth = lorenz(seed)
        damaged = hidden(truth, slice(70, 90), slice(None))
        [estimate] = gt.fit(damaged, "map_plus").reconstruct()
        inside.append((np.abs(estimate.mean - truth) < Z_90 * estimate.std)[70:90].mean())
    assert np.mean(inside) > 0.8


def test_trials_change_the_error_bars_alone():
    [plain], [tried] = (quick_fit(hidden(walk()), "map_plus", trials=trials).reconstruct() for trials in (0, 2))
    np.testing.assert_array_equal(plain.mean, tried.mean)
    assert not np.allclose(plain.std, tried.std)


@pytest.mark.parametrize("mean_prediction", ["anchored", "free"])
def test_a_trial_forecast_knows_nothing_of_the_frames_that_it_is_scored_on(mean_prediction):
    """The training motion ends in a way that its past does not foretell, so honest trials fail, and widen the bars."""
    y = walk(100)
    y[80:] = y[80:][::-1]
    plain, tried = (
        gt.fit(y, "map_plus", steps=1, trials=trials, mean_prediction=mean_prediction).forecast(y, 10)
        for trials in (0, 4)
    )
    np.testing.assert_array_equal(plain.mean, tried.mean)
    assert (tried.std > 1.5 * plain.std).all()


def test_trial_forecasts_pass_over_gaps_and_channels_that_are_seen_late():
    y = hidden(hidden(walk(60), slice(50), slice(0, 1)), slice(48, 54), slice(None))
    assert np.isfinite(gt.fit(y, "map_plus", steps=1).forecast(y, 8).std).all()


@pytest.mark.parametrize(
    ("algo", "deviation"),
    [("map_plus", "fitted"), ("map_plus", True), ("map_plus", False), ("sparse_gpdm", True), ("vgpds", "fitted")],
)
def test_samples_have_the_estimates_moments(algo, deviation):
    model = quick_fit(hidden(walk(50)), algo, deviation=deviation, start="matched")
    new = hidden(walk(40, 1))
    verbs = [
        lambda **options: model.reconstruct(**options)[0],
        lambda **options: model.impute(new, **options),
        lambda **options: model.forecast(new, 4, **options),
    ]
    for verb, slack in zip(verbs, (1, 1, 3), strict=True):  # few futures stand behind a forecast's variance
        plain, drawn = verb(), verb(samples=300, seed=0)
        np.testing.assert_array_equal(drawn.mean, plain.mean)
        np.testing.assert_array_equal(drawn.std, plain.std)
        gaps = plain.std > 0
        assert (drawn.samples[:, ~gaps] == plain.mean[~gaps]).all()
        scores = (drawn.samples - plain.mean)[:, gaps] / plain.std[gaps]
        assert np.abs(scores.mean(0)).mean() < 0.1 * slack
        assert np.abs(np.sqrt(np.square(scores).mean(0)) - 1).mean() < 0.07 * slack


def test_samples_give_error_bars_for_velocities(data_dir):
    truth = cmu.poses(["16_15 1-2-300"])[0].values
    [estimate] = gt.fit(hidden(truth, slice(60, 85), slice(None)), "map_plus").reconstruct(samples=200)
    moving = truth.std(0) > 1e-9
    drawn, true = np.diff(estimate.samples[:, 59:86, moving], axis=1), np.diff(truth[59:86, moving], axis=0)
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
    assert 0.85 < ((low < true) & (true < high)).mean() < 0.98
    independent = np.hypot(estimate.std[59:85], estimate.std[60:86])[:, moving]
    assert drawn.std(0).mean() < 0.6 * independent.mean()


def test_pose_noise_has_the_maps_variance():
    model = quick_fit(walk(40), "map_plus")
    smooth, noisy = (model.generate(6, 200, seed=0, pose_noise=noise) for noise in (False, True))
    std = model(model.latent_samples(6, 200, seed=0)).stddev.detach().numpy()
    assert ((noisy - smooth) / std).std() == pytest.approx(1, abs=0.05)
    with pytest.raises(gt.GpdmError, match="Give `samples`"):
        model.generate(6, pose_noise=True)


def test_unstable_dynamics_stay_finite_and_warn():
    growing = 1.1 ** np.arange(30)[:, None] * np.array([1.0, 2.0])
    settings = {"latent_dim": 1, "start": growing[:, :1] / 8, "steps": 0, "mean_prediction": "free", "trials": 0}
    model = gt.fit(growing, "map_plus", dynamics={"kernel": "linear", "alpha": [1, 1, 1, 1e4]}, **settings)
    for predict in (lambda: model.generate(500), lambda: model.generate(500, 2), lambda: model.forecast(growing).mean):
        with pytest.warns(gt.GpdmWarning, match="leaves? the training data"):
            assert np.abs(predict()).max() < 10 * growing.max()
    with warnings.catch_warnings():
        warnings.simplefilter("error", gt.GpdmWarning)
        model.generate(20)


def test_the_stages_are_the_papers_prediction_and_the_start():
    model, paper = (quick_fit(hidden(walk(50)), "map_plus", deviation=value) for value in ("fitted", False))
    stages = model.stages()
    assert list(stages) == ["model alone", "auto start"] and list(paper.stages()) == ["auto start"]
    np.testing.assert_array_equal(stages["model alone"][0].mean, paper.reconstruct()[0].mean)
