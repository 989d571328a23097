"""DeepLabCut's and SLEAP's files, made and checked by pandas and sleap-io."""

import pickle
import sys
import tracemalloc
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
import sleap_io as sio
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt
from gpdm_torch.data.formats.hdf5.labels import literal
from tests.data.formats.samples import saved

LAYOUTS = ["table", "fixed"]
MARK = 0.600001


def poses(seed=0, animals=2, frames=8):
    """Frames × animals × 3 nodes × (x, y, likelihood), with a point, an animal and a frame missing."""
    random = np.random.default_rng(seed)
    values = random.random((frames, animals, 3, 3)) * [300, 200, 1]
    values[1, 0, 1] = values[3, -1] = values[5] = np.nan
    return values


def deeplabcut(values, dtype=float):
    animals = [["mouse", "souris é"][: values.shape[1]]] * (values.shape[1] > 1)
    levels = [["net"], *animals, ["nose", "ear", "tail"], ["x", "y", "likelihood"]]
    names = ["scorer", *["individuals"] * len(animals), "bodyparts", "coords"]
    return pd.DataFrame(
        values.reshape(len(values), -1), columns=pd.MultiIndex.from_product(levels, names=names), dtype=dtype
    )


def labels(values, videos=1):
    skeleton, tracks = sio.Skeleton(["nose", "ear", "tail"], [("nose", "ear")]), [sio.Track("a"), sio.Track("b")]
    frames = []
    for video in [sio.Video(f"clip {i}.mp4", open_backend=False) for i in range(videos)]:
        for number, animals in enumerate(values):
            instances = [
                sio.PredictedInstance.from_numpy(points[:, :2], skeleton, points[:, 2], 0.5, track)
                for points, track in zip(animals, tracks, strict=False)
                if not np.isnan(points).all()
            ]
            frames += [sio.LabeledFrame(video, number, instances)] * bool(instances)
    return sio.Labels(frames, provenance={"predictor": "top down"})


def fill(path, **options):
    recording = gt.read(path, **options)
    gt.write(recording.with_values(np.nan_to_num(recording.values, nan=7.0)), path)
    return recording


def after_filling(values):
    return np.where(np.isnan(values), [7, 7, MARK], values)


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=12)
@given(
    st.integers(0, 2**32), st.integers(1, 2), st.sampled_from([np.float32, np.float64]), st.booleans(), st.booleans()
)
def test_pandas_finds_the_same_table_with_its_gaps_filled(tmp_path_factory, layout, seed, animals, dtype, skips, sort):
    path, values = tmp_path_factory.mktemp("dlc") / "a.h5", poses(seed, animals).astype(dtype)
    table, expected = deeplabcut(values, dtype), deeplabcut(after_filling(values), dtype)
    table, expected = (table.sort_index(axis=1), expected.sort_index(axis=1)) if sort else (table, expected)
    (table.drop(5) if skips else table).to_hdf(path, key="df_with_missing", format=layout, complevel=seed % 2)
    pd.Series([1.5]).to_hdf(path, key="other")
    recording = fill(path)
    assert_array_equal(recording.values, table.drop(columns="likelihood", level="coords"))
    assert_array_equal(recording.likelihood, table.xs("likelihood", level="coords", axis=1))
    assert sorted(recording.individuals) == ([""], ["mouse", "souris é"])[animals - 1]
    pd.testing.assert_frame_equal(pd.read_hdf(path, "df_with_missing"), expected, check_index_type=False)
    assert pd.read_hdf(path, "other").tolist() == [1.5]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_columns_of_several_types(tmp_path, layout):
    table = deeplabcut(poses(animals=1)).astype({("net", "ear", "x"): np.float32})
    table["net", "clip", "number"], table["net", "clip", "name"] = 3, "first"
    with warnings.catch_warnings(action="ignore"):
        table.to_hdf(tmp_path / "a.h5", key="df", format=layout)
    fill(tmp_path / "a.h5")
    again = pd.read_hdf(tmp_path / "a.h5")
    assert again.dtypes.equals(table.dtypes) and again.iloc[5].tolist() == [7, 7, MARK] * 3 + [3, "first"]


def test_tables_that_are_no_tracks_say_what_they_are(tmp_path):
    table = deeplabcut(poses(animals=1))
    table.set_axis([f"img{i}.png" for i in range(8)]).to_hdf(tmp_path / "labelled.h5", key="df")
    pd.DataFrame({"a": [1.0]}).to_hdf(tmp_path / "other.h5", key="scores")
    for key in ("one", "two"):
        table.to_hdf(tmp_path / "both.h5", key=key)
    pd.read_hdf(tmp_path / "labelled.h5").to_csv(tmp_path / "labelled.csv")
    with pytest.raises(gt.GpdmError, match="rows are images"):
        gt.read(tmp_path / "labelled.csv")
    for name, cause in (("labelled", "rows are images"), ("other", "It holds scores"), ("both", "--key")):
        with pytest.raises(gt.GpdmError, match=cause):
            gt.read(tmp_path / f"{name}.h5")
    assert gt.read(tmp_path / "both.h5", key="two").markers == ["nose", "ear", "tail"]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


@pytest.mark.parametrize("protocol", [0, 2, 4])
def test_column_names_are_read_without_unpickling(tmp_path, protocol):
    assert literal(pickle.dumps([("a", "é", 1), ("a", "b", None)], protocol)) == [["a", "é", 1], ["a", "b", None]]
    deeplabcut(poses()).to_hdf(tmp_path / "a.h5", key="df", format="table")
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps([Trap()], protocol))
    with pytest.raises(gt.GpdmError, match="never unpickled"):
        gt.read(tmp_path / "a.h5")


def virtual(file, other):
    layout = h5py.VirtualLayout((1,), float)
    layout[:] = h5py.VirtualSource(other, "secret", (1,))
    file.create_virtual_dataset("more", layout)


@pytest.mark.parametrize("name", ["a.h5", "a.slp"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file, _: file.create_dataset("more", (10**9, 10**4), float, chunks=(9, 9)), "over the limit"),
        (lambda file, _: file.create_dataset("more", (10**6, 200), float, chunks=(9, 9)), "bytes that it lacks"),
        (lambda file, _: file.create_dataset("more", (1,), float, maxshape=(None,), chunks=(10**8,)), "that it lacks"),
        (lambda file, other: file.update(more=h5py.ExternalLink(other, "secret")), "links to another file"),
        (lambda file, other: file.create_dataset("more", (1,), float, external=other), "links to another file"),
        (virtual, "links to another file"),
    ],
)
def test_huge_arrays_and_links_are_refused_unread(tmp_path, name, spoil, cause):
    with h5py.File(tmp_path / name, "w") as file:
        spoil(file, str(tmp_path / "other.h5"))
    tracemalloc.start()
    with pytest.raises(gt.GpdmError, match=cause):
        gt.read(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("name", ["a.h5", "a.slp"])
def test_a_cut_file_is_refused(tmp_path, name):
    sio.save_file(labels(poses()), str(tmp_path / name), format="slp" if "slp" in name else "analysis_h5")
    content = (tmp_path / name).read_bytes()
    for end in range(1, len(content) - 1, len(content) // 9):
        with pytest.raises(gt.GpdmError, match="no whole HDF5"):
            gt.read(saved(tmp_path, name, content[:end]))


def test_damaged_text_does_not_hang_the_reader(tmp_path):
    sio.save_analysis_h5(labels(poses()), str(tmp_path / "a.h5"))
    content = (tmp_path / "a.h5").read_bytes()
    at = content.index(b"GCOL") + 16
    with pytest.raises(gt.GpdmError, match="text is damaged"):
        gt.read(saved(tmp_path, "a.h5", content[:at] + bytes(16) + content[at + 16 :]))


@pytest.mark.parametrize("preset", ["matlab", "standard", "unsaid"])
def test_an_analysis_file_in_any_order_of_axes(tmp_path, preset):
    path, values = tmp_path / "a.analysis.h5", poses()
    sio.save_analysis_h5(labels(values), str(path), preset=preset.replace("unsaid", "matlab"))
    with h5py.File(path, "a") as file:
        for array in file.values() if preset == "unsaid" else ():
            array.attrs.clear()
    recording = fill(path)
    assert_allclose(recording.values, values[..., :2].reshape(8, -1), rtol=1e-6)
    assert recording.markers[2:4] == ["a:tail", "b:nose"] and not recording.locked.any()
    assert_allclose(sio.load_analysis_h5(str(path)).numpy(return_confidence=True), after_filling(values), rtol=1e-6)
    with h5py.File(path) as file:
        assert file["track_occupancy"][()].all()


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(1, 2))
def test_sleap_io_finds_the_same_project_with_its_gaps_filled(tmp_path_factory, seed, animals):
    path, values = tmp_path_factory.mktemp("slp") / "a.slp", poses(seed, animals)
    sio.save_slp(labels(values), str(path))
    assert_array_equal(fill(path).values, values[..., :2].reshape(8, -1))
    again = sio.load_slp(str(path), open_videos=False)
    assert_allclose(again.numpy(return_confidence=True), after_filling(values), rtol=1e-6)
    assert [frame.frame_idx for frame in again] == list(range(8))
    assert (again.video.filename, again.skeleton.edge_names) == ("clip 0.mp4", [("nose", "ear")])
    assert again.provenance["predictor"] == "top down" and b"old.slp" not in path.read_bytes()


def test_a_person_s_labels_never_change(tmp_path):
    project, placed = labels(poses()), np.array([[1, 2], [np.nan, np.nan], [5, 6]])
    predicted = project[0].instances[0]
    project[0].instances.append(sio.Instance.from_numpy(placed, project.skeleton, predicted.track))
    sio.save_slp(project, str(tmp_path / "a.slp"))
    recording = fill(tmp_path / "a.slp")
    assert np.argwhere(recording.labelled).tolist() == [[0, 0], [0, 1], [0, 2]]
    again = sio.load_slp(str(tmp_path / "a.slp"), open_videos=False)[0]
    assert_array_equal(again.user_instances[0].numpy(), placed)
    assert_array_equal(again.instances[0].numpy(), predicted.numpy())
    with pytest.raises(gt.GpdmError, match="a person's labels"):
        gt.write(recording.with_values(recording.values + 1), tmp_path / "a.slp")


def test_a_package_keeps_its_images(tmp_path):
    project, images = labels(poses()), np.arange(8 * 16, dtype=np.uint8).reshape(8, 4, 4, 1)
    with h5py.File(tmp_path / "clip.h5", "w") as file:
        file["video"] = images
    project.replace_videos([project.video], [sio.load_video(str(tmp_path / "clip.h5"))])
    sio.save_slp(project, str(tmp_path / "a.pkg.slp"), embed=[(project.video, 2)], verbose=False)
    project.video.close()
    (tmp_path / "clip.h5").unlink()
    fill(tmp_path / "a.pkg.slp")
    again = sio.load_slp(str(tmp_path / "a.pkg.slp"))
    assert len(again) == 8
    assert_array_equal(again.video[2], images[2])


def test_videos_and_untracked_animals_are_not_mixed(tmp_path, monkeypatch):
    path, project = tmp_path / "a.slp", labels(poses(), videos=2)
    sio.save_slp(project, str(path))
    with pytest.raises(gt.GpdmError, match=r"--key: 0 for clip 0\.mp4, 1 for"):
        gt.read(path)
    fill(path, key="1")
    assert [np.isnan(gt.read(path, key=key).values).any() for key in "01"] == [True, False]
    project[0].instances[0].track = None
    sio.save_slp(project, str(path))
    with pytest.warns(gt.GpdmWarning, match="1 instances have no track"):
        assert np.isnan(gt.read(path, key="0").values[0, :6]).all()
    for instance in project.instances:
        instance.track = None
    sio.save_slp(project, str(path))
    with pytest.raises(gt.GpdmError, match="no track tells apart"):
        gt.read(path, key="0")
    monkeypatch.setitem(sys.modules, "sleap_io", None)
    with pytest.raises(gt.GpdmError, match=r"gpdm-torch\[sleap\]"):
        gt.read(path)


@pytest.mark.parametrize("layout", ["sleap", "points", "instances"])
def test_the_tables_that_sleap_io_exports(tmp_path, layout):
    sio.save_csv(labels(poses()), str(tmp_path / "a.csv"), format=layout)
    recording = gt.read(tmp_path / "a.csv")
    points = [recording.points[recording.individuals[a][node]] for a in "ab" for node in ("nose", "ear", "tail")]
    assert_allclose(recording.values[:, points], poses()[..., :2].reshape(8, 6, 2))
    assert len(recording.signals) == 12
