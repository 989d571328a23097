import h5py
import numpy as np
import pytest

import gpdm_torch as gt
from gpdm_torch.data.formats.finding import find_files
from gpdm_torch.data.sets import data_config, load_data
from tests.data.formats.samples import MOT, QUALISYS, TRC, saved


def load(path, **options):
    return load_data(data_config("file") | {"path": path} | options)


def test_a_folder_or_a_pattern_gives_one_data_set_in_one_order(tmp_path):
    saved(tmp_path, "1.csv", "a,b\n1,2\n3,-9\n")
    saved(tmp_path, "2.CSV", "b,a\n2,1\n")
    saved(tmp_path, "._2.csv", b"\0")
    saved(tmp_path, "notes.txt", "warm day")
    first, second = load(tmp_path, missing_value=-9)
    assert (second.channels, second.values.tolist()) == (["a", "b"], [[1, 2]])
    assert np.isnan(first.values[1, 1])
    assert [recording.name for recording in load(tmp_path / "1*")] == ["1"]


def test_ghost_markers_are_not_learned_from(tmp_path):
    assert load(saved(tmp_path, "a.trc", TRC.replace("4\t2\tmm", "4\t3\tmm")))[0].markers == ["Knee", "Hip"]


def test_bad_paths_and_other_channels_are_named(tmp_path):
    for path, cause in ((None, "needs data.path"), (tmp_path, "There is no"), (tmp_path / "*.c3d", "There is no")):
        with pytest.raises(gt.GpdmError, match=cause):
            load(path)
    saved(tmp_path, "1.csv", "a,b\n1,2\n")
    saved(tmp_path, "2.csv", "a,c\n1,2\n")
    with pytest.raises(gt.GpdmError, match="has 'b'"):
        load(tmp_path)


def test_a_folder_gives_the_trials_among_its_files(tmp_path):
    saved(tmp_path, "walk.mat", "")
    assert [file.name for file in find_files(tmp_path)] == ["walk.mat"]
    for name, text in {"a.trc": TRC, "a.mot": MOT, "b.tsv": QUALISYS, "notes.tsv": "warm\tday"}.items():
        saved(tmp_path, name, text)
    with h5py.File(tmp_path / "weights.h5", "w") as file:
        file["layer"] = [1.0]
    assert [file.name for file in find_files(tmp_path)] == ["a.mot", "a.trc", "b.tsv"]
    with pytest.warns(gt.GpdmWarning, match=r"\.mot, \.tsv files"):
        assert [recording.markers for recording in load(tmp_path, skip=["Hip"])] == [["Knee"]]


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [("a.qtm", "", "as C3D or TSV"), ("a.dat", "1 2", "holds text"), ("a", b"MATLAB 5.0", "rename it to .mat")],
)
def test_an_unknown_format_comes_with_advice(tmp_path, name, content, advice):
    with pytest.raises(gt.GpdmError, match=advice):
        gt.read(saved(tmp_path, name, content))
