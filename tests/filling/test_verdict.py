"""A change must be an improvement, and a person can overrule it from Python."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt
from gpdm_torch.filling.screening.verdict import gain, verdict
from tests.filling.bodies import NAMES, mouse, named, walker

PARTS = ["nose", "earL", "earR", "back", "hip", "tail"]


@pytest.mark.parametrize("probability", [0.3, 0.7, 0.95])
def test_the_gain_is_that_of_a_simulation(probability):
    random = np.random.default_rng(0)
    recorded = np.array([4.0, 0, 0])
    wrong = random.random((100_000, 1)) < probability
    truth = np.where(wrong, random.normal(0, 3**-0.5, (100_000, 3)), recorded)  # the fill is at the origin
    simulated = (np.linalg.norm(truth - recorded, axis=1) - np.linalg.norm(truth, axis=1)).mean()
    assert_allclose(gain(probability, np.array(4.0)), simulated, atol=0.08)


@pytest.mark.parametrize(("noise", "replaced"), [(0.01, True), (1.0, False)])
def test_a_fill_that_is_no_surer_than_the_fault_is_large_leaves_a_doubt(noise, replaced):
    path = np.random.default_rng(0).normal(0, noise, (200, 2))
    path[100:110] = 1 + 0.001 * np.arange(10)[:, None]
    chances = np.zeros(200)
    chances[100:110] = 0.95
    nowhere = np.zeros(200, bool)
    [stretch] = verdict(path, np.full_like(path, np.nan), chances, nowhere, nowhere)
    assert (stretch.start, stretch.stop, stretch.replace) == (100, 110, replaced)


def test_a_tracker_that_slides_off_and_snaps_back_is_repaired_on_the_wrong_side():
    truth = mouse(600)
    damaged = truth.copy()
    for start in range(40, 560, 65):
        damaged[start : start + 6, 0] += np.linspace(3, 25, 6)[:, None]
    cleaned = gt.clean(damaged)
    before, after = (np.linalg.norm(own - truth, axis=2) for own in (damaged, cleaned.mean))
    assert after.sum() < 0.6 * before.sum()
    assert after[before == 0].max() < 10
    assert all(0.5 < fault.probability <= 1 for fault in cleaned.faults)


def test_a_point_that_its_tracker_doubts_stays_if_the_fill_agrees_with_it():
    likelihood = np.full((400, 6), 0.99)
    likelihood[100:130, 3] = 0.05
    recording = named(mouse(), PARTS, likelihood=likelihood)
    cleaned = gt.clean(recording)
    assert_array_equal(cleaned.mean, recording.values)
    assert [(doubt.kind, doubt.first, doubt.last) for doubt in cleaned.doubts] == [("unlikely", 100, 129)]


def test_smoothing_steadies_the_bones():
    truth = walker(200, noise=0.0)
    noisy = truth + np.random.default_rng(0).normal(0, 3, truth.shape)
    smoothed = gt.clean(named(noisy, NAMES, fps=100), smooth=True).mean.reshape(truth.shape)
    shin = [np.linalg.norm(own[:, 1] - own[:, 2], axis=1).std() for own in (noisy, smoothed)]
    assert shin[1] < 0.2 * shin[0]  # smoothing each point by itself leaves 0.35
    assert (smoothed - truth).std() < 1


def test_smoothing_keeps_heel_strikes():
    time = np.arange(800)
    values = 2 * np.sin(time / 11) + np.random.default_rng(0).normal(0, 0.2, 800)
    values[30::70] += 40
    assert_allclose(gt.clean(values[:, None], smooth=True).mean[30::70, 0], values[30::70], rtol=0.1)


def test_swaps_of_the_same_marker_are_undone_in_their_order_through_a_table(tmp_path):
    recording = named(walker(60), NAMES)
    swaps = [gt.Fault("swap", (NAMES[3], NAMES[4]), 20, 40), gt.Fault("swap", (NAMES[2], NAMES[3]), 10, 30)]
    first = gt.clean(recording, changes=swaps, list_changes=tmp_path / "changes.csv")
    header, *rows = (tmp_path / "changes.csv").read_text(encoding="utf-8").splitlines()
    (tmp_path / "sorted.csv").write_text("\n".join([header, *rows[::-1]]), encoding="utf-8")
    assert_array_equal(first.mean[25, 6:9], recording.values[25, 12:15])
    assert_array_equal(gt.clean(recording, changes=tmp_path / "sorted.csv").mean, first.mean)


def test_faults_can_be_passed_back_with_a_persons_own():
    damaged = mouse()
    damaged[[100, 300], [0, 4]] += 60
    cleaned = gt.clean(damaged)
    assert_array_equal(gt.clean(damaged, changes=cleaned.faults).mean, cleaned.mean)
    edited = gt.clean(damaged, changes=[cleaned.faults[0], gt.Fault("jump", ("marker_2",), 10, 11)])
    assert np.argwhere((edited.mean != damaged).any(2)).tolist() == [[10, 1], [11, 1], [100, 0]]
    with pytest.raises(gt.GpdmError, match="Change 1: frames 390 to 400"):
        gt.clean(damaged, changes=[gt.Fault("jump", ("marker_2",), 390, 400)])
