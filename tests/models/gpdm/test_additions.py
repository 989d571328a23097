"""The fitted deviation, and mean prediction along the learned paths."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gpdm_torch as gt
from gpdm_torch.data.sequences import Layout
from gpdm_torch.evaluation.tasks.gpdm import repeat_last_cycle
from gpdm_torch.gp.components import evidence, reweigh
from gpdm_torch.gp.regression import own_weights
from gpdm_torch.models.additions.calibration import Calibration
from gpdm_torch.models.additions.latent_paths import Gauge, last_cycle, smoothed
from gpdm_torch.models.additions.residual_gp import ResidualGP
from gpdm_torch.models.starts.auto_fill import without_short_gaps
from tests.zoo import gap_error, hidden, quick_fit, walk


def circle(frames, period=40.0):
    angle = torch.arange(frames, dtype=torch.float64) * 2 * torch.pi / period
    return torch.stack([angle.cos(), angle.sin()], 1)


def rbf(left, right):
    return (-0.5 * torch.cdist(left, right) ** 2).exp()


def test_intervals_hold_on_channels_drawn_from_the_model():
    """Half the channels repeat and half only drift, so one set of weights would not do."""
    torch.manual_seed(0)
    x, time = circle(120), torch.arange(120, dtype=torch.float64)
    lags = 3**0.5 * (time[:, None] - time).abs() / 20
    drift = (1 + lags) * (-lags).exp() + 1e-4 * torch.eye(120)
    roots = [torch.linalg.cholesky(k) for k in (rbf(x, x) + 0.02 * drift, drift)]
    truth = torch.cat([root @ torch.randn(120, 100, dtype=torch.float64) for root in roots], 1)
    gap = (time >= 50) & (time < 70)
    values = truth.masked_fill(gap[:, None], torch.nan)
    process = ResidualGP(rbf, Gauge(x), values, x, [120])
    mean, variance = process.fill(gap)
    calibrated = Calibration(Layout((200,)), trials=4)(process, gap, mean, variance)
    errors = (mean - truth[gap]).abs()
    assert (errors < 1.645 * calibrated.sqrt()).double().mean() > 0.85
    assert 0.8 < (errors < 1.645 * variance.sqrt()).double().mean() < 0.96  # the regression takes its θ as known
    for root, channels in zip(roots, (slice(100), slice(100, None)), strict=True):
        kernel = root @ root.T
        best = kernel[gap][:, ~gap] @ torch.linalg.solve(kernel[~gap][:, ~gap], truth[~gap, channels])
        assert (mean[:, channels] - truth[gap, channels]).norm() < 1.35 * (best - truth[gap, channels]).norm()


def test_the_channels_own_step_equals_one_factorisation_for_each():
    torch.manual_seed(0)
    roots, targets = torch.randn(4, 9, 9, dtype=torch.float64), torch.randn(9, 3, dtype=torch.float64)
    terms, shared = roots @ roots.mT, torch.rand(4, dtype=torch.float64)
    each = shared.expand(1, 3, 4)
    expected = reweigh(each, *evidence(terms[None], targets.T[None, ..., None], each, rescale=True), 3.0)[0]
    torch.testing.assert_close(own_weights(terms[None], targets[None], shared[None, None])[0], expected)


def test_a_hidden_channel_follows_the_quirk_of_a_seen_one():
    truth = walk(90)
    quirk = np.convolve(np.random.default_rng(0).standard_normal(100), np.hanning(11), "valid")[:, None]
    truth[:, [0, 4, 5, 6, 7, 8]] += quirk
    damaged = hidden(truth, slice(35, 60))
    assert gap_error(quick_fit(damaged, "balanced_plus").reconstruct()[0].mean, truth, damaged) < 0.6 * quirk.std()


def test_a_stranger_gets_wider_bands_than_a_familiar_walker():
    model = quick_fit([walk(60, seed) for seed in range(3)], "map_plus")
    familiar, stranger = (model.impute(hidden(y, slice(None))) for y in (walk(40, 5), 1.4 * walk(40, 5) + 5))
    assert stranger.std[:, 4:9].mean() > 3 * familiar.std[:, 4:9].mean()


@given(st.integers(1, 60), st.integers(0, 99))
def test_smoothing_keeps_any_parabola(frames, seed):
    time = torch.arange(frames, dtype=torch.float64)[:, None] / 10
    a, b, c = torch.tensor(np.random.default_rng(seed).standard_normal((3, 2)))
    path = a + b * time + c * time**2
    torch.testing.assert_close(smoothed(path, 7), path, atol=1e-5, rtol=0)


def test_a_path_closes_on_its_last_cycle_and_a_line_does_not():
    torch.testing.assert_close(last_cycle(circle(55), circle(55), Gauge(circle(55))), circle(95)[55:])
    line = torch.arange(55, dtype=torch.float64)[:, None]
    assert last_cycle(line, line / line.std(), Gauge(line)) is None


@given(st.lists(st.booleans(), min_size=1, max_size=30))
def test_only_gaps_of_over_three_frames_are_left_to_auto(gaps):
    y = torch.tensor([[np.nan if gap else 1.0] for gap in [False, *gaps, False, False]])
    runs = "".join("x" if gap else " " for gap in gaps).split()
    assert without_short_gaps(y).isnan().sum() == sum(len(run) for run in runs if len(run) > 3)


@pytest.mark.parametrize("algo", ["map_plus", "vgpds"])
def test_encode_finds_the_phase_of_a_new_sequence(algo):
    model = quick_fit(walk(70), algo, impute_iterations=20)
    noisy = walk(70)[20:50] + 0.2 * np.random.default_rng(0).standard_normal((30, 12))
    [learned] = model.latent_trajectories()
    assert np.abs(model.encode(hidden(noisy, slice(10, 20))) - learned[20:50]).mean() < 0.2 * learned.std()


def test_a_forecast_does_not_depend_on_the_latents_of_the_past_being_known():
    truth = walk(100)
    model = gt.fit(truth[:75], "balanced_plus")
    nudged = truth[:75] + 1e-6
    own, new = (np.abs(model.forecast(past, 25).mean - truth[75:]).mean() for past in (truth[:75], nudged))
    assert max(own, new) < 1.25 * np.abs(repeat_last_cycle(truth[:75], 25) - truth[75:]).mean()
    np.testing.assert_array_equal(model.encode(truth[10:30]), model.latent_trajectories()[0][10:30])


def test_a_channel_seen_once_is_not_taken_as_certain():
    y = hidden(walk(40), slice(1, None), slice(4, 5))
    assert quick_fit(y, "map_plus").reconstruct()[0].std[1:, 4].min() > 1
