"""A point's prediction from its neighbours, and the slow errors that it shows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpdm_torch.filling.screening import screen, tuning
from gpdm_torch.filling.screening.prediction import conditional, from_neighbours
from tests.filling.bodies import NAMES, mouse, named, walker

BUMP = np.sin(np.linspace(0, np.pi, 30))[:, None] ** 2


def test_the_prediction_is_the_conditional_of_students_t():
    random = np.random.default_rng(0)
    roots = random.normal(size=(2, 8, 8))
    scatters = roots @ roots.swapaxes(1, 2) + np.eye(8)
    means = random.normal(size=(2, 8))
    x = random.normal(size=(4, 6))
    x[1::2, 2:4] = np.nan
    blocks = np.array([0, 0, 1, 1])
    for own, block, mean, variance in zip(x, blocks, *conditional(x, blocks, means, scatters), strict=True):
        known = np.flatnonzero(~np.isnan(own))
        kept = [*known, 6, 7]
        precision = np.linalg.inv(scatters[block][np.ix_(kept, kept)])
        covariance = np.linalg.inv(precision[-2:, -2:])
        offset = own[known] - means[block, known]
        q = offset @ np.linalg.solve(scatters[block][np.ix_(known, known)], offset)
        assert_allclose(mean, means[block, 6:] - covariance @ precision[-2:, :-2] @ offset)
        assert_allclose(variance, covariance.diagonal() * (tuning.TAILS + q) / (tuning.TAILS + len(known)))


def test_an_error_does_not_explain_itself_and_a_wrong_neighbour_widens_the_prediction():
    truth = mouse().swapaxes(0, 1) / 40
    damaged = truth.copy()
    damaged[1, 100:130] += BUMP
    damaged[2, 300:310] += 1
    mean, variance = from_neighbours(damaged[1], np.delete(damaged, 1, 0))
    assert np.abs(mean - truth[1])[100:130].max() < 0.15
    assert variance[300:310].min() > 10 * np.median(variance)


def test_a_slow_error_is_listed_since_it_may_be_a_gesture():
    positions = walker()
    positions[100:130, 2] += BUMP * [240, 0, 160]
    screening = screen(named(positions, NAMES))
    [doubt] = screening.doubts
    assert screening.faults == []
    assert doubt.names == (NAMES[2],)
    assert 100 <= doubt.first < 110 and 120 < doubt.last < 130


@pytest.mark.parametrize("direction", [1, -1])
def test_the_neighbours_tell_which_side_of_a_step_is_wrong(direction):
    positions = walker()
    positions[100:130, 2] += np.linspace(0, 1, 30)[::direction, None] * [240, 0, 160]
    [fault] = screen(named(positions, NAMES)).faults
    assert fault.first >= 100 and fault.last < 130
    assert fault.last - fault.first > 15


@pytest.mark.parametrize("until", [205, 400])
def test_a_camera_that_is_moved_is_no_fault(until):
    positions = mouse()
    positions[200:until] += [50, -30]
    assert screen(named(positions, NAMES[:6])).faults == []
