"""What the factor models learn and fill."""

from functools import cache

import numpy as np
import pytest
import torch

import gpdm_torch as gt
from gpdm_torch.config import algo_config
from gpdm_torch.data.recording import Recording
from gpdm_torch.evaluation.metrics import score
from gpdm_torch.models.checkpoint.registry import build_model
from gpdm_torch.models.factor.nuclear import shrink
from tests.models.factor.drawn import damage, draw, learned
from tests.zoo import hidden, quick_fit, walk

TRUTHS = draw(sequences=45, frames=45, channels=8, noise=0.15)
DAMAGED = damage(TRUTHS)


@cache
def fitted():
    return learned(DAMAGED[:30], factors=8, frames=30)


def scores(estimates, chosen, damaged=DAMAGED):
    return score(TRUTHS[chosen], estimates, np.isnan(damaged[chosen]))


def test_it_recovers_the_noise_and_switches_off_the_spare_factors():
    model = fitted()
    assert model.noise_std == pytest.approx(0.15, rel=0.1)
    assert model.relevance().sort(descending=True).values[3:].sum() < 1e-4 and model.summary()["active_factors"] == 3
    assert (np.diff([step["objective"] for step in model.history]) < 0).all()


@pytest.mark.parametrize("refine", [True, False])
def test_fills_are_near_the_noise_and_their_intervals_hold(refine, monkeypatch):
    model = fitted()
    monkeypatch.setattr(model, "refine", refine)
    for estimates, chosen in ((model.reconstruct(), slice(30)), (list(map(model.impute, DAMAGED[30:])), slice(30, 45))):
        result = scores(estimates, chosen)
        assert result["scalar_rmse"] < 1.4 * 0.15
        assert 0.84 < result["coverage_90"] < 0.96


def test_a_channel_that_a_new_sequence_lacks_comes_from_the_others():
    lacking = [np.where(np.arange(8) == 2, np.nan, y) for y in TRUTHS]
    result = scores([fitted().impute(y) for y in lacking[30:]], slice(30, 45), lacking)
    assert result["scalar_rmse"] < 1.5 * 0.15 and result["coverage_90"] > 0.85


def test_any_mask_works():
    damaged = damage(TRUTHS, 0.2, scattered=0.4)
    model = learned(damaged[:20], factors=4, frames=45, steps=2)
    assert scores(model.reconstruct(), slice(20), damaged)["scalar_rmse"] < 1.4 * 0.15
    assert model.noise_std == pytest.approx(0.15, rel=0.1)


def test_sequences_come_back_at_their_own_length_with_detail_that_the_grid_lacks():
    def motion(frames, size):
        t = np.linspace(0, 1, frames)[:, None]
        return size * np.sin(2 * np.pi * t + np.arange(3)) + 0.2 * np.sin(60 * t)

    truths = [motion(frames, size) for frames, size in ((300, 1.0), (417, 0.5), (650, 1.5), (900, 2.0))]
    damaged = [np.where((np.arange(len(y)) % 50 // 4 == 5)[:, None], np.nan, y) for y in truths]
    estimates = learned(damaged, "multi_gp", frames=12, steps=1).reconstruct()
    assert max(np.abs(estimate.mean - y).max() for estimate, y in zip(estimates, truths, strict=True)) < 0.01


def test_units_do_not_matter():
    def filled(sequences):
        return learned(sequences, steps=1, factors=3, frames=15, kernel_iterations=0).reconstruct()[0]

    plain, scaled = filled(DAMAGED[:6]), filled([1000 * y + 50 for y in DAMAGED[:6]])
    np.testing.assert_allclose(scaled.mean, 1000 * plain.mean + 50, atol=1e-3)
    np.testing.assert_allclose(scaled.std, 1000 * plain.std, rtol=1e-4)


@pytest.mark.parametrize("algo", ["multi_gpds", "ibp_gp", "ar1", "svt"])
def test_degenerate_data(algo):
    """More factors than sequences, one observed frame, one frame, and nothing that moves."""
    settings = {"iterations": 5} if algo == "svt" else {"steps": 1, "sweeps": 2, "kernel_iterations": 1}
    lone = np.where(np.arange(45)[:, None] == 17, TRUTHS[1], np.nan)
    for sequences in ([DAMAGED[0], lone, TRUTHS[2][:1]], [np.array([1.0, np.nan])], damage([np.full((9, 2), 3.0)] * 2)):
        model = learned(sequences, algo, factors=100, frames=10, **settings)
        assert model.factors == len(sequences)
        estimates = model.reconstruct()
        assert all(np.isfinite(estimate.mean).all() for estimate in estimates)
    np.testing.assert_allclose(estimates[0].mean, 3.0)


@pytest.mark.parametrize("algo", ["svt", "fpc"])
def test_nuclear_norm_methods_complete_a_matrix_of_low_rank(algo):
    random = np.random.default_rng(0)
    truths = np.tensordot(random.standard_normal((40, 2)), random.standard_normal((2, 12, 4)), 1)
    damaged = np.where(random.random(truths.shape) < 0.3, np.nan, truths)
    model = learned(list(damaged[:-1]), algo, refine=False, iterations=200)
    estimates = [*model.reconstruct(), model.impute(damaged[-1])]
    assert score(list(truths), estimates, np.isnan(damaged))["scalar_rmse"] < 0.05 * truths.std()
    assert estimates[0].std is None


@pytest.mark.parametrize("shape", [(4, 9), (9, 4)])
def test_shrinking_matches_the_svd(shape):
    matrix = np.random.default_rng(0).standard_normal(shape)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    np.testing.assert_allclose(
        shrink(torch.tensor(matrix), 2.5), left * np.maximum(values - 2.5, 0) @ right, atol=1e-12
    )


def test_a_bad_sequence_is_named():
    good = Recording(DAMAGED[0], list("abcdefgh"), name="good")
    for bad, message in ((np.full((45, 8), np.nan), "no observed value"), (DAMAGED[1][:, :5], "5 channels")):
        with pytest.raises(gt.GpdmError, match=rf"Sequence 2 \(kick\) has {message}"):
            gt.fit([good, Recording(bad, good.channels[: bad.shape[1]], name="kick")], "multi_gpds")


@pytest.mark.parametrize(
    "setting",
    [{"factors": 0}, {"frames": 1}, {"inference": "mcmc"}, {"refine": "no"}, {"prior": "gp"}, {"start": "zero"}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(gt.GpdmError, match=next(iter(setting))):
        gt.fit(DAMAGED[:2], "multi_gpds", **setting)


@pytest.mark.parametrize(
    ("algo", "settings", "idle"),
    [
        ("multi_gpds", {}, {"svi_iterations", "learning_rate"}),
        ("multi_gpds", {"inference": "svi"}, set()),
        ("multi_gpds", {"inference": "svi", "refine": False}, {"sweeps", "kernel_iterations"}),
        ("ar1", {"inference": "hybrid"}, {"svi_iterations", "learning_rate", "kernel_iterations", "inference"}),
    ],
)
def test_settings_without_effect_are_named(algo, settings, idle):
    assert build_model(algo_config(algo, settings)).idle_settings().keys() == idle


def test_the_papers_preset_starts_at_random_and_still_learns():
    model = learned(DAMAGED[:30], preset="paper", factors=5, steps=3)
    assert (model.start_from, model.frames, model.sweeps, model.kernel_iterations) == ("random", 45, 5, 10)
    assert scores(model.reconstruct(), slice(30))["scalar_rmse"] < 1.5 * 0.15
    model.start(0)
    assert scores(model.reconstruct(), slice(30))["scalar_rmse"] > 0.9 * np.std(TRUTHS)
    assert algo_config("svt", {"preset": "paper"})["iterations"] == 1000


@pytest.mark.parametrize("refine", [False, True])
def test_constant_channels_stay_out_of_the_noise(refine):
    walks = [hidden(walk(40, seed), slice(5 + 4 * seed, 12 + 4 * seed), slice(None)) for seed in range(6)]
    widened = [np.hstack([y, 0 * y[:, :6] + 3]) for y in walks]
    plain, wide = (quick_fit(y, "multi_gp", refine=refine) for y in (walks, widened))
    assert wide.noise_std == pytest.approx(plain.noise_std)
    estimate = wide.reconstruct()[0]
    np.testing.assert_allclose(estimate.mean[:, 12:], 3)
    assert estimate.std[:, 12:].max() < 1e-6
