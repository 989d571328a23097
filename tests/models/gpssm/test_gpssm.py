"""What the state-space model learns, and how its verbs agree with each other."""

from functools import cache

import numpy as np
import pytest
import torch
from gpytorch.kernels import RBFKernel, RQKernel

import gpdm_torch as gt
from gpdm_torch.evaluation.simple_forecasts import simple_forecasts
from gpdm_torch.models.estimate import Z_90
from gpdm_torch.models.gpssm import batches, filling, state_space
from tests.models.gpssm.systems import machine, oscillator
from tests.zoo import quick_fit

TRAINING = [oscillator(80, seed) for seed in range(1, 4)]
NEW = [oscillator(70, seed) for seed in range(10, 16)]
OUTPUT, INPUT = machine(420, 0)


@cache
def cycle_model(steps=80):
    return gt.fit(TRAINING, "gpssm", steps=steps, horizon=20, inducing_points=20)


@cache
def machine_model():
    return gt.fit(OUTPUT[:300], "gpssm", controls=INPUT[:300], steps=40, horizon=16, control_history=2)


def rmse(estimates, truths):
    return np.sqrt(np.mean([np.square(e.mean - truth) for e, truth in zip(estimates, truths, strict=True)]))


def test_training_improves_forecasts_from_one_frame_and_their_intervals_hold():
    starts = [y[:1] for y in NEW]
    futures = [y[1:] for y in NEW]
    forecasts = cycle_model().forecast(starts, 69)
    assert rmse(forecasts, futures) < 0.7 * rmse(cycle_model(steps=0).forecast(starts, 69), futures)
    assert rmse(forecasts, futures) < 0.3 * np.std(futures)
    assert np.mean([np.abs(e.mean - y) < Z_90 * e.std for e, y in zip(forecasts, futures, strict=True)]) > 0.8


def test_every_answer_rests_on_the_transition():
    model = gt.fit(TRAINING, "gpssm", steps=0)
    y = NEW[0].copy()
    y[20:45] = np.nan

    def answers():
        return [model.impute(y).mean, model.forecast(y, 20).mean, model.generate(20), model.log_prob(y) / 100]

    before = answers()
    model.system.transition.function.mean.data.zero_()
    assert all(np.abs(new - old).max() > 0.5 for new, old in zip(answers(), before, strict=True))


@pytest.mark.parametrize("gap", [slice(0, 12), slice(20, 50), slice(55, 70)])
def test_lost_frames_are_filled_anywhere(gap):
    y = NEW[1].copy()
    y[gap] = np.nan
    assert np.sqrt(np.mean(np.square(cycle_model().impute(y).mean - NEW[1])[gap])) < 0.3 * NEW[1].std()


def test_a_sequence_with_its_own_offset_and_amplitude_is_followed_with_wider_error_bars():
    random = np.random.default_rng(0)
    styled = [random.normal(1, 0.1, 6) * y + random.normal(0, 0.2, 6) for y in TRAINING]
    model = gt.fit(styled, "gpssm", steps=30, horizon=20, inducing_points=20)
    stranger = np.linspace(0.5, 1.5, 6) * NEW[2] + np.linspace(-1.5, 1.5, 6) + random.normal(0, 0.1, (70, 6))
    gap = np.arange(70)[:, None] // 10 == 5
    familiar, strange = model.impute([np.where(gap, np.nan, y) for y in (NEW[2], stranger)])
    assert np.abs(strange.mean - stranger)[50:60].mean() < 0.5 * np.abs(NEW[2] - stranger)[50:60].mean()
    assert strange.std.mean() > 1.2 * familiar.std.mean()


def test_one_frame_tells_the_tempo_where_the_pose_changes_with_it():
    def leaning(tempo, seed):
        y = oscillator(50, seed, channels=20, tempo=tempo)
        return y + 3 * (tempo - 1) * (-1) ** np.arange(20)

    training = [leaning(tempo, seed) for seed, tempo in enumerate(np.linspace(0.9, 1.1, 8))]
    model = gt.fit(training, "gpssm", steps=60, horizon=20, inducing_points=20)
    new = [leaning(tempo, 20) for tempo in (0.92, 1.08)]

    def error():
        return rmse(model.forecast([y[:1] for y in new], 49), [y[1:] for y in new])

    learned = error()
    model.system.noise.raw_tempo_effect.data.zero_()
    assert learned < 0.7 * error()


def test_samples_keep_going():
    samples = cycle_model().generate(400, samples=20, seed=0)
    np.testing.assert_allclose(samples[:, -100:].var(1).sum(1) ** 0.5, TRAINING[0].var(0).sum() ** 0.5, rtol=0.3)


def test_a_real_sequence_is_likelier_than_a_reversed_or_a_frozen_one():
    real, backwards, frozen = cycle_model().log_prob([NEW[0], NEW[0][::-1], np.tile(NEW[0][0], (70, 1))])
    assert real > max(backwards, frozen)


def test_lists_and_streams_answer_as_single_calls_do():
    model = cycle_model()
    pasts = [NEW[0][:30].copy(), NEW[1][:12], NEW[2][:1]]
    pasts[0][:2] = pasts[0][10:14, :3] = np.nan
    for together, past in zip(model.forecast(pasts, 8), pasts, strict=True):
        stream = model.stream()
        for frame in past:
            stream.update(frame)
        for other in (model.forecast(past, 8), stream.predict(8)):
            np.testing.assert_allclose([other.mean, other.std], [together.mean, together.std], atol=1e-8)
    np.testing.assert_allclose(model.log_prob(pasts), [model.log_prob(past) for past in pasts], rtol=1e-9)


def test_working_in_blocks_changes_no_answer(monkeypatch):
    pasts = [np.where(np.arange(20)[:, None] // 5 == 2, np.nan, y[:20]) for y in NEW[:3]]

    def answers():
        return [[e.mean, e.std] for e in cycle_model().impute(pasts) + cycle_model().forecast(pasts, 20)]

    at_once = answers()
    for module in (filling, state_space):
        monkeypatch.setattr(module, "BLOCK", 1)
    np.testing.assert_allclose(answers(), at_once, atol=1e-10)


def test_a_long_sequence_is_filled_in_pieces_as_it_is_whole(monkeypatch):
    y = oscillator(150, 20)
    y[np.arange(150) % 25 > 18] = np.nan
    whole = cycle_model().impute(y)
    monkeypatch.setattr(batches, "PIECE", 30)
    monkeypatch.setattr(batches, "MARGIN", 20)
    assert (np.abs(cycle_model().impute(y).mean - whole.mean) <= 0.5 * whole.std).all()


def test_joint_samples_match_the_error_bars():
    y = NEW[3].copy()
    y[30:40, 1:] = np.nan
    for estimate in (cycle_model().impute(y, samples=300), cycle_model().forecast(y, 10, samples=300)):
        free = estimate.std > 0
        assert np.median(estimate.samples.std(0)[free] / estimate.std[free]) == pytest.approx(1, abs=0.2)
        assert (np.abs(estimate.samples.mean(0) - estimate.mean)[free] < 0.5 * estimate.std[free]).all()


def test_it_is_a_differentiable_prior():
    model = cycle_model()
    y = torch.tensor(NEW[0][:12], requires_grad=True)
    latents = torch.tensor(model.encode(NEW[0][:12]), requires_grad=True)
    assert (model(latents).mean - y).square().mean().sqrt() < 0.2 * y.std()
    assert model.log_density(y).item() == pytest.approx(model.log_prob(NEW[0][:12]))
    assert torch.autograd.gradcheck(model.log_density, [y], fast_mode=True, atol=1e-3)
    assert torch.autograd.gradcheck(model.log_density, [y, latents], fast_mode=True, atol=1e-3)


def test_units_and_constant_channels_do_not_matter():
    def changed(y):
        return np.column_stack([1000 * y + 5, np.full(len(y), 7.0)])

    plain = gt.fit(TRAINING, "gpssm", steps=0)
    other = gt.fit([changed(y) for y in TRAINING], "gpssm", steps=0)
    noisy = changed(NEW[0]) + np.eye(7)[6] * np.linspace(0, 0.01, 70)[:, None]
    assert other.log_prob(noisy) == pytest.approx(plain.log_prob(NEW[0]) - NEW[0].size * np.log(1000), abs=0.1)
    assert (other.forecast(noisy, 3).mean[:, 6] == 7).all()


def test_a_machine_is_simulated_from_its_inputs_better_than_by_a_linear_model():
    estimate = machine_model().forecast(OUTPUT[:300], 120, controls=INPUT)
    past = OUTPUT[:300, None]
    [linear] = simple_forecasts([past], [past], [120], [INPUT[:300, None]], [INPUT[:, None]])["linear"]
    assert rmse([estimate], [OUTPUT[300:]]) < 0.7 * np.sqrt(np.mean((linear[:, 0] - OUTPUT[300:]) ** 2))


def test_a_control_drives_the_step_after_its_frame_in_every_verb():
    model = machine_model()
    stream = model.stream()
    for frame, control in zip(OUTPUT[:20], INPUT, strict=False):
        stream.update(frame, control)
    usual = model.forecast(OUTPUT[:20], 5, controls=INPUT[:25]).mean
    np.testing.assert_allclose(stream.predict(5, controls=INPUT[20:25]).mean, usual, atol=1e-8)
    kicked = INPUT[:25] + (np.arange(25) == 21)
    assert np.isclose(model.forecast(OUTPUT[:20], 5, controls=kicked).mean, usual).argmin() == 2
    assert np.isclose(model.generate(25, controls=kicked), model.generate(25, controls=INPUT[:25])).argmin() == 22


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        (None, r"Pass controls of shape \(25, 1\)"),
        (INPUT[:20], "one row for each of the 25 frames"),
        (np.ones((25, 2)), "2 columns"),
        (np.full(25, np.nan), "holds NaN"),
    ],
)
def test_bad_controls_are_named(controls, message):
    with pytest.raises(gt.GpdmError, match=message):
        machine_model().forecast(OUTPUT[:20], 5, controls=controls)


def test_a_kernel_of_your_own_is_evaluated_and_learned_and_a_misfit_is_named():
    model = quick_fit(TRAINING, "gpssm", kernel=RQKernel(), emission_kernel="matern")
    assert model.system.transition.function.kernel.raw_alpha.item() != 0
    with pytest.raises(gt.GpdmError, match="cannot take 4 inputs"):
        quick_fit(TRAINING, "gpssm", kernel=RBFKernel(ard_num_dims=3))


@pytest.mark.filterwarnings("ignore:The fit ended worse")
@pytest.mark.parametrize(("count", "frames", "channels"), [(1, 3, 1), (1, 40, 300), (300, 5, 2)])
def test_data_of_any_shape(count, frames, channels):
    sequences = [oscillator(frames, seed, channels) for seed in range(count)]
    model = gt.fit(sequences, "gpssm", steps=2)
    assert model.forecast(sequences[0][:1], 3).std.min() > 0


def test_validation_frames_do_not_reach_the_gradients():
    model = quick_fit(TRAINING, "gpssm", validation_share=0.25)
    held = model.units.standardise(model.sequences[0][60:]).numpy()
    sets = (model.training_set(0), model.validation_set())
    trained, validated = (np.concatenate([windows[i][0] for i in range(300)]) for windows in sets)
    assert not np.isin(held, trained).any() and np.isin(held, validated).all()


def test_validation_never_takes_all_of_a_channel():
    y = oscillator(2100, 0)
    y[:2000, 0] = np.nan
    assert gt.fit(y, "gpssm", steps=0).summary()["validation_frames"] == 0
    assert gt.fit(y[:, 1:], "gpssm", steps=0).summary()["validation_frames"] == 210
    with pytest.raises(gt.GpdmError, match="all the values of a channel"):
        gt.fit(y, "gpssm", steps=0, validation_share=0.1)


def test_paths_that_leave_the_data_are_reported_and_stay_finite():
    model = gt.fit(TRAINING, "gpssm", steps=0)
    model.system.transition.function.mean.data[:4] += 5 * torch.eye(4)
    with pytest.warns(gt.GpdmWarning, match="leave the range of the training data"):
        assert np.isfinite(model.generate(200, samples=3, seed=0)).all()
