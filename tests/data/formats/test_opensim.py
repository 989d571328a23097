"""TRC, MOT and STO: read as people have them, and written so that OpenSim opens them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt
from tests.data.formats.opensim_rules import open_storage, open_trc
from tests.data.formats.samples import MOT, TRC, markers, saved

pytestmark = pytest.mark.filterwarnings("ignore:Line .* counts")
ODD_TRC = {
    "doubled tabs": TRC.replace("60.00\t60.00\t4\t2\tmm", " 60.0\t\t 60.0\t\t 4\t\t 2\t\t mm"),
    "doubled tabs throughout": "".join(
        line.replace("\t", "\t\t") if i < 5 else line for i, line in enumerate(TRC.splitlines(True))
    ),
    "seven keys": TRC.replace("\tOrigNumFrames", "").replace("\t1\t4\n", "\t1\n"),
    "no units": TRC.replace("\tmm\t", "\t\t"),
    "trimmed": TRC.replace("\t4\t2\tmm", "\t900\t2\tmm"),
    "axes from X0": TRC.replace("X1\tY1\tZ1\tX2\tY2\tZ2", "X0\tY0\tZ0\tX1\tY1\tZ1"),
    "no axes": TRC.replace("\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n", ""),
    "one name twice": TRC.replace("Hip", "Knee"),
    "coarse times": TRC.replace("0.050", "0.033"),
    "no first line": TRC.partition("\n")[2],
}
ODD_MOT = {
    "spaces": MOT.replace("\t", "  "),
    "blanks": MOT.replace("nan", ""),
    "trimmed": MOT.replace("nRows=5", "nRows=50"),
    "no counts": MOT.replace("nRows=5\nnColumns=4\n", ""),
    "SIMM": "name walk\ndatacolumns 4\ndatarows 5\nrange 0.5 0.6\n" + MOT[MOT.index("endheader") :],
    "padded": MOT.replace("\n", "\t\t\n"),
}


@pytest.mark.parametrize("oddity", ODD_TRC)
def test_an_odd_trc_is_read_and_mended(tmp_path, oddity):
    clean, odd = gt.read(saved(tmp_path, "a.trc", TRC)), gt.read(saved(tmp_path, "b.trc", ODD_TRC[oddity]))
    assert_array_equal(odd.values, clean.values)
    assert odd.fps == 60
    gt.write(odd, tmp_path / "b.trc")
    names, values = open_trc(tmp_path / "b.trc")
    assert names == [*odd.markers, "uncounted_3", "uncounted_4"]
    assert_array_equal(values[:, :6], clean.values)
    assert values[0, 6:].tolist() == [9.5] * 3 + [8.5] * 3


def test_a_wrong_count_is_announced(tmp_path):
    with pytest.warns(gt.GpdmWarning, match="counts 900 frames, but the file has 4"):
        gt.read(saved(tmp_path, "a.trc", ODD_TRC["trimmed"]))


def test_a_trc_that_opensim_takes_changes_only_in_its_values(tmp_path):
    gt.write(markers(np.ones((3, 2, 3))), tmp_path / "a.trc")
    text = (tmp_path / "a.trc").read_text().replace("\t1.0", "\t  1.000").replace("\t60.0\t", "\t60.0\t\t")
    recording = gt.read(saved(tmp_path, "a.trc", text))
    recording.values[0, 0] = 2
    gt.write(recording, tmp_path / "a.trc")
    assert (tmp_path / "a.trc").read_text() == text.replace("  1.000", "2.0", 1)


@pytest.mark.parametrize("oddity", ODD_MOT)
def test_an_odd_mot_is_read_and_mended(tmp_path, oddity):
    clean, odd = gt.read(saved(tmp_path, "a.mot", MOT)), gt.read(saved(tmp_path, "b.mot", ODD_MOT[oddity]))
    assert_array_equal(odd.values, clean.values)
    assert (odd.fps, odd.first_frame, 1 in odd.angles) == (50, 26, True)
    gt.write(odd.with_values(np.nan_to_num(odd.values)), tmp_path / "b.mot")
    assert_array_equal(open_storage(tmp_path / "b.mot")[1], np.nan_to_num(clean.values))


@pytest.mark.parametrize("name", ["a.mot", "a.txt"])
@pytest.mark.parametrize("radians", [False, True])
def test_a_turn_through_180_degrees_stays_a_small_one(tmp_path, name, radians):
    text, unit = MOT, np.radians(1) if radians else 1
    for angle in ("172.0", "176.0", "-172.0", "-168.0") if radians else ():
        text = text.replace(f"\t{angle}", f"\t{float(angle) * unit}").replace("=yes", "=no")
    recording = gt.read(saved(tmp_path, name, text))
    assert recording.angles == (1, 2)
    gt.write(recording.with_values(gt.fill(recording, "spline").mean), tmp_path / name)
    turn = np.array([line.split()[2] for line in (tmp_path / name).read_text().splitlines()[9:]], float) / unit
    assert_allclose(turn % 360, np.arange(172, 193, 4))


@pytest.mark.parametrize(
    ("title", "names", "angles", "points", "passive"),
    [
        ("Coordinates", "pelvis_tx pelvis_ty pelvis_tz", (), 1, ()),
        ("Coordinates", "pelvis_tx pelvis_ty elv", (2,), 0, ()),
        ("control_fast_speed_left_arm", "pelvis_tilt knee_angle_r hip", (0, 1, 2), 0, ()),
        ("Speeds", "pelvis_tilt knee_angle_r hip", (), 0, ()),
        ("states", "/jointset/a/b/value /jointset/a/b/speed /forceset/c/activation", (0,), 0, ()),
        ("Inverse Dynamics", "a b c", (), 0, (0, 1, 2)),
        ("grf", "ground_force_vx ground_force_vy ground_torque_x", (), 0, (0, 1, 2)),
    ],
)
def test_what_a_storage_s_columns_are(tmp_path, title, names, angles, points, passive):
    text = MOT.replace("Coordinates", title).replace("pelvis_tx\tpelvis_rotation\tlumbar", names.replace(" ", "\t"))
    recording = gt.read(saved(tmp_path, "a.sto", text))
    assert (recording.angles, len(recording.points), recording.passive) == (angles, points, passive)


def test_cells_of_quaternions(tmp_path):
    text = "DataType=Quaternion\nversion=3\nendheader\ntime\tpelvis\n0\t1,0,0,0\n0.01\tnan,nan,nan,nan\n"
    recording = gt.read(saved(tmp_path, "a.sto", text))
    assert recording.rotations[0].channels == (0, 1, 2, 3)
    gt.write(recording.with_values([[1, 0, 0, 0], [0.6, 0.8, 0, 0]]), tmp_path / "a.sto")
    assert (tmp_path / "a.sto").read_text() == text.replace("nan,nan,nan,nan", "0.6,0.8,0.0,0.0")


def test_an_old_file_with_gaps_left_becomes_one_that_may_have_them(tmp_path):
    gt.write(gt.read(saved(tmp_path, "a.mot", ODD_MOT["SIMM"])), tmp_path / "a.mot")
    assert "\nversion=3\ninDegrees=yes\nendheader\n" in (tmp_path / "a.mot").read_text()


def test_composed_files_follow_the_rules(tmp_path):
    recording = markers(np.array([[[1e-320, 2, 3], [np.nan] * 3]] * 3), ["left toe", "left  toe"], units="")
    for name, opens in (("a.trc", open_trc), ("a.mot", open_storage)):
        gt.write(recording, tmp_path / name)
        assert_allclose(opens(tmp_path / name)[1], recording.values, atol=1e-300)
