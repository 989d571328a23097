"""DataFrames and movement's Datasets go in, and come back with their labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import gpdm_torch as gt
from gpdm_torch.data.formats.memory import read_memory
from tests.data.formats.samples import saved

FRAMES = np.arange(40)
WHOLE = pd.DataFrame(
    {
        "time": FRAMES / 50,
        "subject": "S01",
        "knee": 1.5 + FRAMES / 4,
        "force": 100.5 - FRAMES,
        "trial": FRAMES // 20,
        "valid": FRAMES > 3,
    },
    index=pd.Index([f"row {i}" for i in FRAMES], name="name"),
)


def gappy(table, columns):
    table = table.copy()
    table.loc[table.index[5:9], columns] = np.nan
    return table


@pytest.mark.filterwarnings("error::gpdm_torch.GpdmWarning")
def test_a_table_comes_back_with_its_index_its_columns_and_its_text():
    table = gappy(WHOLE, ["knee", "force"])
    table.loc["row 6", "knee"] = np.inf
    before = table.copy()
    assert_frame_equal(gt.fill(table, "interp").to_pandas(), WHOLE)
    assert_frame_equal(table, before)
    std = gt.fill(table, "time_gp").to_pandas("std")
    assert_frame_equal(std[["time", "subject"]], WHOLE[["time", "subject"]])
    assert_array_equal(std["knee"] > 0, np.isin(FRAMES, range(5, 9)))


def test_a_series_and_a_header_of_several_levels():
    assert_series_equal(gt.fill(gappy(WHOLE, "knee")["knee"], "interp").to_pandas(), WHOLE["knee"])
    columns = pd.MultiIndex.from_product([["net"], ["a", "b"], ["nose"], ["x", "y", "likelihood"]])
    whole = pd.DataFrame(np.column_stack([FRAMES + 0.5, FRAMES + 1.5, 0.9 + 0 * FRAMES] * 2), columns=columns)
    assert_frame_equal(gt.fill(gappy(whole, columns[:2]), "interp").to_pandas(), whole)
    recording = read_memory(whole).recording
    assert (recording.markers, recording.likelihood.shape) == (["a:nose", "b:nose"], (40, 2))


@pytest.mark.parametrize("index", [[], ["frame", "track"]])
def test_the_animals_of_a_long_table_are_not_joined(index):
    whole = pd.DataFrame({"frame": FRAMES // 2, "track": ["a", "b"] * 20, "x": FRAMES + 500.5 * (FRAMES % 2)})
    whole = whole.set_index(index) if index else whole
    assert_frame_equal(gt.fill(gappy(whole, "x"), "interp").to_pandas(), whole)


def test_a_model_s_verbs_keep_the_labels():
    table = pd.DataFrame(np.sin(FRAMES[:, None] / [3, 5]), pd.date_range("2024", periods=40, freq="s"), ["a", "b"])
    model = gt.fit(table, "ar1")
    assert_frame_equal(model.reconstruct()[0].to_pandas(), table)
    assert model.impute([table, table[:9]])[1].to_pandas().index.equals(table.index[:9])


def test_an_array_or_a_recording_converts_too():
    assert gt.fill(np.ones((5, 4, 3)), "interp").to_xarray().dims == ("frame", "keypoints", "space")
    estimate = gt.fill(gt.Recording(np.array([[1.5], [np.nan], [2.5]]), ["knee"], fps=10), "interp")
    assert estimate.to_pandas()["knee"].to_dict() == {0: 1.5, 0.1: 2, 0.2: 2.5}
    with pytest.raises(gt.GpdmError, match="no standard deviations"):
        estimate.to_pandas("std")


def test_a_word_among_numbers_is_named_and_an_error_cell_is_missing():
    assert gt.fill(pd.DataFrame({"a": ["1.5", "#DIV/0!", 2.5]}), "interp").mean[1, 0] == 2
    with pytest.raises(gt.GpdmError, match="In row 1, the column 'a' holds 'oops'"):
        gt.fill(pd.DataFrame({"a": [1.5, "oops", 2.5]}), "interp")


@pytest.fixture(params=["by movement", "by hand"])
def poses(request):
    position = np.random.default_rng(0).uniform(50, 400, (1, 2, 3, 2)) + FRAMES[:, None, None, None] * [2, -1]
    confidence = np.random.default_rng(1).uniform(0.8, 1, (40, 3, 2))
    coords = {
        "time": FRAMES / 25,
        "space": ["x", "y"],
        "keypoint": ["nose", "ear", "tail"],
        "individual": ["mouse", "rat"],
    }
    if request.param == "by movement":
        load_poses = pytest.importorskip("movement.io.load_poses")
        return load_poses.from_numpy(position, confidence, coords["individual"], coords["keypoint"], fps=25)
    variables = {"position": (list(coords), position), "confidence": (["time", "keypoint", "individual"], confidence)}
    return xr.Dataset(variables, coords, {"fps": 25})


def with_gaps(poses):
    poses = poses.copy(deep=True)
    poses["position"][10:15, :, 0, 1] = np.nan
    return poses


def test_a_dataset_comes_back_whole(poses):
    estimate = gt.fill(with_gaps(poses), "interp")
    xr.testing.assert_allclose(estimate.to_xarray(), poses)
    assert estimate.to_xarray().attrs == poses.attrs
    assert estimate.to_pandas()["rat:nose_x"].index.tolist() == poses["time"].values.tolist()
    std = gt.fill(with_gaps(poses)).to_xarray("std")["position"]
    xr.testing.assert_equal(std > 0, with_gaps(poses)["position"].isnull())


def test_a_dataset_s_individuals_and_confidence(poses):
    recording = read_memory(poses).recording
    assert (list(recording.individuals), recording.fps) == (["mouse", "rat"], 25)
    assert_array_equal(recording.likelihood[:, recording.individuals["rat"]["ear"]], poses["confidence"][:, 1, 1])
    poses["position"][:8, :, :, 1] = np.nan
    with pytest.warns(gt.GpdmWarning, match="8 frames before the subject enters"):
        assert np.isnan(gt.fill(poses, "interp").mean[:8, :, :, 1]).all()


def test_a_data_array_in_any_order_of_its_dimensions(poses):
    order = poses["position"].dims[::-1]
    filled = gt.fill(with_gaps(poses)["position"].transpose(*order), "interp").to_xarray()
    xr.testing.assert_allclose(filled, poses["position"].transpose(*order))
    xr.testing.assert_allclose(gt.fit(poses, "interp").impute(with_gaps(poses)).to_xarray(), poses)


def test_a_forecast_continues_the_clock(poses):
    model = gt.fit(poses, "map", steps=0)
    assert_allclose(model.forecast(poses, 3).to_xarray()["time"], [1.6, 1.64, 1.68])
    table = pd.DataFrame(poses["position"].values.reshape(40, -1), pd.date_range("2024", periods=40, tz="UTC"))
    later = gt.fit(table, "map", steps=0).forecast(table, 2).to_pandas()
    assert later.index.tolist() == pd.date_range("2024-02-10", periods=2, tz="UTC").tolist()


@pytest.mark.parametrize("poses", ["by movement"], indirect=True)
def test_the_refusal_of_an_nwb_file_gives_lines_that_fill_it(poses, tmp_path):
    from movement.io import save_poses
    from pynwb import NWBHDF5IO

    one = with_gaps(poses).isel({poses["position"].dims[-1]: [1]})
    with NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(save_poses.to_nwb_file(one))
    with pytest.raises(gt.GpdmError) as refusal:
        gt.read(tmp_path / "a.nwb")
    names = {}
    exec(str(refusal.value).partition("this fills it: ")[2], names)
    filled = names["filled"]["position"].sel({poses["position"].dims[2]: ["nose", "ear", "tail"]})
    assert_allclose(filled[..., 0], poses["position"][..., 1], atol=0.5)


def test_boxes_are_left_to_movement(tmp_path):
    header = "filename,file_size,file_attributes,region_count,region_id,region_shape_attributes,region_attributes"
    with pytest.raises(gt.GpdmError, match="from_via_tracks_file"):
        gt.read(saved(tmp_path, "a.csv", f"{header}\n1.png,1,,1,0,,\n"))
