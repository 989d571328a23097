import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

import gpdm_torch as gt
from gpdm_torch.config import algo_config
from gpdm_torch.models.auto.borrowed import Borrowed
from tests.zoo import gap_error, hidden, walk


def wander(random, shape, smoothness=12):
    noise = gaussian_filter1d(random.standard_normal(shape), smoothness, axis=0, mode="wrap")
    return noise / noise.std()


@cache
def body(size=3, frames=300):
    """Two tumbling segments of five markers each, with 0.2 mm of noise."""
    random, segments = np.random.default_rng(0), []
    for _ in range(2):
        turning = wander(random, (frames, 3)) * ([1, 1, 1] if size == 3 else [0, 0, 1])
        rotations = Rotation.from_rotvec(turning).as_matrix()[:, :size, :size]
        shape = random.uniform(-100, 100, (5, size))
        segments.append(shape @ rotations + 300 * wander(random, (frames, 1, size)) + 2000)
    return np.concatenate(segments, 1) + 0.2 * random.standard_normal((frames, 10, size))


def fill(y, algo="auto", **settings):
    return gt.fit(y, algo, **({"trials": 3} if algo == "auto" else {}), **settings).reconstruct()[0]


def coverage(estimate, truth, damaged):
    return np.mean((np.abs(estimate.mean - truth) <= 1.645 * estimate.std)[np.isnan(damaged)])


@pytest.mark.parametrize("size", [2, 3])
def test_a_marker_follows_its_segment_though_its_neighbours_have_gaps(size):
    damaged = body(size).copy()
    damaged[100:200, 0] = damaged[150:220, 1] = damaged[:40, 6] = damaged[280:, 7] = np.nan
    model = gt.fit(damaged, trials=3)
    [estimate], facts = model.reconstruct(), model.summary()["long_marker_gaps"]
    error = gap_error(estimate.mean, body(size), damaged)
    assert error < 1.0 and coverage(estimate, body(size), damaged) > 0.75
    assert facts["shares"]["marker_gp"] > 0.8 and facts["values"] == np.isnan(damaged).sum()
    assert error / 3 < facts["estimated_rmse"] < 3 * error
    assert json.loads(json.dumps(model.summary())) == model.summary()


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize(("seen", "direction"), [(1, 1), (1, -1), (50, 1)])
def test_markers_seen_only_at_rest_leave_with_their_segments(size, seen, direction):
    still = body(size)[0] + 0.2 * np.random.default_rng(1).standard_normal((50, 10, size))
    truth = np.concatenate([still, body(size)[:100] + 20 * np.arange(100)[:, None, None]])
    damaged = hidden(truth, slice(seen, None), [0, 5])
    truth, damaged = truth[::direction].copy(), damaged[::direction].copy()
    estimate = fill(damaged)
    assert gap_error(estimate.mean, truth, damaged) < 40 and coverage(estimate, truth, damaged) > 0.75
    held = fill(damaged, "time_gp")
    assert gap_error(held.mean, truth, damaged) > 500 and coverage(held, truth, damaged) > 0.75


def test_a_landmark_stays_put_while_the_subject_moves_and_a_neighbour_glitches():
    corners = np.broadcast_to(2000.0 + 900 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]), (300, 4, 2))
    truth = np.concatenate([corners, body(2)], 1)
    truth[250, 1] += 500
    estimate = fill(hidden(truth, slice(200, None), 0))
    assert np.abs(estimate.mean - truth).max() < 1 and estimate.std.max() < 1


@pytest.mark.parametrize("shape", [(100, 4), (100, 2, 2)])
def test_two_keypoints_without_noise_are_filled(shape):
    truth = np.sin(np.arange(100)[:, None] / 5 + np.arange(4))
    damaged = hidden(truth, slice(40, 60), slice(0, 2))
    assert gap_error(fill(damaged.reshape(shape), "marker_gp").mean.reshape(100, 4), truth, damaged) < 0.05


def test_markers_are_recognised_in_a_bare_array():
    damaged = hidden(body(), slice(100, 200), 0)
    np.testing.assert_array_equal(
        fill(damaged.reshape(300, -1), "marker_gp").mean.ravel(), fill(damaged, "marker_gp").mean.ravel()
    )


def test_degenerate_markers_survive():
    """Markers on one line, on one spot, at rest, seen twice, and a stretch in which only one is seen."""
    y = body()[:80, :7].copy()
    y[:, 2], y[:, 3], y[:, 4] = 2 * y[:, 1] - y[:, 0], y[:, 0], 5.0
    damaged = y.copy()
    damaged[2:, 5] = damaged[30:50, 1:] = damaged[60:64, 0] = np.nan
    estimate = fill(damaged)
    assert np.abs(estimate.mean - y).max() < 3 * np.ptp(y[:, 0])
    np.testing.assert_allclose(estimate.mean[:, 4], 5.0, atol=0.01)


@pytest.mark.parametrize("y", [[[1.0, np.nan], [np.nan, 2.0]], [[1.0], [np.nan], [np.nan]], [[1.0, 2.0]]])
def test_tiny_sequences_hold_their_values(y):
    np.testing.assert_allclose(fill(np.array(y)).mean, np.broadcast_to(np.nanmean(y, 0), np.shape(y)))


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_short_gaps_are_no_worse_than_the_spline_on_clean_or_noisy_data(noise):
    random = np.random.default_rng(1)
    truth = wander(random, (400, 4), 5) + noise * random.standard_normal((400, 4))
    damaged = truth.copy()
    for length, first in enumerate(range(20, 380, 36), 1):
        damaged[first : first + length] = np.nan
    estimate = fill(damaged)
    assert gap_error(estimate.mean, truth, damaged) < 0.8 * gap_error(fill(damaged, "spline").mean, truth, damaged)
    assert coverage(estimate, truth, damaged) > 0.75


def test_missing_frames_follow_a_faster_tempo_and_join_both_ends():
    def cycle(period, frames):
        phase = 2 * np.pi * np.arange(frames)[:, None] / period + np.arange(6)
        return np.sin(phase) + 0.4 * np.sin(2 * phase + 1)

    truth = 1.2 * cycle(26, 60) + 3
    damaged = hidden(truth, slice(8, 45), slice(None))
    filled = gt.fit([cycle(33, 80), cycle(36, 90)], trials=3).impute(damaged).mean
    assert gap_error(filled, truth, damaged) < 0.15
    assert np.abs(filled - truth)[[8, 44]].max() < 0.3 * np.abs(np.diff(truth, axis=0)).max()


def test_channels_that_a_sequence_lacks_come_from_the_one_that_it_resembles():
    offsets = 15 * np.random.default_rng(0).standard_normal((4, 12))
    model = gt.fit([walk(seed=i) + offsets[i] for i in range(3)], "channel_gp")
    truths = [walk(seed=9) + offsets[i] for i in (1, 3)]
    known, stranger = (model.impute(hidden(truth, slice(None), slice(0, 5))) for truth in truths)
    assert np.abs(known.mean - truths[0])[:, :5].mean() < 1.5
    assert stranger.std.mean() > 3 * known.std.mean()


def test_an_angle_that_wraps_is_filled_the_short_way_round():
    truth = (150 + 2.0 * np.arange(60)[:, None] + 180) % 360 - 180
    damaged = hidden(truth, slice(12, 19), 0)
    filled = fill(gt.Recording(damaged, ["yaw"], angles=(0,))).mean
    assert np.abs((filled - truth + 180) % 360 - 180).max() < 0.1


def test_fills_follow_a_change_of_units():
    damaged = hidden(walk())
    plain, converted = fill(damaged), fill(1000 * damaged + 5)
    np.testing.assert_allclose((converted.mean - 5) / 1000, plain.mean, atol=1e-3)
    np.testing.assert_allclose(converted.std / 1000, plain.std, atol=1e-3)


def test_many_repetitions_bring_in_the_factor_model():
    random = np.random.default_rng(0)
    truths = np.tensordot(random.standard_normal((10, 2)), wander(random, (40, 2, 6), 1.5), (1, 1))
    damaged = [hidden(y, slice(2 * i, 2 * i + 16), slice(None)) for i, y in enumerate(truths)]
    model = gt.fit(damaged, trials=2, **{"members.template_gp": None, "members.multi_gpds.algo": "vbmc"})
    assert model.summary()["long_channel_gaps"]["shares"]["multi_gpds"] > 0.5
    assert gap_error(np.stack([e.mean for e in model.reconstruct()]), truths, np.stack(damaged)) < 0.5 * truths.std()


def test_a_checkpoint_keeps_the_fills_and_the_report_without_working_again(tmp_path, monkeypatch):
    model = gt.fit(hidden(walk()), trials=2)
    model.save(tmp_path / "model.ckpt")
    monkeypatch.delattr(type(model), "fill")
    monkeypatch.delattr(type(model).__base__, "fill")
    loaded = gt.load(tmp_path / "model.ckpt")
    assert loaded.summary() == model.summary() != {}
    assert torch.equal(loaded.fills, model.fills)
    loaded.reconstruct()[0].std[:] = np.nan  # a result is the user's own
    np.testing.assert_array_equal(loaded.reconstruct()[0].std, model.reconstruct()[0].std)


def test_members_have_the_settings_of_their_own_files():
    for name, member in algo_config("auto")["members"].items():
        if name not in ("markov_gp", "multi_gpds"):
            alone = {key: True for key in member if key.endswith("among_markers")}  # no marker_gp is beside it then
            own = algo_config(name)
            own.pop("constant_channels", None)  # auto has that setting for all its members
            assert {"name": name, **member, **alone} == own


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"trials": -1}, "trials"), ({"members": ["marker_gp"]}, "members"), ({"members.marker_gp.examples": 5}, "64")],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(gt.GpdmError, match=message):
        gt.fit(hidden(walk()), **settings)


def test_filling_does_not_import_lightning():
    code = "import sys, gpdm_torch as gt; gt.fit([1.0, 2.0, None, 4.0]); sys.exit('lightning' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@cache
def echoes():
    """Three keypoints that repeat one rough path, a frame apart, each with a gap of three frames in every forty."""
    random = np.random.default_rng(0)
    path = random.standard_normal((1502, 2)).cumsum(0)
    truth = np.stack([path[i : i + 1500] + 50 * i for i in range(3)], 1) + 0.1 * random.standard_normal((1500, 3, 2))
    lost = (np.arange(1500)[:, None] + [0, 13, 26]) % 40 > 36
    return truth, np.where(lost[..., None], np.nan, truth)


@pytest.mark.parametrize("shape", [(3, 2), (6,)])
def test_a_crowd_of_short_gaps_goes_to_the_markov_process(shape):
    truth, damaged = (y.reshape(-1, *shape) for y in echoes())
    model = gt.fit(damaged, trials=3)
    [estimate], [facts] = model.reconstruct(), model.summary().values()
    assert facts["shares"]["markov_gp"] > 0.9 and set(facts["shares"]) <= {"markov_gp", "time_gp"}
    assert gap_error(estimate.mean, truth, damaged) < 0.3 * gap_error(fill(damaged, "time_gp").mean, truth, damaged)
    assert 0.8 < coverage(estimate, truth, damaged) < 0.98


def test_pieces_fill_as_well_as_the_whole():
    truth, damaged = echoes()
    whole, cut = (fill(damaged, crowd=10, piece_frames=frames) for frames in (None, 750))
    assert 0 < np.abs(cut.mean - whole.mean).max() < 1
    assert gap_error(cut.mean, truth, damaged) < 1.1 * gap_error(whole.mean, truth, damaged)


def test_a_fill_does_not_jerk_as_its_neighbours_come_and_go():
    random = np.random.default_rng(0)
    truth = gaussian_filter1d(body() + 10 * wander(random, body().shape, 8), 3, axis=0)
    damaged = hidden(truth, slice(200, None), 0)
    damaged[215:, 1] = damaged[230:260, 2] = damaged[245:, 3] = np.nan

    def jerk(y):
        return np.abs(np.diff(y[190:280, 0], 3, axis=0)).max()

    assert jerk(fill(damaged).mean) < 2 * jerk(truth) < jerk(fill(damaged, smoothing=None).mean)


def test_a_marker_that_only_a_static_trial_shows_is_carried_by_its_segment():
    apart = body() + np.repeat([0, 1500], 5)[:, None]
    static = apart[0] + 0.2 * np.random.default_rng(1).standard_normal((30, 10, 3))
    damaged = hidden(apart, slice(None), 0)
    estimate = gt.fit([damaged, static], trials=3).reconstruct()[0]
    assert gap_error(estimate.mean, apart, damaged) < 3 and coverage(estimate, apart, damaged) > 0.75


def test_impute_fits_the_factor_model_once(monkeypatch):
    fits, fit = [], Borrowed._fit
    settings = {"members.template_gp": None, "members.channel_gp": None, "members.multi_gpds.algo": "vbmc"}
    model = gt.fit([walk(30, seed) for seed in range(8)], trials=2, **settings)
    monkeypatch.setattr(Borrowed, "_fit", lambda *given, **named: fits.append(1) or fit(*given, **named))
    first = model.impute(hidden(walk(30, 8)))
    before = len(fits)
    model.impute(hidden(walk(30, 9)))
    np.testing.assert_array_equal(model.impute(hidden(walk(30, 8))).mean, first.mean)
    assert 0 < before <= len(fits) <= 3  # to all the sequences, and to each half for the trials


def test_constant_channels_are_filled_apart_even_if_a_new_sequence_moves_them():
    def widened(y, extra):
        return np.hstack([extra, y])

    training = hidden(walk(70))
    still = hidden(1e-14 * np.random.default_rng(0).normal(size=(70, 1)), channels=slice(None))
    plain, wide = (gt.fit(y, "auto", trials=2) for y in (training, widened(training, still)))
    np.testing.assert_allclose(wide.reconstruct()[0].mean[:, 1:], plain.reconstruct()[0].mean, rtol=1e-9)
    moving = np.sin(np.arange(70) / 9)[:, None]
    estimate = wide.impute(widened(walk(70, 1), hidden(moving, channels=slice(None))))
    np.testing.assert_allclose(estimate.mean[:, :1], moving, atol=0.05)
