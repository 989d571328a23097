"""The defaults on real recordings."""

from functools import cache

import numpy as np
import pytest

import gpdm_torch as gt
from gpdm_torch.data import cmu
from gpdm_torch.evaluation.tasks.gpdm import held_out_walks, other_trials
from tests.zoo import gap_error, hidden

pytestmark = pytest.mark.usefixtures("data_dir")
TRIALS = ["02_02 1-2-298", "16_15 1-2-300", "12_01 1-2-300", "16_35 1-1-160"]


def map_error(model, y):
    """How far the learned map alone, without any deviation, is from the observed values."""
    return np.sqrt(np.nanmean((model.poses.predict(model.latents, model.latents)[0].detach().numpy() - y) ** 2))


def test_the_headline_error():
    truth = cmu.poses(["07_01 1-2-260"])[0].values
    damaged = hidden(truth, slice(49, 100), slice(38))
    model, unlearned = gt.fit(damaged, "tmap_plus"), gt.fit(damaged, "map_plus", steps=0)
    assert gap_error(model.reconstruct()[0].mean, truth, damaged) * 38**0.5 < 14.0
    assert map_error(model, damaged) < 0.6 * map_error(unlearned, damaged)
    assert model.loss() < unlearned.loss() - 2000


def test_learning_mends_a_poor_start():
    learned, unlearned = (
        other_trials("balanced_plus", "16_15 1-2-300", "block", {"start": "paper", "steps": steps}) for steps in (6, 0)
    )
    assert learned["ratio"] < 0.7 * unlearned["ratio"]


@cache
def records_of(task):
    return [other_trials("balanced_plus", trial, task) for trial in TRIALS]


@pytest.mark.parametrize(("task", "most"), [("block", 0.85), ("frames", 0.45), ("forecast", 1.1)])
def test_simple_methods_are_beaten_with_honest_bands(task, most):
    assert np.mean([record["ratio"] for record in records_of(task)]) < most
    assert np.mean([record["coverage_90"] for record in records_of(task)]) > 0.85


@pytest.mark.parametrize("task", ["block", "frames", "forecast"])
def test_the_bands_are_no_wider_than_they_need_be(task):
    assert np.mean([record["coverage_90"] for record in records_of(task)]) < 0.95


def test_a_run_whose_cycles_part_in_the_latent_space_still_repeats():
    assert other_trials("balanced_plus", "35_18 1-1-160", "forecast")["ratio"] < 1.5


def test_bands_hold_for_new_walkers():
    records = held_out_walks("balanced_plus", "zhao_table3", walks=["35_07", "35_29", "02_02", "08_03"])
    assert 0.85 < np.mean([record["coverage_90"] for record in records]) < 0.95


@pytest.mark.parametrize("algo", ["map_plus", "balanced_plus"])
@pytest.mark.parametrize("trial", ["02_02 1-2-236", "08_05 1-2-236", "35_20 1-1-130"])
def test_mean_prediction_keeps_going_with_under_two_cycles(algo, trial):
    y = cmu.poses([trial])[0].values
    late = gt.fit(y, algo).generate(1000)[-200:]
    assert np.linalg.norm(late.std(0)) == pytest.approx(np.linalg.norm(y.std(0)), rel=0.2)
