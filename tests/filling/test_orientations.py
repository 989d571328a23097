"""Radians, rotation vectors and matrices are found in files and arrays, and filled as rotations."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation as Turn

import gpdm_torch as gt

FRAMES = np.arange(120)
GAP = slice(53, 68)
# It passes half a turn in the gap, about an axis that sways.
TURNS = Turn.from_rotvec(np.outer(np.pi + (FRAMES - 60) / 40, [0.6, 0, 0.8])) * Turn.from_rotvec(
    np.outer(0.2 * np.sin((FRAMES - 60) / 15), [0, 1, 0])
)
HEADING = np.angle(np.exp(1j * (np.pi + (FRAMES - 60.3) / 40)))


def hidden(values, frames=GAP):
    values = np.array(values)
    values[frames] = np.nan
    return values


def degrees_off(turns):
    return np.degrees((turns * TURNS.inv()).magnitude()).max()


def through_a_file(folder, values, names, algo="spline", **options):
    pd.DataFrame(values, columns=names).to_csv(folder / "a.csv", index_label="frame")
    recording = gt.read(folder / "a.csv", **options)
    gt.write(recording.with_values(gt.fill(recording, algo).mean), folder / "b.csv")
    return pd.read_csv(folder / "b.csv", index_col=0).to_numpy()


@pytest.mark.parametrize("name", ["ANGLE", "heading", "yaw", "q3 (rad)", "theta_rad"])
@pytest.mark.parametrize("low", [-np.pi, 0])
def test_a_heading_in_radians_wraps(tmp_path, name, low):
    truth = (HEADING + low + np.pi) % (2 * np.pi) + low if low == 0 else HEADING
    assert_allclose(through_a_file(tmp_path, hidden(truth), [name])[:, 0], truth, atol=1e-6)


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
def test_an_angle_without_a_name_is_known_by_a_wrap_between_two_frames(turn):
    truth = (FRAMES / 41.3 + 0.5) % 1 * turn - turn / 2
    assert_allclose(gt.fill(hidden(truth, slice(78, 88)), "spline").mean, truth, atol=1e-6)


def test_a_wrap_that_only_a_gap_shows_is_pointed_out_and_can_be_named(tmp_path):
    with pytest.warns(gt.GpdmWarning, match="'v' jumps across the gap after frame 52.*--radians"):
        through_a_file(tmp_path, hidden(HEADING), ["v"])
    with warnings.catch_warnings(action="error", category=gt.GpdmWarning):
        assert_allclose(through_a_file(tmp_path, hidden(HEADING), ["v"], radians="v")[:, 0], HEADING, atol=1e-6)
        assert_allclose(gt.fill(hidden(HEADING), "spline", radians="*").mean, HEADING, atol=1e-6)


@pytest.mark.filterwarnings("error::gpdm_torch.GpdmWarning")
def test_a_small_angle_in_degrees_is_not_taken_for_radians(tmp_path):
    truth = 3 * np.sin((FRAMES - 60) / 5)
    assert_allclose(through_a_file(tmp_path, hidden(truth), ["pelvis_angle"])[:, 0], truth, atol=0.8)


@pytest.mark.parametrize("names", ["rx ry rz", "rotvec_0 rotvec_1 rotvec_2", "a b c", "hip_x hip_y hip_z"])
@pytest.mark.parametrize("frames", [GAP, slice(63, 75)])
def test_a_rotation_vector_passes_half_a_turn(tmp_path, names, frames):
    given = hidden(TURNS.as_rotvec(), frames)
    filled = through_a_file(tmp_path, given, names.split())
    assert degrees_off(Turn.from_rotvec(filled)) < 0.5
    assert np.linalg.norm(filled, axis=1).max() <= np.pi
    assert_allclose(filled[~np.isnan(given)], given[~np.isnan(given)], rtol=1e-12)


@pytest.mark.parametrize("shape", [(120, 72), (120, 24, 3)])
def test_smpl_s_poses(tmp_path, shape):
    poses = 0.3 * np.sin(FRAMES[:, None] / 11 + np.arange(72))
    poses[:, :3] = TURNS.as_rotvec()
    np.savez(tmp_path / "a.npz", poses=hidden(poses).reshape(shape), trans=np.ones((120, 3)), mocap_framerate=60)
    recording = gt.read(tmp_path / "a.npz")
    assert (len(recording.rotations), recording.points, recording.fps) == (24, (), 60)
    estimate = gt.fill(recording, "time_gp")
    assert degrees_off(Turn.from_rotvec(estimate.mean[:, :3])) < 2
    assert 0 < estimate.std[GAP, :3].min() < estimate.std[GAP, :3].max() < 0.1


@pytest.mark.parametrize("size", [(3, 3), (3, 4), (4, 4)])
@pytest.mark.parametrize("flat", [False, True])
def test_matrices_stay_rotations(size, flat):
    poses = np.tile(np.eye(4), (120, 1, 1))
    poses[:, :3, :3] = TURNS.as_matrix()
    poses[:, :3, 3] = 5 + FRAMES[:, None] / 10
    poses = hidden(poses[:, : size[0], : size[1]], slice(40, 80))
    poses[10, 0, 1] = np.nan
    filled = gt.fill(poses.reshape(120, -1) if flat else poses, "interp").mean.reshape(poses.shape)[:, :3, :3]
    assert_allclose(filled @ filled.swapaxes(1, 2), np.tile(np.eye(3), (120, 1, 1)), atol=1e-6)
    assert degrees_off(Turn.from_matrix(filled)) < 5


def test_quaternions_without_a_name():
    filled = gt.fill(hidden(TURNS.as_quat(canonical=True))[:, None], "spline").mean
    assert degrees_off(Turn.from_quat(filled[:, 0])) < 0.5


@pytest.mark.parametrize("degrees", [False, True])
def test_roll_pitch_and_yaw_pass_through_gimbal_lock(tmp_path, degrees):
    turns = Turn.from_rotvec(np.outer(30 + FRAMES, [0, 1, 0]) + 1.5, degrees=True)
    filled = through_a_file(tmp_path, hidden(turns.as_euler("xyz", degrees)), ["roll", "pitch", "yaw"])
    assert np.degrees((Turn.from_euler("xyz", filled, degrees) * turns.inv()).magnitude()).max() < 0.5


def test_a_trained_model_fills_vectors_and_matrices_as_rotations():
    vectors = hidden(TURNS.as_rotvec())
    assert degrees_off(Turn.from_rotvec(gt.fill(vectors, model=gt.fit(vectors[:40], "spline")).mean)) < 1
    matrices = hidden(TURNS.as_matrix())
    assert_allclose(np.linalg.det(gt.fill(matrices, model=gt.fit(matrices, "interp")).mean), 1)


def test_a_vector_beyond_half_a_turn_keeps_its_own_range():
    truth = np.outer(np.pi + (FRAMES - 60) / 40, [0.6, 0, 0.8])
    assert_allclose(gt.fill(hidden(truth), "spline", rotations="*").mean, truth, atol=1e-3)


def test_a_robot_s_vector_may_flip_at_any_length(tmp_path):
    truth = np.outer(2 + FRAMES / 200, [0.6, 0, 0.8])
    given = np.where(FRAMES[:, None] < 60, truth, truth - 2 * np.pi * np.array([0.6, 0, 0.8]))
    filled = through_a_file(tmp_path, hidden(given), ["tcp_rx", "tcp_ry", "tcp_rz"])
    assert (Turn.from_rotvec(filled) * Turn.from_rotvec(truth).inv()).magnitude().max() < 1e-3


def test_euler_angles_in_radians_wrap_one_at_a_time(tmp_path):
    truth = np.column_stack([1.5 + FRAMES / 500, 0.4 + FRAMES / 900, HEADING])
    assert_allclose(through_a_file(tmp_path, hidden(truth), ["rx", "ry", "rz"]), truth, atol=1e-6)


def test_what_is_no_rotation_is_refused():
    with pytest.raises(gt.GpdmError, match="neither rotation matrices"):
        gt.fill(hidden(50 + TURNS.as_rotvec()), "spline", rotations="*")


@given(st.integers(0, 2**32), st.sampled_from(["rotvec", "matrix", "quat"]))
def test_any_steady_turn_is_filled_in_any_form(seed, form):
    random = np.random.default_rng(seed)
    speed = 0.04 * Turn.random(random_state=random).apply([1, 0, 0])
    turns = Turn.from_rotvec(np.outer(FRAMES, speed)) * Turn.random(random_state=random)
    truth = getattr(turns, f"as_{form}")()
    filled = gt.fill(hidden(truth.reshape(120, -1)), "spline", rotations="*", screen=False).mean
    found = getattr(Turn, f"from_{form}")(filled.reshape(truth.shape))
    assert np.degrees((found * turns.inv()).magnitude()).max() < 1
