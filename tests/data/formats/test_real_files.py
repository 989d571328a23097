"""Files from real capture systems."""

import csv
import struct
import warnings
from contextlib import suppress

import bvh
import c3d
import ezc3d
import numpy as np
import pandas as pd
import pytest
import sleap_io
from numpy.testing import assert_allclose, assert_array_equal
from trc import TRCData

import gpdm_torch as gt
from tests.data.formats.opensim_rules import open_storage, open_trc

pytestmark = [pytest.mark.filterwarnings("ignore::gpdm_torch.GpdmWarning"), pytest.mark.filterwarnings("ignore:::c3d")]


def second_reading(path):
    """Frames × channels, or None for a format without a second reader."""
    if path.suffix == ".c3d":
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            frames = sum(1 for _ in c3d.Reader(file).read_frames())
        return ezc3d.c3d(str(path))["data"]["points"][:3].T.reshape(frames, -1)
    if path.suffix == ".bvh":
        return np.array(bvh.Bvh(path.read_text()).frames, float)
    if path.suffix == ".trc":
        return open_trc(path)[1]
    return None


@pytest.mark.parametrize("folder", ["c3d", "trc", "bvh", "vicon_csv", "motive_csv", "dlc_csv"])
def test_every_file_is_read_filled_and_accepted_by_another_reader(data_dir, tmp_path, folder):
    with (data_dir / "files/SOURCES.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["path"].startswith(f"{folder}/")]
    assert rows
    for row in rows:
        path = data_dir / "files" / row["path"]
        recording = gt.read(path)
        seen = ~np.isnan(recording.values)
        not_signals = 4 if folder == "motive_csv" else 0
        assert recording.values.shape == (int(row["frames"]), int(row["channels"]) - not_signals), path
        assert (~seen).sum() == int(row["missing_values"]), path
        mean = gt.fill(recording, "spline").mean
        gt.write(recording.with_values(mean), tmp_path / path.name)
        again = gt.read(tmp_path / path.name)
        assert_array_equal(again.values[seen], recording.values[seen])
        assert_allclose(again.values, mean, rtol=1e-6)
        for fact in ("channels", "fps", "units", "first_frame"):
            assert getattr(again, fact) == getattr(recording, fact)
        if (other := second_reading(tmp_path / path.name)) is not None:
            signals = again.values[:, again.signals]
            assert_array_equal(other[:, : signals.shape[1]], signals, err_msg=str(path))


def test_the_six_encodings_of_one_trial_agree(data_dir, tmp_path):
    paths = sorted((data_dir / "files/c3d").glob("Eb015*"))
    assert len(paths) == 6
    analog = ezc3d.c3d(str(paths[0]))["data"]["analogs"]
    for path in paths:
        assert_array_equal(gt.read(path).values, gt.read(paths[0]).values)
        gt.write(gt.read(path), tmp_path / "a.c3d")
        assert_array_equal(ezc3d.c3d(str(tmp_path / "a.c3d"))["data"]["analogs"], analog)


def test_a_vicon_trial_is_the_same_from_c3d_and_csv(data_dir):
    binary = gt.read(data_dir / "files/c3d/vicon_markers_analogs.c3d")
    text = gt.read(data_dir / "files/vicon_csv/pyomeca_markers.csv")
    assert (binary.channels, binary.fps, binary.units) == (text.channels, text.fps, text.units)
    assert_allclose(binary.values, text.values, rtol=1e-5)  # the CSV has six digits


def test_a_vicon_trial_keeps_every_parameter(data_dir, tmp_path):
    path = data_dir / "files/c3d/vicon_markers_analogs.c3d"
    gt.write(gt.read(path), tmp_path / "a.c3d")
    old, new = ezc3d.c3d(str(path)), ezc3d.c3d(str(tmp_path / "a.c3d"))
    assert_array_equal(old["data"]["analogs"], new["data"]["analogs"])
    for group in old["parameters"]:
        for name in old["parameters"][group].keys() - {"DATA_START"}:
            np.testing.assert_equal(dict(new["parameters"][group][name]), dict(old["parameters"][group][name]))


def c3d_readings(path):
    """From each of the two libraries that opens the file."""
    with suppress(OSError, RuntimeError, ValueError):
        if (points := ezc3d.c3d(str(path))["data"]["points"][:3].T).size:
            yield points
    with suppress(AssertionError, struct.error, ValueError, AttributeError), path.open("rb") as file:
        points = np.array([points for _, points, _ in c3d.Reader(file).read_frames()])
        yield np.where(points[..., 3:4] < 0, np.nan, points[..., :3])


def test_every_c3d_agrees_with_other_readers_and_opens_in_both_once_written(data_dir, tmp_path):
    unopened = []
    for path in sorted([*data_dir.glob("files/c3d/*"), *data_dir.glob("raw/c3d/*")]):
        recording = gt.read(path, keep_zeros=True)
        readings = [points.reshape(len(points), -1) for points in c3d_readings(path)]
        unopened += [] if readings else [path.name]
        for other in readings:
            assert_allclose(recording.values, other[: len(recording.values)], rtol=1e-6, atol=1e-9, err_msg=str(path))
        gt.write(recording, tmp_path / "a.c3d")
        readings = [points.reshape(len(points), -1) for points in c3d_readings(tmp_path / "a.c3d")]
        assert_array_equal(readings, [recording.values] * 2, err_msg=str(path))
    assert unopened == ["optitrack_mocap36.c3d"]


def test_a_header_that_counts_analog_channels_for_their_samples(data_dir):
    values = gt.read(data_dir / "raw/c3d/MotionMonitorC3D.c3d").values
    assert values.shape == (840, 24) and not np.isnan(values).any()


def test_every_trc_agrees_with_other_readers_and_is_written_for_opensim(data_dir, tmp_path):
    paths = sorted([*data_dir.glob("files/trc/*"), *data_dir.glob("raw/*/*.trc"), *data_dir.glob("cases/*.trc")])
    assert len(paths) >= 7
    for path in paths:
        recording = gt.read(path, keep_zeros=True)
        width, rows = len(recording.channels), path.read_text().splitlines()[5:]
        columns = range(max(row.count("\t") for row in rows) + 2 + width)
        table = pd.read_csv(path, sep="\t", skiprows=5, names=columns, skipinitialspace=True, dtype=str)
        assert_array_equal(recording.values, table.dropna(how="all").to_numpy(float)[:, 2 : 2 + width], str(path))
        gt.write(recording, tmp_path / "a.trc")
        assert_array_equal(open_trc(tmp_path / "a.trc")[1][:, :width], recording.values)
        other = TRCData()
        other.load(tmp_path / "a.trc")
        assert other["NumFrames"] == len(recording.values)


@pytest.mark.parametrize(
    ("name", "points", "fps", "missing"),
    [
        ("qualisys_zeros.tsv", 11, 60, 15),
        ("qualisys_null.tsv", 11, 60, 15),
        ("keypoints_zeros.csv", 5, None, 25),
        ("dlc_minus_one.csv", 5, None, 50),
        ("treadmill_zeros.txt", 8, 60, 20),
        ("visibility.csv", 8, None, 15),
        ("long_table.csv", 8, 60, 15),
        ("anipose.csv", 5, None, 15),
        ("sleap_skipped_rows.csv", 5, None, 60),
        ("sleap_two_tracks.csv", 10, None, 10),
    ],
)
def test_layouts_that_people_have_trouble_with(data_dir, tmp_path, name, points, fps, missing):
    options = {"min_likelihood": 0.5} if "visibility" in name else {}
    recording = gt.read(data_dir / "cases" / name, **options)
    truth, channels = np.load(data_dir / f"cases/truth/{recording.name}.npy"), np.array(recording.points)
    positions = recording.values[:, channels]
    assert (len(channels), recording.fps, np.isnan(positions[..., 0]).sum()) == (points, fps, missing)
    assert recording.signals == sorted(channels.ravel())
    assert np.nanmax(np.abs(positions - truth)) < 1e-3 * np.abs(truth).max()
    values = recording.values.copy()
    values[:, channels] = np.where(np.isnan(positions), truth, positions)
    gt.write(recording.with_values(values), tmp_path / name)
    again = gt.read(tmp_path / name, **options)
    assert_array_equal(again.values[:, channels], values[:, channels])
    if "sleap" not in name and not options:
        assert_array_equal(again.values, values)


def test_joint_angles(data_dir, tmp_path):
    path = data_dir / "raw/opensim/subject01_walk1_ik.mot"
    recording = gt.read(path)
    assert_array_equal(recording.values, open_storage(path)[1])
    others = [name for i, name in enumerate(recording.channels) if i not in recording.angles]
    assert (others, recording.points, recording.fps) == (["pelvis_tx", "pelvis_ty", "pelvis_tz"], (), 60)
    gt.write(recording, tmp_path / "a.mot")
    assert (tmp_path / "a.mot").read_bytes() == path.read_bytes()
    assert gt.read(path.with_name("kinematics_q.sto")).values.shape == (2537, 10)


def test_pose_trackers_files_agree_with_their_own_readers(data_dir):
    for path in data_dir.glob("raw/dlc/*.h5"):
        table, recording = pd.read_hdf(path), gt.read(path, keep_zeros=True)
        assert_array_equal(recording.values, table.drop(columns="likelihood", level="coords"))
        assert_array_equal(recording.likelihood, table.xs("likelihood", level="coords", axis=1))
    for path in data_dir.glob("raw/sleap/*"):
        poses, recording = sleap_io.load_file(str(path)).numpy(), gt.read(path)
        assert_allclose(recording.values, poses.reshape(len(poses), -1), rtol=1e-6)
        assert recording.locked.all() == ("labelled" in path.name)
