from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpdm_torch.models.stylistic import kalman
from gpdm_torch.models.stylistic.curves import GRID, Smoother, _costs, _features
from gpdm_torch.models.stylistic.dynamics import TRANSITION, Dynamics
from gpdm_torch.models.stylistic.prediction import carry_across
from gpdm_torch.models.stylistic.regressors import RecursiveLeastSquares
from gpdm_torch.models.stylistic.segments import Piece, find_period
from gpdm_torch.models.stylistic.style import evidence

LINE = Dynamics(False, 0.02, -1.0, 1.0, 0.05, 0.1)


def test_the_correction_is_the_dense_kalman_update():
    random = np.random.default_rng(0)
    slope, errors, noise = random.normal(size=5), random.normal(size=5), random.uniform(1, 2, 5)
    state, covariance = np.array([0.3, 0.02]), np.array([[2e-3, 1e-5], [1e-5, 1e-6]])
    jacobian = np.column_stack([slope, np.zeros(5)])
    gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + np.diag(noise))
    result = state.copy(), covariance.copy()
    kalman.correct(*result, slope @ (errors / noise), slope @ (slope / noise), LINE.speeds)
    np.testing.assert_allclose(result[0], state + gain @ errors)
    np.testing.assert_allclose(result[1], (np.eye(2) - gain @ jacobian) @ covariance)


def test_the_covariance_survives_a_day_of_empty_frames():
    frames = 5e6
    covariance = LINE.noise[1, 1] * np.array([[frames**3 / 3, frames**2 / 2], [frames**2 / 2, frames]])
    kalman.correct(np.zeros(2), covariance, 0.0, 1e6, LINE.speeds)
    assert covariance[0, 0] == pytest.approx(1e-6) and np.linalg.eigvalsh(covariance)[0] > 0


def test_the_smoother_is_the_dense_posterior():
    frames, random = 12, np.random.default_rng(0)
    phases, pull, information = 0.02 * np.arange(frames), random.normal(size=frames), random.uniform(0, 1e3, frames)
    steps = np.eye(2 * frames) - np.kron(np.eye(frames, k=-1), TRANSITION)
    shocks = np.r_[np.diag(LINE.start_covariance) + np.array([1, 0]), np.tile(np.diag(LINE.noise), frames - 1)]
    prior = steps.T @ np.diag(1 / shocks) @ steps
    covariance = np.linalg.inv(prior + np.diag(np.kron(information, [1, 0])))
    prior_mean = np.column_stack([phases, np.full(frames, 0.02)]).ravel()
    mean = covariance @ (prior @ prior_mean + np.kron(pull + information * phases, [1, 0]))
    states, covariances = LINE.smooth(phases, pull, information, 0.02)
    np.testing.assert_allclose(states.ravel(), mean, atol=1e-9)
    np.testing.assert_allclose(np.diagonal(covariances, axis1=1, axis2=2).ravel(), np.diag(covariance), rtol=1e-6)


def test_the_look_ahead_repeats_the_transition():
    state, covariance = np.array([0.1, 0.02]), np.array([[2e-3, 1e-5], [1e-5, 1e-6]])
    for phase, variance in zip(*kalman.ahead(state, covariance, LINE.noise, 9), strict=True):
        kalman.advance(state, covariance, LINE.noise)
        assert (phase, variance) == pytest.approx((state[0], covariance[0, 0]))


def test_the_m_step_is_the_joint_posterior_of_style_and_offsets(model):
    observation, random = model.observation, np.random.default_rng(0)
    bases = observation.at(random.random(6))[0]
    values, precision = random.normal(size=(6, 50)), random.uniform(0, 9, (6, 50))
    design = np.vstack([np.hstack([frame.T, np.eye(50)]) for frame in bases])
    prior = 1 / np.r_[observation.style_std**2, observation.offset_variance]
    covariance = np.linalg.inv(design.T * precision.ravel() @ design + np.diag(prior))
    mean = covariance @ (design.T @ (precision * values).ravel() + prior * np.r_[observation.style_mean, np.zeros(50)])
    styles, offsets, precisions = observation.adapt(evidence(bases, values, precision).sum(0)[None])
    np.testing.assert_allclose(np.r_[styles[0], offsets[0]], mean, atol=1e-9)
    np.testing.assert_allclose(np.linalg.inv(precisions[0]), covariance[:4, :4], atol=1e-12)


def test_curves_are_dense_gaussian_process_regression():
    phases = GRID[5::12]
    codes = np.random.default_rng(0).normal(size=(len(phases), 2))
    codes[3:9, 1] = np.nan
    circle = np.column_stack([np.cos(2 * np.pi * GRID), np.sin(2 * np.pi * GRID)]) / (2 * np.pi)
    kernel = np.exp(-0.5 * ((circle[:, None] - circle) ** 2).sum(2) / 0.08**2) + 1
    smoother = Smoother(replace(LINE, rhythmic=True), _features(0.08, rhythmic=True), 0.1)
    cost = 0.0
    for column, curve in zip(codes.T, smoother.curve(phases, codes).T, strict=True):
        rows, y = np.arange(5, len(GRID), 12)[np.isfinite(column)], column[np.isfinite(column)]
        gram = kernel[np.ix_(rows, rows)] + 0.1 * np.eye(len(rows))
        np.testing.assert_allclose(curve, kernel[:, rows] @ np.linalg.solve(gram, y), atol=1e-3)
        cost += len(y) * np.log(y @ np.linalg.solve(gram / 0.1, y)) + np.linalg.slogdet(gram / 0.1)[1]
    assert _costs(Piece(0, codes, phases, 0.05), smoother.features, smoother.dynamics)[2] == pytest.approx(cost, 1e-3)


def test_the_bridge_is_the_ar1_conditional(model):
    observation = model.observation
    residuals = np.random.default_rng(0).normal(0, 0.02, (15, 50))
    gaps = np.isin(np.arange(15), [0, 1, 5, 6, 7, 14])
    residuals[gaps] = np.nan
    residuals -= np.nanmean(residuals, axis=0)
    kernel = observation.persistence[9] ** np.abs(np.arange(15)[:, None] - np.arange(15))
    expected = kernel[gaps][:, ~gaps] @ np.linalg.solve(kernel[~gaps][:, ~gaps], residuals[~gaps, 9])
    np.testing.assert_allclose(carry_across(observation, residuals)[0][gaps, 9], expected, atol=1e-12)


def test_recursive_least_squares_without_forgetting_is_ridge_regression():
    frames = np.random.default_rng(0).normal(size=(20, 3))
    tracker = RecursiveLeastSquares(lambda y: y, np.zeros((3, 3)), np.eye(3), np.array([-99, 99]), 1.0, rate=2.0)
    for frame in frames:
        tracker.update(frame)
    expected = np.linalg.solve(frames[:-1].T @ frames[:-1] + np.eye(3) / 2, frames[:-1].T @ frames[1:])
    np.testing.assert_allclose(tracker.weights, expected)


@given(period=st.floats(14, 150), cycles=st.floats(1.8, 9), seed=st.integers(0, 99))
def test_the_period_is_found_through_noise_gaps_and_a_strong_harmonic(period, cycles, seed):
    random = np.random.default_rng(seed)
    angle = 2 * np.pi * np.arange(int(cycles * period))[:, None] / period + random.uniform(0, 7, 8)
    codes = np.sin(angle) + 0.9 * np.sin(2 * angle + 1) + random.normal(0, 0.1, angle.shape)
    codes[random.random(codes.shape) < 0.15] = np.nan
    assert find_period(codes) == pytest.approx(period, rel=0.04)
