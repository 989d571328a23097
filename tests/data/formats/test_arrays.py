"""MATLAB's arrays, and arrays of several animals."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import gpdm_torch as gt
from tests.data.formats.samples import saved

POSES = np.arange(1.0, 73).reshape(6, 2, 3, 2)
GAPPY = np.where(np.arange(6)[:, None, None, None] == 2, np.nan, POSES)


def test_frames_animals_points_and_coordinates(tmp_path):
    np.save(tmp_path / "a.npy", GAPPY)
    recording = gt.read(tmp_path / "a.npy")
    assert recording.individuals["animal_2"] == {"marker_1": 3, "marker_2": 4, "marker_3": 5}
    assert_allclose(gt.fill(GAPPY, "spline").mean, POSES)
    assert_allclose(gt.fit(GAPPY, "spline").impute(GAPPY).mean, POSES)
    gt.write(recording.with_values(POSES), tmp_path / "a.npy")
    assert_array_equal(np.load(tmp_path / "a.npy"), POSES)


def test_a_likelihood_in_the_place_of_z_is_pointed_out(tmp_path):
    np.save(tmp_path / "a.npy", np.concatenate([POSES, POSES[..., :1] / 100], axis=3))
    with pytest.warns(gt.GpdmWarning, match="looks like a likelihood"):
        gt.read(tmp_path / "a.npy")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("shape", [(6, 12), (6, 4, 3), (6, 2, 3, 2), (1, 72)])
def test_a_mat_file_changes_only_in_its_array(tmp_path, compressed, shape):
    path, others = tmp_path / "a.mat", {"Fs": 50, "subject": {"mass": 70.5, "name": "A"}}
    savemat(
        path, {"before": "text", "poses": GAPPY.reshape(shape).astype(np.float32), **others}, do_compression=compressed
    )
    content, recording = path.read_bytes(), gt.read(path)
    assert (recording.fps, len(recording.values)) == (50, 72 if shape[0] == 1 else 6)
    assert_array_equal(recording.values.ravel(), GAPPY.ravel())
    gt.write(recording.with_values(POSES.reshape(recording.values.shape)), path)
    assert_array_equal(loadmat(path)["poses"], POSES.reshape(shape).astype(np.float32), strict=True)
    assert (path.read_bytes()[:170], path.read_bytes()[-100:]) == (content[:170], content[-100:])


def test_version_7_3_is_hdf5_with_its_axes_reversed(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in {"poses": GAPPY.T, "fps": [[25.0]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"
    path = saved(tmp_path, "a.mat", header + (tmp_path / "a.mat").read_bytes()[128:])
    recording = gt.read(path)
    assert_array_equal(recording.values, GAPPY.reshape(6, -1))
    gt.write(recording.with_values(POSES), path)
    with h5py.File(path) as file:
        assert_array_equal(file["poses"][()].T, POSES)
    assert path.read_bytes().startswith(header) and recording.fps == 25


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": np.eye(3), "b": np.eye(3)}, "--key"),
        ({"trial": {"markers": np.eye(3)}}, r"holds trial \(struct\)"),
        ({"a": np.ones((5, 7, 40))}, "Permute"),
        ({"a": np.eye(3) * 1j}, "complex"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, variables, cause):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(gt.GpdmError, match=cause):
        gt.read(tmp_path / "a.mat")


def test_a_mat_file_that_is_cut_transposed_or_too_large(tmp_path):
    savemat(tmp_path / "a.mat", {"a": np.ones((3, 77))})
    content = (tmp_path / "a.mat").read_bytes()
    with pytest.warns(gt.GpdmWarning, match="transpose"):
        gt.read(tmp_path / "a.mat")
    for end in range(1, len(content), 97):
        with pytest.raises(gt.GpdmError, match="no whole MATLAB"):
            gt.read(saved(tmp_path, "a.mat", content[:end]))
    with pytest.raises(gt.GpdmError, match="an array is damaged"):
        gt.read(
            saved(tmp_path, "a.mat", content.replace(np.int32([9, 1848]).tobytes(), np.int32([99, 1848]).tobytes()))
        )
    with pytest.raises(gt.GpdmError, match="over the limit"):
        gt.read(saved(tmp_path, "a.mat", content.replace(np.int32([3, 77]).tobytes(), np.int32([2e9, 77]).tobytes())))
