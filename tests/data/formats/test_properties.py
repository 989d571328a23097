"""Writing then reading is the identity, and damage gives a clear error."""

import io
import re
import tracemalloc
import warnings
import zipfile
from dataclasses import replace

import bvh
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from trc import TRCData

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.data.formats import limits
from gpdm_torch.data.formats.asf import read_asf
from tests.data.formats.samples import BVH, TEXTS, c3d_bytes, markers, saved, walking_markers

SEEDS = st.integers(0, 2**32)
NAMES = st.lists(st.sampled_from("aB1é字=+@ .,;:-_#"), min_size=1, max_size=8).map(
    lambda letters: "".join(letters).strip() + "k"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def again(recording, path):
    gt.write(recording, path)
    return gt.read(path)


def gappy(random, shape):
    values = random.normal(size=shape) * 10.0 ** random.integers(-6, 7)
    values[random.random(shape[:2]) < 0.3] = np.nan
    return values


@pytest.mark.parametrize("suffix", ["c3d", "trc", "csv", "tsv", "npz", "sto", "mat", "parquet"])
@given(SEEDS, st.lists(NAMES, min_size=1, max_size=4, unique=True), st.sampled_from([30, 59.94, 1000]))
def test_markers_come_back(folder, suffix, seed, names, fps):
    random = np.random.default_rng(seed)
    positions = gappy(random, (random.integers(2, 20), len(names), 3))
    positions = positions.astype(np.float32).astype(float) if suffix == "c3d" else positions
    names = [f"{' '.join(name.split())}{i}" for i, name in enumerate(names)]
    recording = markers(positions, names, fps, first_frame=int(random.integers(0, 500)))
    read = again(recording, folder / f"a.{suffix}")
    assert_array_equal(read.values, recording.values)
    facts = {"csv": ["first_frame"], "tsv": ["first_frame"], "parquet": ["first_frame"], "sto": [], "mat": []}.get(
        suffix, ["first_frame", "units"]
    )
    for fact in ("channels", "fps", "points", *facts):
        assert getattr(read, fact) == getattr(recording, fact)


@pytest.mark.parametrize("suffix", ["csv", "npy", "npz", "mat"])
@given(SEEDS, st.lists(NAMES | st.sampled_from(["time", "frame", "1.5"]), min_size=1, max_size=4, unique=True))
def test_a_bare_recording_comes_back(folder, suffix, seed, names):
    random = np.random.default_rng(seed)
    recording = gt.Recording(gappy(random, (random.integers(1, 9), len(names))), names)
    read = again(recording, folder / f"a.{suffix}")
    assert_array_equal(read.values, recording.values)
    assert suffix == "npy" or read.channels == names


@pytest.mark.parametrize("suffix", ["amc", "bvh"])
@given(SEEDS)
def test_skeletal_motion_comes_back(folder, suffix, seed):
    random = np.random.default_rng(seed)
    template = walker.walk(frames=2) if suffix == "amc" else gt.read(saved(folder, "a.bvh", BVH))
    recording = replace(template, values=gappy(random, (random.integers(1, 9), len(template.channels))), fps=59.94)
    read = again(recording, folder / f"a.{suffix}")
    assert_array_equal(read.values, recording.values)
    assert (read.channels, read.fps) == (recording.channels, 59.94)


def test_npz_keeps_a_skeleton(tmp_path):
    walk = walker.walk(frames=3)
    assert again(walk, tmp_path / "a.npz").skeleton == walk.skeleton


def test_amc_as_bvh_puts_the_joints_in_the_same_places(tmp_path):
    walk = walker.walk(frames=3)
    gt.write(walk, tmp_path / "a.bvh")
    other, ends = bvh.Bvh((tmp_path / "a.bvh").read_text()), walk.skeleton.positions(walk.values, walk.channels)[2]
    places, turns = {}, {}
    for bone in walk.skeleton.bones:
        turn = Rotation.from_euler(
            "ZYX", other.frame_joint_channels(2, bone.name, [f"{a}rotation" for a in "ZYX"]), True
        )
        if bone.parent < 0:
            places["root"], turns["root"] = other.frame_joint_channels(2, "root", [f"{a}position" for a in "XYZ"]), turn
            continue
        parent = other.joint_parent(bone.name).name
        places[bone.name] = places[parent] + turns[parent].apply(other.joint_offset(bone.name))
        turns[bone.name] = turns[parent] * turn
        assert_allclose(places[bone.name], ends[bone.parent], atol=1e-6)


def test_another_reader_accepts_a_composed_trc(tmp_path):
    positions = walking_markers(5, 2)
    gt.write(markers(positions), tmp_path / "a.trc")
    other = TRCData()
    other.load(tmp_path / "a.trc")
    assert_array_equal(other["m1"], positions[:, 1])


@pytest.mark.parametrize("suffix", ["c3d", "trc", "bvh", "amc", "h5", "slp", "xls"])
def test_a_conversion_that_makes_no_sense_is_refused(tmp_path, suffix):
    with pytest.raises(gt.GpdmError, match=r"Write CSV|Use \.c3d"):
        gt.write(np.ones((3, 2)), tmp_path / f"a.{suffix}")
    assert not list(tmp_path.iterdir())


def sample(name, folder):
    if name.endswith("c3d"):
        return c3d_bytes(walking_markers(30, 3), np.ones((30, 2)), floats=True)
    if name.endswith(("npy", "npz")):
        gt.write(markers(walking_markers(5, 2)), folder / name)
        return (folder / name).read_bytes()
    return TEXTS.get(name, walker.skeleton().text).encode()


@pytest.mark.parametrize("name", [*TEXTS, "a.c3d", "a.npy", "a.npz", "a.asf"])
def test_damage_gives_a_clear_error_or_a_file_that_can_be_written(tmp_path, name):
    content, random, refused = sample(name, tmp_path), np.random.default_rng(0), 0
    for trial in range(150):
        damaged, at = bytearray(content), random.integers(len(content))
        if trial % 3 == 0:
            del damaged[at : at + random.choice([1, 20, len(content)])]
        else:
            for at in random.integers(len(content), size=3):
                damaged[at] = random.integers(256) if trial % 3 == 1 else random.choice(list(b'\n\t ,"#e-9.'))
        path = saved(tmp_path, name, bytes(damaged))
        try:
            with warnings.catch_warnings(action="ignore", category=gt.GpdmWarning):
                recording = read_asf(path) if name.endswith("asf") else gt.read(path)
        except gt.GpdmError as error:
            assert re.search(r"[Ll]ines? \d|[Ff]rame|empty|no whole|not a C3D|array", str(error)), error
            refused += 1
        else:
            if isinstance(recording, gt.Recording):
                assert recording.source.rewrite(np.ones_like(recording.values), np.isnan(recording.values))
    assert refused > 10


@pytest.mark.parametrize("name", ["motive.csv", "markers.trc", "qualisys.tsv", "motion.bvh", "a.npy", "a.npz"])
def test_a_file_that_counts_its_frames_is_refused_if_cut_unless_between_rows(tmp_path, name):
    content = sample(name, tmp_path)
    whole = gt.read(saved(tmp_path, name, content))
    for end in range(0, len(content) - 6, 3 if "np" in name else 1):  # but inside its last number
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                cut = gt.read(saved(tmp_path, name, content[:end]))
        except gt.GpdmError:
            continue
        assert any("counts 4 frames" in str(warning.message) for warning in caught), content[:end]
        assert_array_equal(cut.values, whole.values[: len(cut.values)])


def npy_header(shape, kind="<f8"):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": kind, "fortran_order": False, "shape": shape})
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.npy", npy_header((10**12, 3)), "frames are over the limit"),
        ("a.npy", npy_header((9_000_000, 20)), "ends in frame 1 of"),
        ("a.bvh", BVH.replace("Frames: 3", "Frames: 99999999999"), "frames are over the limit"),
        ("a.bvh", "HIERARCHY\n" + "JOINT a\n{\n" * 5000 + BVH[BVH.index("MOTION") :], "deeper than the limit"),
        ("a.trc", TEXTS["markers.trc"].replace("4\t2\tmm", "4\t99999999\tmm"), "channels are over the limit"),
        ("a.csv", "1," * 100_000 + "1\n", "channels are over the limit"),
    ],
    ids=range(6),
)
def test_absurd_sizes_are_refused_without_being_allocated(tmp_path, name, content, cause):
    path = saved(tmp_path, name, content)
    tracemalloc.start()
    with pytest.raises(gt.GpdmError, match=cause):
        gt.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_a_huge_file_is_refused_unread(tmp_path):
    with pytest.raises(gt.GpdmError, match="lines are over the limit"):
        gt.read(saved(tmp_path, "a.csv", "1\n" * (limits.MAX_LINES + 1)))
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(gt.GpdmError, match="bytes are over the limit"):
        gt.read(tmp_path / "a.csv")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_nothing_is_unpickled_and_an_archive_s_other_arrays_stay(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    with pytest.raises(gt.GpdmError, match="never unpickled"):
        gt.read(tmp_path / "a.npy")
    poses = np.array([[[1, 2, 3]], [[np.nan] * 3]], np.float32)
    np.savez_compressed(tmp_path / "a.npz", poses=poses, channels=np.array([Trap()]), other=np.eye(2), fps=25)
    with pytest.raises(gt.GpdmError, match="--key"):
        gt.read(tmp_path / "a.npz")
    recording = gt.read(tmp_path / "a.npz", key="poses")
    gt.write(recording.with_values([[1, 2, 3], [4, 5, 6]]), tmp_path / "b.npz")
    with np.load(tmp_path / "b.npz") as archive:
        assert (archive["poses"].dtype, archive["poses"][1].tolist(), recording.fps) == (np.float32, [[4, 5, 6]], 25)
    with zipfile.ZipFile(tmp_path / "a.npz") as old, zipfile.ZipFile(tmp_path / "b.npz") as new:
        assert old.read("channels.npy") == new.read("channels.npy")
