"""What the screening finds, and what it leaves alone."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpdm_torch as gt
from gpdm_torch.data.walker import walk
from gpdm_torch.evaluation import faults
from gpdm_torch.filling.screening import screen, tuning
from gpdm_torch.filling.screening.body import ties_of
from gpdm_torch.filling.screening.chain import marginals
from gpdm_torch.filling.screening.robust import displaced
from tests.filling.bodies import NAMES, mouse, named, walker

PARTS = ["nose", "earL", "earR", "back", "hip", "tail"]


def found(positions, names=NAMES, **facts):
    return sorted((f.kind, f.names, f.first, f.last) for f in screen(named(positions, names, **facts)).faults)


def trusted(positions, names=NAMES):
    return screen(named(positions, names)).trusted().values.reshape(positions.shape)


def channels(values):
    return gt.Recording(values, [f"c{i}" for i in range(values.shape[1])])


def test_the_evidence_is_a_ratio_of_student_densities():
    random = np.random.default_rng(0)
    errors, variance, weights = random.normal(0, 0.05, (20, 4)), random.uniform(1e-4, 1e-2, (20, 4)), random.random(4)

    def likelihood(size):
        return (stats.t.pdf(errors, tuning.TAILS, scale=np.sqrt(variance + size**2)) ** weights).prod(1)

    expected = np.log(np.mean([likelihood(size) for size in tuning.SIZES], 0) / likelihood(0))
    assert_allclose(displaced(errors, variance, weights), expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_chains_chances_are_those_of_all_labellings(seed):
    random = np.random.default_rng(seed)
    evidence = random.normal(0, 2, 8)
    costs = random.uniform(-3, 7, 9)
    off = np.array(list(product([0, 1], repeat=8)))
    changes = np.abs(np.diff(off, prepend=0, append=0))
    weights = np.exp(off @ evidence - changes @ costs)
    assert_allclose(marginals(evidence, costs), weights @ off / weights.sum())


@pytest.mark.parametrize("style", ["walk", "jog"])
@pytest.mark.parametrize("noise", [0.0, 0.3, 3.0])
def test_sound_motion_with_gaps_has_no_faults(style, noise):
    truth, random = walker(style=style, noise=noise), np.random.default_rng(1)
    assert found(faults.plain(truth, faults.draw_gaps(truth, 30, random), random)) == []


def test_each_kind_is_named_with_its_frames():
    positions = walker()
    positions[50, 2] += [40, 0, 30]
    positions[100:115, 19] += [0, 90, 0]
    positions[200:230, 10] = positions[199, 10]
    positions[250:270, [6, 7]] = positions[250:270, [7, 6]]
    assert found(positions) == [
        ("frozen", ("rtibia",), 200, 229),
        ("jump", ("head",), 100, 114),
        ("spike", ("ltibia",), 50, 50),
        ("swap", ("lhumerus", "lradius"), 250, 269),
    ]


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0.0), (1e3, 1e7)])
def test_units_and_origin_do_not_matter(scale, shift):
    positions = faults.jumps(mouse(), np.random.default_rng(0))
    assert found(scale * positions + shift, PARTS) == found(positions, PARTS) != []


@pytest.mark.parametrize("seed", range(3))
def test_jumps_of_keypoints_are_found_exactly(seed):
    truth = mouse(seed=seed)
    damaged = faults.jumps(truth, np.random.default_rng(seed))
    assert (np.isnan(trusted(damaged, PARTS)) != (damaged != truth)).mean() < 0.002


@pytest.mark.parametrize("last", [159, 299])
@pytest.mark.parametrize("gap", [0, 12])
@pytest.mark.parametrize("pairs", [[(2, 10)], [(1, 9), (2, 10), (3, 11), (4, 12)]], ids=["markers", "legs"])
def test_swaps_are_undone(pairs, gap, last):
    truth, points = walker(), np.array(pairs)
    truth[120 - gap : 120, points] = np.nan
    damaged = truth.copy()
    damaged[120 : last + 1, points] = truth[120 : last + 1, points[:, ::-1]]
    assert_array_equal(trusted(damaged), truth)


@pytest.mark.parametrize("first", [100, 250])
def test_ears_that_change_places_in_a_gap_are_told_by_the_line_between_them(first):
    truth = mouse()
    truth[first - 10 : first] = np.nan
    damaged = truth.copy()
    damaged[first:, [1, 2]] = truth[first:, [2, 1]]
    assert_array_equal(trusted(damaged, PARTS), truth)


def test_an_animal_that_turns_about_in_a_gap_has_no_swap():
    positions = mouse()
    positions[200:] = 2 * positions[200, 3] - positions[200:]
    positions[190:200] = np.nan
    assert "swap" not in [kind for kind, *_ in found(positions, PARTS)]


def test_where_most_edges_are_bad_a_faint_one_is_not_believed_either():
    truth, gaps = walker(), [(marker, 30 + 25 * marker, 60 + 25 * marker) for marker in range(6)]
    damaged = faults.edges(truth, gaps, np.random.default_rng(0))
    damaged[:30, 0] = truth[:30, 0] + (np.arange(30)[:, None] > 27)
    kept = trusted(damaged)
    assert_array_equal(kept[~np.isnan(kept)], truth[~np.isnan(kept)])
    assert np.isnan(kept[..., 0]).sum() <= 6 * (30 + 2 * tuning.EDGE)


def test_a_smooth_burst_beside_a_gap_is_no_bad_edge():
    positions = walker()
    positions[:, 3, 1] += 120 * np.exp(-0.5 * ((np.arange(300) - 152) / 5) ** 2)
    positions[150:180, 3] = np.nan
    assert found(positions) == []


@pytest.mark.parametrize(("gap", "kinds"), [(2, []), (30, ["edge"])])
def test_a_faint_fade_is_replaced_only_beside_a_gap_whose_fill_it_would_spoil(gap, kinds):
    positions = walker()
    positions[144:150, 19, 1] += np.linspace(2, 12, 6)
    positions[150 : 150 + gap, 19] = np.nan
    positions[150 + gap : 156 + gap, 19, 1] += np.linspace(12, 2, 6) * (gap == 2)
    assert [kind for kind, *_ in found(positions)] == kinds


def test_keypoints_have_bad_edges_too():
    positions = mouse()
    positions[145:150, 3] += np.linspace(4, 20, 5)[:, None]
    positions[150:170, 3] = np.nan
    assert np.isnan(trusted(positions, PARTS)[145:150, 3]).all()


def test_a_jump_that_a_filter_has_spread_over_two_frames_is_a_fault():
    positions = walker()
    positions[100:114, 3] += np.convolve(np.ones(13), [0.5, 0.5])[:, None] * [60, 60, 60]
    assert found(positions) == [("jump", ("lfoot",), 100, 113)]


def test_a_few_ties_speak_for_those_that_are_hidden():
    ties = ties_of(walker().swapaxes(0, 1), np.zeros(len(NAMES), int))[3]
    errors = np.tile(3 * np.sqrt(ties.variance), (2, 1))
    errors[1, ::2] = np.nan
    whole, half = ties.strangeness_of(errors)
    assert half > 0.7 * whole > 0  # unweighted, it would be 0.4


def test_a_brief_stall_is_frozen_but_motion_that_is_drawn_in_steps_is_not():
    positions = walker()
    positions[100:106, 16] = positions[99, 16]
    assert found(positions) == [("frozen", ("root",), 100, 105)]
    assert found(walker(noise=0.0)[np.arange(300) // 6 * 6]) == []


def test_the_leaps_of_a_lone_point_stay_unless_it_leaps_back():
    random = np.random.default_rng(0)
    gaze = random.uniform(-50, 150, (30, 1, 2)).cumsum(0).repeat(20, 0) + random.normal(0, 2, (600, 1, 2))
    gaze[210] += 300
    assert found(gaze, ["eye"], units="px") == [("spike", ("eye",), 210, 210)]


def test_a_marker_that_takes_a_hidden_ones_label_gets_its_own_back():
    truth = walker()
    truth[100:130, 3] = np.nan
    damaged = truth.copy()
    damaged[100:130, [3, 4]] = truth[100:130, [4, 3]]
    assert_array_equal(trusted(damaged), truth)


@pytest.mark.parametrize("first", [60, 300])
@pytest.mark.parametrize("gap", [0, 8])
def test_animals_keep_the_names_that_they_began_with(first, gap):
    truth = np.concatenate([mouse(seed=0), mouse(seed=1)], 1)
    truth[first - gap : first] = np.nan
    damaged, names = truth.copy(), [f"{animal}:{part}" for animal in "ab" for part in PARTS]
    damaged[first:] = np.roll(truth[first:], 6, 1)
    assert_array_equal(screen(named(damaged, names)).relabel(damaged.reshape(400, -1)), truth.reshape(400, -1))
    assert "swap" not in [kind for kind, *_ in found(truth, names)]


def test_real_events_stay():
    time = np.arange(300)[:, None, None]
    bouncing = walker() + np.abs(np.sin(time / 15)) * [0, 400, 0]
    resting = np.round(walker(noise=0.1)[np.clip(time[:, 0, 0], 100, None)] + 0.1 * (time % 2))
    cut = walker() + (time > 150) * 500.0
    darting = mouse()
    darting[200:212, 0] += 30 * np.sin(np.linspace(0, np.pi, 12))[:, None] ** 2
    assert [found(bouncing), found(resting), found(cut), found(darting, PARTS)] == [[]] * 4


def test_a_low_likelihood_is_evidence_and_a_high_one_is_none():
    positions, likelihood = mouse(), np.full((400, 6), 0.99)
    positions[100:130, 0] += 8 * np.sin(np.linspace(0, np.pi, 30))[:, None]
    positions[300, 4] += 60
    assert found(positions, PARTS, likelihood=likelihood) == [("spike", ("hip",), 300, 300)]
    likelihood[100:130, 0] = 0.05
    _, (kind, names, first, last) = found(positions, PARTS, likelihood=likelihood)
    assert (kind, names) == ("unlikely", ("nose",))
    assert 100 <= first < 110 and 120 < last < 130  # the ends are too near the truth to be worth a repair


def test_jumps_are_found_among_much_that_the_tracker_doubts():
    caught = []
    for seed in range(4):
        truth, random = mouse(seed=seed), np.random.default_rng(seed)
        lost = (random.random((100, 6)) < 0.25).repeat(4, 0)
        damaged = faults.jumps(truth, random) + lost[..., None] * random.normal(0, 60, truth.shape)
        suspect = screen(named(damaged, PARTS, likelihood=np.where(lost, 0.02, 0.99))).suspect.reshape(truth.shape)
        caught.append(suspect[np.abs(damaged - truth) > 10].mean())
        assert suspect[damaged == truth].mean() < 0.005
    assert np.mean(caught) > 0.99


def test_a_middling_likelihood_does_not_condemn_a_steady_point_however_long():
    likelihood = np.full((400, 6), 0.99)
    likelihood[:250, 0] = 0.4
    assert found(mouse(), PARTS, likelihood=likelihood) == []


def test_a_persons_labels_are_never_suspect():
    positions, labelled = mouse(), np.zeros((400, 6), bool)
    positions[300, 4] += 60
    positions[100:110, [0, 5]] = positions[100:110, [5, 0]]
    labelled[[300, 105]] = True
    recording = named(positions, PARTS, labelled=labelled)
    assert_array_equal(screen(recording).trusted().values[[300, 105]], recording.values[[300, 105]])


def test_plain_channels():
    time = np.arange(400)[:, None]
    values = np.sin(time / [9, 14, 23, 31, 17]) * [1, 100, 0.01, 5, 1] + 0.01 * np.random.default_rng(0).normal(
        size=(400, 5)
    ) * [1, 100, 0.01, 5, 1]
    values[:, 3], values[:, 4] = (700 * np.sin(time[:, 0] / 20)).clip(0), time[:, 0] % 50 < 3  # a force plate, a switch
    assert screen(channels(values)).faults == []
    values[80, 0] += 1
    values[200:212, 1] -= 150
    values[300:330, 2] = values[299, 2]
    screening = screen(channels(values))
    assert [(own.kind, own.first, own.last) for own in screening.faults] == [("spike", 80, 80), ("frozen", 300, 329)]
    assert [(own.kind, own.first, own.last) for own in screening.doubts] == [("jump", 200, 211)]


def test_an_angle_that_wraps_is_sound():
    motion = walk(frames=200)
    motion.values[:, 10] = (motion.values[:, 10] + 4 * np.arange(200) + 180) % 360 - 180
    motion.values[120, 50] += 60
    assert [(fault.channels, fault.first) for fault in screen(motion).faults] == [((50,), 120)]


@pytest.mark.parametrize("run", [1, 10])
def test_a_recording_that_is_mostly_faults_is_refused(run):
    random, positions = np.random.default_rng(0), mouse()
    shifts = random.normal(0, 80, (400 // run, 6, 2)) * (random.random((400 // run, 6, 1)) < 0.6)
    for point in range(6):
        positions[:, point] += np.roll(shifts[:, point].repeat(run, 0), point, 0)
    screening = screen(named(positions, PARTS))
    assert screening.refusal and not screening.faults and not screening.suspect.any()


@pytest.mark.parametrize("seed", range(30))
def test_any_small_input_is_screened_consistently(seed):
    random = np.random.default_rng(seed)
    positions = faults.jumps(mouse(60), random)[: random.choice([1, 2, 5, 17, 60]), : random.integers(1, 7)]
    positions = np.round(positions / random.choice([1e-6, 20, 1e6]))
    positions[random.random(positions.shape[:2]) < random.choice([0, 0.3, 0.9])] = np.nan
    positions[random.random(positions.shape) < 0.02] = np.nan
    for recording in named(positions, PARTS[: positions.shape[1]]), channels(positions.reshape(len(positions), -1)):
        screening = screen(recording)
        relabelled = screening.relabel(recording.values.copy())
        assert not (screening.suspect & np.isnan(relabelled)).any()
        assert_array_equal(screening.relabel(relabelled, back=True), recording.values)
