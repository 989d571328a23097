"""OpenPose's folder is one recording."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt

BODY = np.random.default_rng(0).uniform(100, 300, (25, 2)).round()
POSES = BODY + np.arange(12)[:, None, None] * [2, 1]
QUICK = ("--algo", "interp", "--no-screen")


def save_folder(folder, people, clip="walk"):
    """`people` has a list of poses for each frame, or None for a frame without a file."""
    folder.mkdir(parents=True, exist_ok=True)
    for frame, poses in enumerate(people):
        found = [np.nan_to_num(np.column_stack([pose, 0.9 + 0 * pose[:, 0]])).ravel().tolist() for pose in poses or ()]
        listed = [{"person_id": [-1], "pose_keypoints_2d": own, "face_keypoints_2d": []} for own in found]
        if poses is not None:
            (folder / f"{clip}_{frame:012}_keypoints.json").write_text(json.dumps({"version": 1.3, "people": listed}))
    return folder


def save_walk(folder):
    people = [[pose.copy()] for pose in POSES]
    people[2][0][4] = np.nan
    people[5], people[6] = [], None
    return save_folder(Path(folder), people)


@pytest.mark.parametrize(
    ("options", "result"), [((), "take.1_filled"), (("-o", "out"), "out"), (("--in-place",), "take.1")]
)
def test_a_folder_comes_back_as_a_folder(command, options, result):
    untouched = (save_walk("take.1") / "walk_000000000000_keypoints.json").read_bytes()
    assert command("fill", "take.1", *options, *QUICK)[::2] == (0, "")
    files = sorted(Path(result).iterdir())
    found = np.reshape([json.loads(file.read_text())["people"][0]["pose_keypoints_2d"] for file in files], (12, 25, 3))
    assert_allclose(found[..., :2], POSES)
    assert (found[2, 4, 2], found[2, 5, 2], files[0].read_bytes()) == (0.600001, 0.9, untouched)
    assert sorted(path.name for path in Path().iterdir()) == sorted({"take.1", result})


def test_folders_of_folders_and_conversions(command):
    save_walk("day/a"), save_walk("day/b")
    for _ in range(2):
        assert command("fill", "day", *QUICK)[0] == 0
    assert sorted(path.name for path in Path("day").iterdir()) == ["a", "a_filled", "b", "b_filled"]
    assert command("fill", "day/a", "-o", "a.csv", "--report", "a.html", *QUICK)[0] == 0
    assert gt.read("a.csv").markers[:2] == ["Nose", "Neck"]
    assert "is an input" in command("fill", "day/a", "-o", "day/a", *QUICK)[2]
    assert "name its folder" in command("info", "day/a/walk_000000000000_keypoints.json")[2]


@given(st.integers(0, 2**32))
def test_people_in_any_order_are_kept_apart(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    truth = np.stack([POSES, POSES[::-1] + 500], axis=1)
    seen = np.pad(random.random((11, 2)) < 0.8, ((1, 0), (0, 0)), constant_values=True)
    people = [
        list(truth[0]),
        *(list(random.permutation(own[shown])) for own, shown in zip(truth[1:], seen[1:], strict=True)),
    ]
    folder = save_folder(tmp_path_factory.mktemp("people"), people)
    recording = gt.read(folder)
    assert list(recording.individuals) == ["person_1", "person_2"]
    assert_array_equal(recording.values.reshape(truth.shape), np.where(seen[..., None, None], truth, np.nan))
    gt.write(recording.with_values(truth), folder)
    assert_array_equal(gt.read(folder).values.reshape(truth.shape), truth)


def test_a_damaged_file_and_a_second_video_are_named(tmp_path):
    save_folder(save_walk(tmp_path), [[BODY]] * 2, "run")
    with pytest.raises(gt.GpdmError, match=r"several videos \(run, walk\)"):
        gt.read(tmp_path)
    assert len(gt.read(tmp_path, key="run").values) == 2
    for text in ('{"people": [', "[]", '{"people": [{"pose_keypoints_2d": [1, 2, 3]}]}'):
        (tmp_path / "run_000000000001_keypoints.json").write_text(text)
        with pytest.raises(gt.GpdmError, match=r"run_000000000001_keypoints\.json is no whole OpenPose file"):
            gt.read(tmp_path, key="run")
