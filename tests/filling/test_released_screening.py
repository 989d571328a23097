"""The parts of an earlier screening still work under their old paths."""

import numpy as np

from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.body import ties_of
from gpdm_torch.filling.screening.candidates import best_apart
from gpdm_torch.filling.screening.edges import Edges, cost_at_gap
from gpdm_torch.filling.screening.motion import Motion
from gpdm_torch.filling.screening.stretches import Trial
from tests.filling.bodies import mouse


def test_a_trial_finds_a_jump():
    positions = mouse().swapaxes(0, 1)
    positions[0, 100:110] += 60
    ties = ties_of(positions, np.zeros(6, int))[0]
    trial = Trial(Motion(positions[0], ties.reach, positions[ties.neighbours]), ties, np.zeros(400))
    found = trial.candidates().faulty(cost_at_gap())
    assert found == [(100, 110, "jump")]
    seen = np.ones((1, 400), bool)
    suspect = (np.arange(400) // 10 == 10)[None]
    assert Edges(suspect, seen).widened(0, found, seen[0]) == found


def test_the_best_intervals_do_not_touch():
    assert best_apart(np.array([0, 2, 6]), np.array([4, 7, 9]), np.array([2.0, 3.0, 2.0])).tolist() == [0, 2]


def test_the_earlier_numbers_can_be_imported():
    assert (tuning.START, tuning.SWAY, tuning.WITNESSES) == (13.0, 0.04, 25)
    assert not hasattr(tuning, "NEVER_RELEASED")
