"""What a table's columns and rows are taken for."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

import gpdm_torch as gt
from tests.data.formats.samples import DEEPLABCUT, LONG, QUALISYS, SLEAP, TABLE, TEXTS, TRC, saved

RANDOM = np.random.default_rng(0)


def table(folder, header, values=None, **options):
    values = 20 + 50 * RANDOM.random((4, header.count(",") + 1)) if values is None else values
    text = "\n".join([header, *(",".join(map(str, row)) for row in np.asarray(values).tolist()), ""])
    return gt.read(saved(folder, "a.csv", text), **options)


def filled(path, **options):
    """The file's text after every signal's gaps are given 7."""
    recording = gt.read(path, **options)
    values = recording.values.copy()
    values[:, recording.signals] = np.nan_to_num(values[:, recording.signals], nan=7.0)
    gt.write(recording.with_values(values), path)
    return path.read_text()


@pytest.mark.parametrize(
    ("header", "points", "passive"),
    [
        ("a_z,a_x,a_y", {"a": (1, 2, 0)}, ()),
        ("a_x,b_x,a_y,b_y", {"a": (0, 2), "b": (1, 3)}, ()),
        ("x_nose,y_nose,likelihood_nose", {"nose": (0, 1)}, (2,)),
        ("X1,Y1,C1,X2,Y2,C2", {"X1": (0, 1), "X2": (3, 4)}, (2, 5)),
        ("a.score,a.x,a.y,a_error,a_ncams,lift_p", {"a": (1, 2)}, (0, 3, 4)),
        ("a_x (mm),a_y (mm),a_p,a_x_std,a_y_std", {"a": (0, 1)}, (2, 3, 4)),
        ("A.PosX,A.PosY,A.PosZ,FP1.ForX,FP1.ForY,FP1.ForZ,FP1.CopX,FP1.MomY", {"A.Pos": (0, 1, 2)}, (3, 4, 5, 6, 7)),
        ("x,y,Fx,Fy,Fz,Mx,My,Mz", {"x": (0, 1)}, (2, 3, 4, 5, 6, 7)),
        ("knee,LKneeMoment_x,LKneeMoment_y,plate_x (N),plate_y (N),grf_z", {}, (1, 2, 3, 4, 5)),
        ("force_x,force_y,force_z", {}, ()),
        ("toe_copy:X,toe_copy:Y,LKneeForce:X,LKneeForce:Y,Knee.Mom", {"toe_copy": (0, 1)}, (2, 3, 4)),
        ("x0,y0,z0,v0,x1,y1,z1,v1", {"x0": (0, 1, 2), "x1": (4, 5, 6)}, (3, 7)),
        ("vx,vy,gyro_x,gyro_y,gyro_z,HipVelX,HipVelY", {}, ()),
        ("forceps_x,forceps_y,navel_x,navel_y,M_x,M_y", {"forceps": (0, 1), "navel": (2, 3), "M": (4, 5)}, ()),
    ],
)
def test_only_positions_are_markers(tmp_path, header, points, passive):
    recording = table(tmp_path, header)
    assert (dict(zip(recording.markers, recording.points, strict=True)), recording.passive) == (points, passive)


@pytest.mark.parametrize("stem", ["knee_angle_", "RKneeAngles.", "hip_rot_", "EULER", "femur_r"])
def test_three_angles_are_no_marker(tmp_path, stem):
    header = ",".join(stem + axis for axis in "xyz")
    degrees, radians = table(tmp_path, header), table(tmp_path, header, RANDOM.random((4, 3)))
    assert (degrees.points, degrees.angles, radians.points, radians.angles) == ((), (0, 1, 2), (), ())
    assert table(tmp_path, "knee_x,knee_y,knee_z", angles="knee*").points == ()


def test_a_likelihood_is_found_by_name_and_never_made_up(tmp_path):
    path = saved(tmp_path, "a.csv", "b_p,a_p,a_x,a_y,b_x,b_y\n0.9,0.2,1,2,3,4\n,0.9,1,2,,\n")
    assert_array_equal(gt.read(path).likelihood, [[0.2, 0.9], [0.9, nan]])
    assert filled(path, min_likelihood=0.5).splitlines()[1:] == ["0.9,0.600001,7.0,7.0,3,4", ",0.9,1,2,7.0,7.0"]


@pytest.mark.filterwarnings("ignore:.*taken for gaps")
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("markers.trc", "Y1\tZ1", "Z1\tY1"),
        ("qualisys.tsv", "Y\tKnee Z", "Z\tKnee Y"),
        ("vicon.csv", "X,Y,Z,X", "X,Z,Y,X"),
    ],
)
def test_a_capture_system_s_axes_may_come_in_any_order(tmp_path, name, old, new):
    expected = gt.read(saved(tmp_path, name, TEXTS[name])).values[:, [0, 2, 1, 3, 4, 5]]
    recording = gt.read(saved(tmp_path, name, TEXTS[name].replace(old, new)))
    assert_array_equal(recording.values, expected)
    gt.write(recording.with_values(expected + np.arange(6)), tmp_path / name)
    assert_array_equal(gt.read(tmp_path / name).values, expected + np.arange(6))


def test_deeplabcut_s_columns_may_be_sorted(tmp_path):
    text = "scorer,n,n,n\nbodyparts,nose,nose,nose\ncoords,likelihood,x,y\n0,0.5,1,2\n"
    recording = gt.read(saved(tmp_path, "a.csv", text))
    assert (recording.values.tolist(), recording.likelihood.tolist()) == ([[1, 2]], [[0.5]])


def circling(frames=40):
    turn = np.arange(frames) / 10
    return np.column_stack([200 + 50 * np.cos(turn), 150 + 50 * np.sin(turn)])


@pytest.mark.parametrize("placeholder", [0, -1])
@pytest.mark.parametrize("gap", [slice(0, 3), slice(10, 11), slice(10, 38), slice(35, 40), slice(1, 40, 2)])
def test_a_jump_to_a_placeholder_is_a_gap(tmp_path, placeholder, gap):
    values = np.hstack([circling(), circling() + 9])
    values[gap, :2] = placeholder
    with pytest.warns(gt.GpdmWarning, match=rf"\({placeholder}, {placeholder}\).* in a\. .*--keep-zeros"):
        assert_array_equal(np.isnan(table(tmp_path, "a_x,a_y,b_x,b_y", values).values), values == placeholder)
    assert_array_equal(table(tmp_path, "a_x,a_y,b_x,b_y", values, keep_zeros=True).values, values)


AT_HOME = {
    "a root": np.zeros((40, 2)),
    "passing through": circling() - circling()[20],
    "setting off": np.maximum(np.arange(40) - 15, 0)[:, None] ** 2 * [0.1, 0.2],
    "trembling": RANDOM.integers(-1, 2, (40, 2)),
    "on a grid": np.repeat([[0, 0], [1, 0], [1, 1], [2, 1]], 10, axis=0),
}


@pytest.mark.parametrize("way", AT_HOME)
def test_a_point_that_lives_at_the_origin_is_kept(tmp_path, way):
    values = np.hstack([AT_HOME[way], circling()])
    with warnings.catch_warnings(action="error"):
        assert_array_equal(table(tmp_path, "a_x,a_y,b_x,b_y", values).values, values)


def test_a_point_that_is_never_detected_is_missing_and_error_bars_are_not(tmp_path):
    with pytest.warns(gt.GpdmWarning, match="taken for gaps"):
        assert np.isnan(table(tmp_path, "a_x,a_y,a_p", np.zeros((5, 3))).values[:, :2]).all()
    std = np.zeros((20, 2))
    std[5:8] = [[3.0], [3.1], [3.0]]
    with pytest.warns(gt.GpdmWarning, match="--missing-value 0"):
        assert_array_equal(table(tmp_path, "a_x,a_y", std).values, std)


def test_an_unloaded_force_plate_is_no_gap(tmp_path):
    recording = table(tmp_path, "a_x,a_y,Fx,Fy", [[0, 0, 0, 0], [1, 1, 5, 5]], missing_value=0)
    assert_array_equal(recording.values[0], [nan, nan, 0, 0])


@pytest.mark.parametrize(
    ("options", "signals"),
    [
        ({"only": "l*"}, [0, 1, 5, 6]),
        ({"only": "LToe,RToe"}, [0, 1, 3, 4]),
        ({"only": ["*toe_x"], "skip": "R*"}, [0, 1]),
        ({"skip": ["LToe", "Sam:LHeel"]}, [3, 4]),
        ({"only": "RToe,force"}, [3, 4, 7]),
    ],
)
def test_only_and_skip_choose_whole_markers(tmp_path, options, signals):
    header = "LToe_x,LToe_y,LToe_score,RToe_x,RToe_y,Sam:LHeel_x,Sam:LHeel_y,force"
    assert table(tmp_path, header, **options).signals == signals


def test_an_option_that_finds_nothing_says_so(tmp_path):
    path = saved(tmp_path, "a.csv", TABLE)
    for options in ({"min_likelihood": 0.5}, {"only": "knee,toe"}, {"skip": "toe"}, {"skip": "*"}, {"angles": "toe"}):
        with pytest.raises(gt.GpdmError, match=f"--{next(iter(options)).replace('_', '-')}"):
            gt.read(path, **options)
    for options in ({"missing_value": -9}, {"keep_zeros": True}, {"key": "a"}, {"skeleton": "a.asf"}):
        with pytest.warns(gt.GpdmWarning, match="changes nothing"):
            gt.read(path, **options)
    with pytest.warns(gt.GpdmWarning, match="no point's likelihood is under"):
        gt.read(saved(tmp_path, "a.csv", DEEPLABCUT), min_likelihood=0.01)
    assert (
        gt.read(saved(tmp_path, "a.trc", TRC.replace("1.50\t2.50\t3.50", "0\t0\t0")), keep_zeros=True).values[0, 0] == 0
    )


def test_a_long_table_is_read_by_its_names_and_written_back_long(tmp_path):
    path = saved(tmp_path, "a.csv", LONG)
    recording = gt.read(path)
    assert (recording.markers, recording.fps) == (["hip", "knee"], 50)
    assert_array_equal(recording.values[:, [0, 3]], [[1.5, 3.5], [nan, 3.6], [1.7, nan], [1.8, nan]])
    expected = LONG.replace("0.02,knee", "0.02,hip,7.0,7.0,\n0.02,knee").replace("knee,,,", "knee,7.0,7.0,")
    assert filled(path) == expected + "0.06,knee,7.0,7.0,\n"


def test_sleap_s_tracks_are_animals_and_its_labels_stay(tmp_path):
    path = saved(tmp_path, "a.csv", SLEAP)
    recording = gt.read(path)
    assert recording.individuals == {"male": {"nose": 0, "tail": 1}, "female": {"nose": 2, "tail": 3}}
    assert np.argwhere(recording.labelled).tolist() == [[1, 2], [1, 3]]
    with pytest.raises(gt.GpdmError, match="a person's labels"):
        gt.write(recording.with_values(recording.values + 1), path)
    assert "\nmale,5,,0.600001,7.0,7.0,0.600001,7.0,7.0\nfemale,5," in filled(path)
    assert_array_equal(gt.read(path).labelled, recording.labelled)
    one = saved(tmp_path, "b.csv", "".join(line for line in SLEAP.splitlines(True) if "female" not in line))
    assert gt.read(one).markers == ["nose", "tail"]
    assert "\nmale,5,," in filled(one)


@pytest.mark.parametrize(
    ("text", "channels", "values"),
    [
        ("frame,track,v\n1,7,1.5\n2,9,2.5\n", ["7:v", "9:v"], [[1.5, nan], [nan, 2.5]]),
        (
            "frame,Fish,v\n1,7,1.5\n2,7,1.6\n3,9,2.5\n4,9,2.6\n",
            ["7:v", "9:v"],
            [[1.5, nan], [1.6, nan], [nan, 2.5], [nan, 2.6]],
        ),
        ("frame,what,v\n1,a,1\n1,b,2\n2,b,4\n2,a,3\n", ["a", "b"], [[1, 2], [3, 4]]),
        ("joint,x,y\na,1,2\nb,3,4\na,5,6\nb,7,8\n", ["a_x", "a_y", "b_x", "b_y"], [[1, 2, 3, 4], [5, 6, 7, 8]]),
        (",time,marker,v\n0,0.1,a,1\n1,0.1,b,2\n2,0.2,a,3\n3,0.2,b,4\n", ["a", "b"], [[1, 2], [3, 4]]),
        ("time,node,v\n0.100,a,1\n0.101,b,2\n0.200,a,3\n0.201,b,4\n", ["a", "b"], [[1, 2], [3, 4]]),
        (
            "frame,axis,animal,node,v\n1,x,m,a,1\n1,y,m,a,2\n1,x,f,b,3\n1,y,f,b,4\n",
            ["m:a_x", "m:a_y", "f:b_x", "f:b_y"],
            [[1, 2, 3, 4]],
        ),
        ("frame,landmark_id,landmark,v\n1,0,a,1\n1,1,b,2\n2,0,a,3\n2,1,b,4\n", ["a", "b"], [[1, 2], [3, 4]]),
        ("frame,track,v\n1,90.5,1\n2,91.5,2\n", ["track", "v"], [[90.5, 1], [91.5, 2]]),
        ("time,label,v\n1,a,1\n1,a,2\n1,b,3\n2,b,4\n2,b,5\n", ["v"], [[1], [2], [3], [4], [5]]),
        ("frame,label,v\n1,walk,1\n2,walk,2\n3,run,3\n4,run,4\n", ["v"], [[1], [2], [3], [4]]),
    ],
)
@pytest.mark.filterwarnings("ignore:The times are uneven")
def test_kinds_of_long_table(tmp_path, text, channels, values):
    recording = gt.read(saved(tmp_path, "a.csv", text))
    assert recording.channels == channels
    assert_array_equal(recording.values, values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,track,v\n1,a,1\n1,b,2\n1,a,3\n", "Line 4 is a second row for 'a'"),
        ("frame,track,v\n1,,1\n1,,2\n", "column called track"),
        ("trial,frame,v\nA,1,1\nA,2,2\nB,1,3\nB,2,4\n", "each trial its own file"),
        ("time,track,v\n1,a,1\n,b,2\n", "Line 3 has no frame or time"),
        ("frame,track,v\n1,a,1\n2,a,2\n3,Total,3\n", "'Total' is no frame"),
        ("joint,v\na,1\nb,2\na,3\nb,4\na,5\n", "Add a column called frame"),
    ],
)
def test_rows_that_cannot_be_told_apart_are_refused(tmp_path, text, cause):
    with pytest.raises(gt.GpdmError, match=cause):
        gt.read(saved(tmp_path, "a.csv", text))


def test_the_rows_own_numbers_are_no_signal(tmp_path):
    rows = [",frame,ID,track,x,y", "0,0,17,a,1,2", "1,0,18,b,3,4", "3,1,20,b,3,5", "4,2,21,a,1,4", "5,2,22,b,3,6"]
    path = saved(tmp_path, "a.csv", "\n".join([*rows, ""]))
    assert filled(path).splitlines() == [*rows[:3], ",1,,a,7.0,7.0", *rows[3:]]
    assert gt.read(path).channels == ["a:point_x", "a:point_y", "b:point_x", "b:point_y"]


def test_a_track_of_one_point_is_not_carried_on_after_its_end(tmp_path):
    rows = [f"{i},{i // 10},{i + 1},{2 * i + 1},{i % 3}" for i in range(20) if i != 4]
    recording = gt.read(saved(tmp_path, "a.csv", "\n".join(["frame,particle,x,y,area", *rows, ""])))
    with warnings.catch_warnings(action="ignore"):
        mean = gt.fill(recording, algo="interp", screen=False).mean
    assert_array_equal(mean[4, :2], [5, 9])
    assert_array_equal(np.isnan(mean), np.kron([[0, 1], [1, 0]], np.ones((10, 3))))


def test_names_that_nearly_agree_are_pointed_out_but_not_joined(tmp_path):
    with pytest.warns(gt.GpdmWarning, match="'a' and 'A' are kept apart"):
        assert gt.read(saved(tmp_path, "a.csv", "frame,track,v\n1,a,1\n2,A,2\n")).values.shape == (2, 2)


@given(st.integers(0, 2**32), st.sampled_from(["frame", "track", "none"]))
def test_a_long_table_in_any_order_comes_back(tmp_path_factory, seed, order):
    random = np.random.default_rng(seed)
    truth, kept = random.normal(size=(6, 3, 2)), random.random((6, 3)) < 0.6
    kept[[0, -1]] = True
    rows = {"frame": np.argwhere(kept), "track": np.argwhere(kept.T)[:, ::-1]}.get(order)
    rows = random.permutation(np.argwhere(kept)) if rows is None else rows
    lines = [f"{frame},t{track},{truth[frame, track, 0]},{truth[frame, track, 1]}\n" for frame, track in rows]
    path = saved(tmp_path_factory.getbasetemp(), "long.csv", "frame,track,x,y\n" + "".join(lines))
    recording = gt.read(path)
    tracks = [int(name[1]) for name in recording.individuals]
    assert_array_equal(recording.values, np.where(kept[..., None], truth, nan)[:, tracks].reshape(6, -1))
    gt.write(recording.with_values(truth[:, tracks]), path)
    written = path.read_text().splitlines(True)[1:]
    assert [line for line in written if line in lines] == lines and len(written) == 18
    assert order == "none" or written == sorted(
        written, key=lambda line: (line[0] if order == "frame" else "", line[3])
    )


@pytest.mark.filterwarnings("ignore:.*taken for gaps")
@pytest.mark.parametrize("clocks", [0, 1, 2])
def test_qualisys_without_titles(tmp_path, clocks):
    header, rows = QUALISYS.splitlines(True)[:8], QUALISYS.splitlines(True)[9:]
    bare = gt.read(saved(tmp_path, "a.tsv", "".join(header + [row.split("\t", 2 - clocks)[-1] for row in rows])))
    titled = gt.read(saved(tmp_path, "b.tsv", QUALISYS))
    assert (bare.markers, bare.fps, bare.units, titled.first_frame) == (["Knee", "Hip"], 120, "mm", 7)
    assert np.isnan(bare.values).sum() == 6
    assert_array_equal(bare.values, titled.values)


def test_qualisys_marks_what_was_filled(tmp_path):
    text = "FREQUENCY\t60\nMARKER_NAMES\ta\n1.5\t2\t3\tMeasured\nNULL\tNULL\tNULL\tMeasured\n"
    assert filled(saved(tmp_path, "a.tsv", text)).endswith("Measured\n7.0\t7.0\t7.0\tGap-filled\n")
