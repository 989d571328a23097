"""The defaults on real recordings. Each bound fails for a model that has not learned."""

import numpy as np
import pytest

import gpdm_torch as gt
from gpdm_torch.data import cmu
from gpdm_torch.evaluation.tasks.gpdm import held_out_walks, other_trials, training_gaps

pytestmark = pytest.mark.usefixtures("data_dir")
TRIALS = ["02_02 1-2-298", "16_15 1-2-300", "12_01 1-2-300", "16_35 1-1-160"]


def test_the_headline_error():
    unlearned = training_gaps("map_plus", "cmu_walk", settings={"steps": 0})["rmse"]
    assert training_gaps("tmap_plus", "cmu_walk")["rmse"] < min(14.0, 0.97 * unlearned)


@pytest.mark.parametrize(("task", "most"), [("block", 0.85), ("frames", 0.45), ("forecast", 1.1)])
def test_simple_methods_are_beaten_with_honest_bands(task, most):
    learned, unlearned = ([other_trials("balanced_plus", t, task, s) for t in TRIALS] for s in ({}, {"steps": 0}))
    ratio, before = (np.mean([record["ratio"] for record in records]) for records in (learned, unlearned))
    assert ratio < min(most, 0.97 * before)
    assert 0.85 < np.mean([record["coverage_90"] for record in learned]) < 0.95


def test_bands_hold_for_new_walkers():
    records = held_out_walks("balanced_plus", "zhao_table3", walks=["35_07", "35_29", "02_02", "08_03"])
    assert 0.85 < np.mean([record["coverage_90"] for record in records]) < 0.95


@pytest.mark.parametrize("algo", ["map_plus", "balanced_plus"])
@pytest.mark.parametrize("trial", ["02_02 1-2-236", "08_05 1-2-236", "35_20 1-1-130"])
def test_mean_prediction_keeps_going_with_under_two_cycles(algo, trial):
    y = cmu.poses([trial])[0].values
    late = gt.fit(y, algo).generate(1000)[-200:]
    assert np.linalg.norm(late.std(0)) == pytest.approx(np.linalg.norm(y.std(0)), rel=0.2)
