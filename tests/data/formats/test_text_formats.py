import re

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.data.formats.amc import read_amc
from gpdm_torch.data.formats.asf import parse_asf, read_asf
from tests.data.formats.opensim_rules import open_storage, open_trc
from tests.data.formats.samples import AMC, BVH, DEEPLABCUT, MOTIVE, TABLE, TEXTS, TRC, VICON, saved

pytestmark = pytest.mark.filterwarnings("ignore:.*(taken for gaps|changes nothing)")


def filled_text(path, **options):
    recording = gt.read(path, **options)
    gt.write(recording.with_values(np.nan_to_num(recording.values, nan=7.0)), path)
    assert not np.isnan(gt.read(path, **options).values).any()
    return path.read_text()


def commas(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text)


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "legacy title": lambda text: ("Übung für Läufer\n\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "no last line end": lambda text: text.rstrip("\n"),
    "upper case": str.upper,
    "lower case": str.lower,
    "decimal commas": lambda text: commas(text.replace(",", ";")),
    "NA": lambda text: text.replace("NaN", "N/A").replace("walk,,", "walk,#N/A,").replace("6,0,,,,", "6,0,NA,null,-,"),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("name", TEXTS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, name, way):
    clean = gt.read(saved(tmp_path, name, TEXTS[name]))
    path = saved(tmp_path, name, SAVED_AS[way](TEXTS[name]))
    content, other = path.read_bytes(), gt.read(path)
    assert_array_equal(other.values, clean.values)
    assert [c.lower() for c in other.channels] == [c.lower() for c in clean.channels]
    for fact in ("fps", "first_frame", "points", "angles", "rotations", "passive"):
        assert getattr(other, fact) == getattr(clean, fact)
    gt.write(other, path)
    opens = {".trc": open_trc, ".mot": open_storage}.get(path.suffix)
    assert opens(path) if opens else path.read_bytes() == content
    filled = np.where(np.isin(np.arange(len(clean.channels)), clean.signals), np.nan_to_num(clean.values, nan=7.5), nan)
    gt.write(other.with_values(np.where(np.isnan(filled), other.values, filled)), path)
    assert_array_equal(gt.read(path).values[:, clean.signals], filled[:, clean.signals])
    assert not opens or opens(path)


def test_skipped_frames_gain_rows_and_the_rest_of_a_table_stays(tmp_path):
    path = saved(tmp_path, "a.csv", TABLE)
    recording = gt.read(path)
    assert (recording.channels, recording.fps) == (["knee", "hip"], 50)
    assert_array_equal(recording.values[:, 0], [1.5, nan, nan, 4.5, 5.5])
    expected = TABLE.replace("walk,,1001.25\n", "walk,7.0,1001.25\n3,0.04,,7.0,7.0\n").replace("5.5,\n", "5.5,7.0\n")
    assert filled_text(path) == expected


@pytest.mark.parametrize(
    ("text", "channels", "values"),
    [
        ("a,b\n1,-inf\n#DIV/0!,4\n#WERT!,Infinity\n", ["a", "b"], [[1, nan], [nan, 4], [nan, nan]]),
        ("1.5,2\n,4\n", ["channel 1", "channel 2"], [[1.5, 2], [nan, 4]]),
        ("# a b\n1.5 2\nnan 4\n", ["a", "b"], [[1.5, 2], [nan, 4]]),
        (",0,1\n0,1.5,2\n1,,4.0\n", ["0", "1"], [[1.5, 2], [nan, 4]]),
        ('sep=;\na;"b;\nc"\nm;-\n1,5;2\n;4\n', ["a", "b;\nc"], [[1.5, 2], [nan, 4]]),
        ('a,b\n"1,5",2\n,4\n', ["a", "b"], [[1.5, 2], [nan, 4]]),
        ("t,a\n0,1\n0.1,2\n0.2,3\n0.4,5\n", ["a"], [[1], [2], [3], [nan], [5]]),
        ("date,a\n2024-01-01,1\n2024-01-02,2\n", ["a"], [[1], [2]]),
        (",A,,B,\nframe,x,y,x,y\n1,1,2,3,4\n", ["A_x", "A_y", "B_x", "B_y"], [[1, 2, 3, 4]]),
    ],
)
def test_plain_tables(tmp_path, text, channels, values):
    recording = gt.read(saved(tmp_path, "a.csv", text))
    assert recording.channels == channels
    assert_array_equal(recording.values, values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n3,x\n", "Line 3, column 2: 'x'"),
        ("a,b\n1,x\n3,4\n5,6\n", "Line 2, column 2: 'x'"),
        ("a,b\n1,2\n1_0,inf\n", "Line 3, column 1"),
        ("a,b\n1,2 mm\n3,4 mm\n", "Remove any unit"),
        ("a,b,c\n1,2,3\n4,5\n", "Line 3 has 2 cells, not 3"),
        ("a\tb\n1,234\t2\n", "decimals or thousands"),
        ("a;b\n1,5;2.5\n", "decimal mark is unclear"),
        ("frame,a\n1,2\n2,3\n1,4\n", "Line 4 has the frame number 1"),
        ("frame,a\n1,2\n9000000,3\n", "Line 3 skips"),
        ('a,b\n1,"2\n3,4\n', "Line 2 opens a quotation mark"),
    ],
)
def test_what_is_ambiguous_or_wrong_in_a_table_is_named(tmp_path, text, cause):
    with pytest.raises(gt.GpdmError, match=cause):
        gt.read(saved(tmp_path, "a.csv", text))


def test_guesses_are_announced(tmp_path):
    with pytest.warns(gt.GpdmWarning, match="Empty rows, the first at line 3"):
        assert len(gt.read(saved(tmp_path, "a.csv", "a,b\n1,2\n,\n3,4\n")).values) == 3
    with pytest.warns(gt.GpdmWarning, match="uneven"):
        gt.read(saved(tmp_path, "a.csv", "time,a\n0,1\n0.1,2\n0.2,2\n0.21,3\n0.45,3\n"))
    path = saved(tmp_path, "a.csv", "колено,b\n1,2\n".encode("cp1251"))
    with pytest.warns(gt.GpdmWarning, match="--encoding"):
        gt.read(path)
    assert gt.read(path, encoding="cp1251").channels[0] == "колено"


def test_names_say_what_a_table_s_columns_are(tmp_path):
    text = "a_x,a_y,a_score,yaw (deg),pitch,qx,qy,qz,qw\n1,2,0.1,3,4,0,0,0,1\n0,2,0.9,3,-999,0,0,0,1\n"
    recording = gt.read(saved(tmp_path, "a.csv", text), min_likelihood=0.5, missing_value=-999, angles="pit*")
    assert (recording.points, recording.passive, recording.angles) == (((0, 1),), (2,), (3, 4))
    assert recording.rotations[0].channels == (5, 6, 7, 8)
    assert np.argwhere(np.isnan(recording.values)).tolist() == [[0, 0], [0, 1], [1, 4]]
    gt.write(recording, tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text() == text
    assert gt.read(tmp_path / "a.csv", missing_value=0).values[1, 0] == 0  # one coordinate of a marker


@pytest.mark.parametrize("suffix", ["csv", "trc"])
def test_a_composed_sheet_holds_no_formula(tmp_path, suffix):
    names = [f"{name}_{axis}" for name in ("=1+1", "@x", "'-y") for axis in "xyz"]
    gt.write(
        gt.Recording(np.ones((2, 9)), names, 30, points=((0, 1, 2), (3, 4, 5), (6, 7, 8))), tmp_path / f"=a.{suffix}"
    )
    assert not any(
        cell.startswith(tuple("=+-@")) for cell in re.split('[,\t\n"]', (tmp_path / f"=a.{suffix}").read_text())
    )
    assert gt.read(tmp_path / f"=a.{suffix}").channels == names


def test_trc_ghosts_pass_through(tmp_path):
    path = saved(tmp_path, "a.trc", TRC.replace("4\t2\tmm", "4\t3\tmm"))
    recording = gt.read(path)
    assert (recording.markers, recording.passive, recording.first_frame) == (["Knee", "Hip", "unnamed_3"], (6, 7, 8), 3)
    gt.write(recording.with_values(gt.fill(recording, "spline").mean), path)
    assert TRC.splitlines()[6] in path.read_text()
    assert "Hip\t\t\tunnamed_3" in path.read_text()
    assert np.isnan(gt.read(path).values).sum(axis=0).tolist() == [0] * 6 + [3] * 3


def test_vicon_keeps_its_other_sections(tmp_path):
    path = saved(tmp_path, "a.csv", VICON)
    recording = gt.read(path)
    assert (recording.markers, recording.fps, recording.units) == (["Sam:Knee", "Sam:Hip"], 100, "mm")
    assert filled_text(path) == VICON.replace("6,0,,,,", "6,0,7.0,7.0,7.0,").replace("3.70,0,0,0", "3.70,7.0,7.0,7.0")


def test_motive_errors_are_no_channels(tmp_path):
    recording = gt.read(saved(tmp_path, "a.csv", MOTIVE))
    assert recording.channels[:7] == ["Box_qx", "Box_qy", "Box_qz", "Box_qw", "Box_x", "Box_y", "Box_z"]
    assert (recording.passive, recording.units, recording.first_frame) == ((7, 8, 9), "m", 0)


def test_a_filled_deeplabcut_point_reads_back_as_present(tmp_path):
    path = saved(tmp_path, "a.csv", DEEPLABCUT)
    assert np.isnan(gt.read(path).values).sum() == 2
    assert gt.read(path).markers == ["a:nose", "b:nose"]
    expected = DEEPLABCUT.replace("300.5,7.5,0.02", "7.0,7.0,0.900001").replace(",,,", ",7.0,7.0,0.900001")
    assert filled_text(path, min_likelihood=0.9) == expected


def test_bvh(tmp_path):
    path = saved(tmp_path, "a.bvh", BVH)
    recording = gt.read(path)
    assert (recording.fps, recording.angles, recording.rotations[0].order) == (30, (3, 4, 5), "ZXY")
    assert filled_text(path) == BVH.replace("NaN", "7.0")


def test_amc_without_a_skeleton_regains_its_missing_lines(tmp_path):
    path = saved(tmp_path, "a.amc", AMC)
    recording = gt.read(path)
    assert (recording.channels[5:], recording.fps) == (["root_rz", "lclavicle_ry", "lclavicle_rz", "ltibia_rx"], 120)
    added = "lclavicle 7.0 7.0\nltibia 31.0\n3\nroot" + " 7.0" * 6 + "\nlclavicle 7.0 7.0\nltibia 7.0\n"
    assert filled_text(path) == AMC.replace("ltibia 31.0\n", added)


def test_amc_in_radians(tmp_path):
    path = saved(tmp_path, "a.amc", AMC.replace("DEGREES", "RADIANS"))
    assert_allclose(gt.read(path).values[0, 2:4], [3.5, np.degrees(4.5)])
    assert f"ltibia {np.radians(7):.9f}"[:-1] in filled_text(path)


def test_amc_finds_its_own_skeleton_and_refuses_another(tmp_path):
    text = walker.skeleton().text
    gt.write(walker.walk(frames=3), tmp_path / "07_01.amc")
    saved(tmp_path, "07.asf", text)
    other = saved(tmp_path, "08.asf", text.replace("dof rx ry rz", "dof rx ry", 1))
    assert gt.read(tmp_path / "07_01.amc").skeleton.text == text
    with pytest.raises(gt.GpdmError, match=r"Line \d+ gives 'lowerback' 3 values.*08.asf"):
        read_amc(tmp_path / "07_01.amc", other)


@pytest.mark.parametrize("reader", [read_amc, read_asf])
def test_a_web_page_is_no_acclaim_file(tmp_path, reader):
    with pytest.raises(gt.GpdmError, match="Line"):
        reader(saved(tmp_path, "download", "<html>\n<body>\n404\nNot Found\n</body></html>\n"))


def test_a_hierarchy_with_a_loop_is_refused():
    with pytest.raises(gt.GpdmError, match="two parents"):
        parse_asf(walker.skeleton().text + "\nhead lowerback\n")
