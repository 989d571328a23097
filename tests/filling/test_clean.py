"""`gt.clean`, and how `gt.fill` survives bad points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt
from gpdm_torch.evaluation import faults
from gpdm_torch.filling.smoothing import posterior_mean, smooth
from tests.filling.bodies import mouse, named, walker


@pytest.mark.parametrize(("fault", "ratio"), [(faults.edges, 2), (faults.swaps, 1.5)])
def test_a_fill_survives_faults_beside_its_gap(fault, ratio):
    truth, random = walker(), np.random.default_rng(0)
    gaps = faults.draw_gaps(truth, 30, random)
    plain, damaged = faults.plain(truth, gaps, random), fault(truth, gaps, random)
    hidden = np.isnan(plain)
    before, after = gt.fill(plain), gt.fill(damaged)
    errors = np.abs(after.mean - truth)[hidden]
    assert errors.mean() < ratio * np.abs(before.mean - truth)[hidden].mean()
    assert (errors < 1.645 * after.std[hidden]).mean() > 0.8
    assert_array_equal(after.mean[~hidden], damaged[~hidden])


def test_clean_replaces_jumps_and_nothing_else():
    truth = mouse()
    damaged = faults.jumps(truth, np.random.default_rng(0))
    given = damaged.copy()
    cleaned, listed = gt.clean(given), np.zeros((400, 12), bool)
    for fault in cleaned.faults:
        listed[fault.first : fault.last + 1, fault.channels] = True
        assert 0.3 * 70 < fault.size < 2 * 90
    assert np.abs(cleaned.mean - truth).max() < 8
    assert_array_equal(cleaned.mean != damaged, listed.reshape(truth.shape))
    assert_array_equal(cleaned.std > 0, listed.reshape(truth.shape))
    assert_array_equal(given, damaged)


def test_many_faults_are_repaired_with_a_warning():
    damaged, random = mouse(), np.random.default_rng(0)
    for _ in range(3):
        damaged = faults.jumps(damaged, random)
    with pytest.warns(gt.GpdmWarning, match="% of the values look wrong"):
        assert np.abs(gt.clean(damaged).mean - mouse()).max() < 20


def test_a_fill_between_swapped_animals_admits_its_doubt():
    truth = np.concatenate([mouse(150, seed=0), mouse(150, seed=1)], 1)
    damaged = truth.copy()
    damaged[70:76], damaged[76:] = np.nan, np.roll(truth[76:], 6, 1)
    recording = named(damaged, [f"{animal}:{part}" for animal in "ab" for part in "uvwxyz"])
    assert np.linalg.norm(gt.fill(recording).std[70:76].reshape(-1, 2), axis=1).min() > 50
    assert_allclose(gt.clean(recording).mean, truth.reshape(150, -1), atol=8)


def test_an_animal_of_two_points_is_not_filled_outside_its_track():
    positions = np.concatenate([mouse(100, seed=0)[:, :2], mouse(100, seed=1)[:, :2]], 1)
    positions[:30, 2:] = positions[50:53, 2] = np.nan
    with pytest.warns(gt.GpdmWarning, match="30 frames before the subject enters"):
        empty = np.isnan(gt.clean(named(positions, ["a:head", "a:neck", "b:head", "b:neck"])).mean)
    assert empty[:30, 4:].all() and empty.sum() == 30 * 4


@pytest.mark.parametrize("persistence", [0.0, 0.7])
def test_the_banded_smoother_is_the_dense_one(persistence):
    random = np.random.default_rng(0)
    values, stiffness, jerk = random.normal(size=(30, 2)), random.uniform(0, 50, 27), np.diff(np.eye(30), 3, axis=0)
    step = np.diff(np.eye(30), axis=0)
    precision = (1 - persistence) ** 2 * np.eye(30) + persistence * step.T @ step
    dense = np.linalg.solve(precision + jerk.T * stiffness @ jerk, precision @ values)
    assert_allclose(posterior_mean(values, stiffness, persistence), dense)


def test_smoothing_keeps_an_impact_and_quiets_a_rest():
    time = np.arange(300)[:, None]
    truth = np.where(time < 150, np.abs(np.sin(np.pi * time / 50)) * 400, 0)
    errors = smooth(truth + np.random.default_rng(0).normal(size=truth.shape), np.ones(300, bool))[0] - truth
    assert np.abs(errors[[50, 100, 150]]).max() < 4
    assert errors[180:].std() < 0.4


def test_smoothing_leaves_constants_and_switches():
    time = np.arange(200)
    values = np.stack([np.sin(time / 9) + np.random.default_rng(0).normal(0, 0.05, 200), 0 * time + 3, time // 50], 1)
    smoothed = gt.clean(values, smooth=True)
    assert_array_equal(smoothed.mean[:, 1:], values[:, 1:])
    assert (smoothed.mean[:, 0] - np.sin(time / 9)).std() < 0.025


def test_smoothing_follows_uneven_times():
    random = np.random.default_rng(0)
    times = np.cumsum(random.uniform(0.002, 0.03, 400))
    truth = 10 * np.sin(4 * times)[:, None]
    smoothed = gt.clean(truth + random.normal(0, 0.1, truth.shape), times=times, smooth=True)
    assert (smoothed.mean - truth).std() < 0.06
