"""A filled point keeps its distance from its most rigid neighbour."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from gpdm_torch.filling.tethers import tether
from gpdm_torch.models.estimate import Estimate
from tests.filling.bodies import NAMES, named, walker

TRUTH = walker()


def tethered(lost, std):
    """A fill of one marker that is 40 mm off along each axis, before and after."""
    damaged = TRUTH.copy()
    damaged[lost, 4] = np.nan
    gap = np.isnan(damaged)
    before = TRUTH + 40 * gap
    estimate = Estimate(before.reshape(300, -1).copy(), (std * gap).reshape(300, -1))
    tether(named(damaged, NAMES), estimate)
    return before, estimate.mean.reshape(TRUTH.shape)


def toe_length(positions):
    return np.linalg.norm(positions[:, 4] - positions[:, 3], axis=1)


def test_an_unsure_fill_returns_to_its_distance_and_nothing_else_moves():
    before, after = tethered(slice(100, 130), std=80.0)
    assert np.abs(toe_length(before) - toe_length(TRUTH)).max() > 30
    assert_allclose(toe_length(after), toe_length(TRUTH), atol=3)
    assert np.linalg.norm(after - TRUTH) < np.linalg.norm(before - TRUTH)
    assert_array_equal(after[before == TRUTH], TRUTH[before == TRUTH])


def test_a_fill_that_is_surer_than_the_distance_stays():
    assert_allclose(*tethered(slice(100, 130), std=0.01), atol=0.05)


def test_a_fill_moves_by_no_more_than_its_error_bar():
    before, after = tethered(slice(100, 130), std=10.0)
    assert_allclose(np.linalg.norm(after - before, axis=2).max(), 10)


def test_a_point_that_is_seldom_seen_is_not_tied():
    assert_array_equal(*tethered(slice(40, 300), std=40.0))
