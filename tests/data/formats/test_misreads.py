"""Layouts that look like something else."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import gpdm_torch as gt
from tests.data.formats.samples import saved

FRAMES = np.arange(60)
RANDOM = np.random.default_rng(0)
MOTION = RANDOM.uniform(0.3, 0.7, (6, 3)) + 0.1 * np.sin(FRAMES[:, None, None] / 9 + RANDOM.random((6, 3)))


def filled(path, **options):
    with warnings.catch_warnings(action="ignore"):
        recording = gt.read(path, **options)
        gt.write(recording.with_values(gt.fill(recording, "spline", screen=False).mean), path)
    return path


@pytest.mark.parametrize("titles", [None, ["sensor", "axis"]])
@pytest.mark.parametrize("axes", [["acc_x", "acc_y"], [0, 1]])
def test_a_header_of_two_rows(tmp_path, titles, axes):
    columns = pd.MultiIndex.from_product([["left", "right"], axes], names=titles)
    pd.DataFrame(MOTION[:, :4, 0], columns=columns).to_csv(tmp_path / "a.csv")
    recording = gt.read(tmp_path / "a.csv")
    assert recording.channels == [f"{sensor}_{axis}" for sensor, axis in columns]
    assert_array_equal(recording.values, MOTION[:, :4, 0])


def test_a_header_of_three_rows(tmp_path):
    columns = pd.MultiIndex.from_product([["a", "b"], ["nose"], ["x", "y"]], names=["animal", "part", "axis"])
    pd.DataFrame(MOTION[:, :2, :2].reshape(60, 4), columns=columns).to_csv(tmp_path / "a.csv")
    assert gt.read(tmp_path / "a.csv").channels == ["a:nose_x", "a:nose_y", "b:nose_x", "b:nose_y"]


@pytest.mark.parametrize(("size", "scale", "flat"), [(2, 1000, False), (2, 1000, True), (2, 1, False), (3, 1, False)])
def test_an_array_s_confidence_is_no_coordinate(tmp_path, size, scale, flat):
    truth = np.dstack([scale * MOTION[..., :size], RANDOM.uniform(0.6, 1, (60, 6))])
    array = truth.copy()
    array[20:25, 1] = 0
    np.save(tmp_path / "a.npy", array.reshape(60, -1) if flat else array)
    with pytest.warns(gt.GpdmWarning):
        recording = gt.read(tmp_path / "a.npy")
    assert {len(point) for point in recording.points} == {size}
    assert_array_equal(recording.likelihood, array[..., -1])
    truth[20:25, 1, -1] = 0.600001
    assert_allclose(np.load(filled(tmp_path / "a.npy")).reshape(truth.shape), truth, rtol=1e-3)


def test_a_height_in_metres_is_no_confidence(tmp_path):
    np.save(tmp_path / "a.npy", MOTION + RANDOM.normal(0, 1e-3, MOTION.shape))
    assert gt.read(tmp_path / "a.npy").likelihood is None


@pytest.mark.parametrize("kind", ["npy", "memory", "numbers", "stems", "headless"])
def test_points_without_names_that_are_lost_as_zeros(tmp_path, kind):
    values = MOTION.reshape(60, -1).copy()
    values[20:25, :9] = values[40:43, 9:] = 0
    path = tmp_path / ("a.npy" if kind == "npy" else "a.csv")
    table = pd.DataFrame(values).add_prefix("f" if kind == "stems" else "")
    np.save(path, values) if kind == "npy" else table.to_csv(path, index=False, header=kind != "headless")
    with pytest.warns(gt.GpdmWarning, match="taken for gaps"):
        estimate = gt.fill(values if kind == "memory" else gt.read(path), "spline")
    assert_allclose(estimate.mean, MOTION.reshape(60, -1), atol=1e-3)
    assert_array_equal(gt.fill(values, "spline", keep_zeros=True).mean, values)


def test_an_unloaded_plate_without_names_is_no_gap(tmp_path):
    values = np.column_stack([MOTION[:, 0], np.outer(np.maximum(np.sin(FRAMES / 8) - 0.1, 0), [20, 50, 700])])
    np.save(tmp_path / "a.npy", values)
    assert_array_equal(gt.read(tmp_path / "a.npy").values, values)


@pytest.mark.parametrize(
    ("header", "markers"),
    [("X,Y,AX,AY", 1), ("x,y,gx,gy", 1), ("x,y,u_x (cm/s),u_y (cm/s)", 1), ("Ax,Ay,Bx,By", 2)],
)
def test_an_acceleration_is_no_marker(tmp_path, header, markers):
    assert len(gt.read(saved(tmp_path, "a.csv", f"{header}\n1,2,3,4\n")).points) == markers


def test_labels_are_held_or_left_blank(tmp_path):
    table = pd.DataFrame({"frame": FRAMES, "knee": MOTION[:, 0, 0], "trial": FRAMES // 30, "k": 5 * (FRAMES // 20)})
    table.drop(range(27, 33)).to_csv(tmp_path / "a.csv", index=False)
    again = pd.read_csv(filled(tmp_path / "a.csv"), dtype=str, keep_default_na=False)
    assert again["trial"][26:34].tolist() == ["0", *[""] * 6, "1"]
    assert again["k"][26:34].tolist() == ["5"] * 8


def slots(frames, tracks, count):
    fields = ["track", "track_score", "score", "nose.x", "nose.y", "nose.score"]
    lines = [["frame_idx", *(f"inst{k}.{field}" for k in range(count) for field in fields)]]
    for frame, own in zip(frames, tracks, strict=True):
        cells = [cell for k in own for cell in (f"t{k}", "", 0.8, 100.5 * k + frame + 1, 7.5 + frame, 0.9)]
        lines.append([frame, *cells, *[""] * (6 * count - len(cells))])
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


@given(st.integers(0, 2**32))
def test_animals_that_change_slots_are_grouped_by_their_tracks(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    tracks = [[0, 1], [2], *(random.permutation(3)[: random.integers(3)] for _ in range(6)), [1, 2], [0]]
    frames = [0, 1, 2, 3, 5, 6, 7, 8, 9, 10]
    path = saved(tmp_path_factory.getbasetemp(), "slots.csv", slots(frames, tracks, 2))
    recording = gt.read(path)
    assert recording.markers == ["t0:nose", "t1:nose", "t2:nose"]
    truth = 100.5 * np.arange(3) + np.arange(11)[:, None] + 1
    xs = [point[0] for point in recording.points]
    assert np.nanmax(np.abs(recording.values[:, xs] - truth)) == 0
    values = recording.values.copy()
    values[:, xs] = truth
    values[:, [point[1] for point in recording.points]] = 7.5 + np.arange(11)[:, None]
    gt.write(recording.with_values(values), path)
    assert_array_equal(gt.read(path).values[:, xs], truth)
    assert pd.read_csv(path)["frame_idx"].tolist() == list(range(11))


def test_a_free_slot_may_hold_empty_quotes(tmp_path):
    lines = slots(range(5), [[0, 1], [0, 1], [1], [0, 1], [0, 1]], 2).splitlines()
    path = saved(tmp_path, "a.csv", "".join('"' + line.replace(",", '","') + '"\n' for line in lines))
    assert_allclose(gt.read(filled(path)).values[2, 2:4], [3, 9.5])


@pytest.mark.parametrize("cutoff", [0.5, 0.9, 0.95])
def test_a_mark_survives_sixteen_bits(tmp_path, cutoff):
    columns = pd.MultiIndex.from_product([["net"], ["nose"], ["x", "y", "likelihood"]], names=["s", "part", "coords"])
    rows = np.column_stack([100 * MOTION[:, 0, :2], np.where(FRAMES == 9, 0.1, 1)]).astype(np.float16)
    pd.DataFrame(rows, columns=columns).to_hdf(tmp_path / "a.h5", key="df")
    with pytest.warns(gt.GpdmWarning, match="changes nothing"):
        recording = gt.read(filled(tmp_path / "a.h5", min_likelihood=cutoff), min_likelihood=cutoff)
    assert 0 < recording.likelihood[9, 0] - max(cutoff, 0.6) < 0.001


@pytest.mark.parametrize("shape", [(60, 3, 6), (60, 2, 9), (60, 1, 3, 6), (60, 3, 4)])
def test_coordinates_before_points_and_infinities(tmp_path, shape):
    truth = (9 + MOTION.reshape(60, -1))[:, : np.prod(shape[1:])].reshape(shape)
    array = truth.copy()
    array[20:24, ..., 1] = nan
    array[30, ..., 2] = np.inf
    savemat(tmp_path / "a.mat", {"pred": array, "data": array, "p_max": np.ones((60, 6))})
    recording = gt.read(tmp_path / "a.mat")
    assert_array_equal(recording.values[0, list(recording.points[2])], truth[0, ..., 2].ravel())
    assert_allclose(loadmat(filled(tmp_path / "a.mat"))["pred"], truth, atol=1e-3)
