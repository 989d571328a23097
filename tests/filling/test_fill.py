from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt
from tests.data.formats.samples import markers, walking_markers


def empty(estimate):
    """Frames × markers."""
    return np.isnan(estimate.mean).reshape(len(estimate.mean), -1, 3).any(axis=2)


def test_what_has_no_evidence_is_left_empty_and_announced():
    truth = walking_markers()
    positions = truth.copy()
    positions[:5] = positions[-3:] = positions[:, 5] = positions[:12, 1] = positions[30:32] = np.nan
    with pytest.warns(gt.GpdmWarning) as caught:
        estimate = gt.fill(markers(positions))
    caught = [warning for warning in caught if warning.category is gt.GpdmWarning]
    assert "never seen" in str(caught[0].message)
    assert "8 frames before the subject enters" in str(caught[1].message)
    expected = np.zeros((60, 6), bool)
    expected[:5] = expected[-3:] = expected[:, 5] = True
    assert_array_equal(empty(estimate), expected)
    assert_array_equal(np.isnan(estimate.std), np.isnan(estimate.mean))
    seen = ~np.isnan(positions.reshape(60, -1))
    assert_array_equal(estimate.mean[seen], truth.reshape(60, -1)[seen])
    assert not estimate.std[seen].any()
    assert_allclose(estimate.mean[5:12, 3:6], truth[5:12, 1], atol=20)  # from the others, as the walker moves 250 mm


def test_scenery_and_another_subject_do_not_show_that_a_subject_is_there():
    positions = np.hstack([walking_markers(count=3), np.ones((60, 1, 3)), walking_markers(count=3, seed=1)])
    positions[:10, :3] = positions[:4, 4] = np.nan
    names = ["a:1", "a:2", "a:3", "a:floor", "b:1", "b:2", "b:3"]
    with pytest.warns(gt.GpdmWarning, match="10 frames"):
        assert empty(gt.fill(markers(positions, names), "spline")).sum(axis=0).tolist() == [10, 10, 10, 0, 0, 0, 0]
    assert not empty(gt.fill(markers(positions, names), "spline", extrapolate=True)).any()


def test_max_gap_and_max_std():
    positions = walking_markers()
    positions[10:13, 0] = positions[20:40, 4] = np.nan
    assert empty(gt.fill(markers(positions), "spline", max_gap=3)).sum(axis=0).tolist() == [0, 0, 0, 0, 20, 0]
    worst = gt.fill(markers(positions)).std.reshape(60, 6, 3).max(axis=2)
    limit = np.median(worst[worst > 0])
    assert_array_equal(empty(gt.fill(markers(positions), max_std=limit)), worst > limit)
    with pytest.raises(gt.GpdmError, match="no standard deviation"):
        gt.fill(markers(positions), "spline", max_std=1)


def test_arrays_tables_and_lists_keep_their_shapes():
    positions = walking_markers()
    positions[:2] = np.nan
    flat = positions.reshape(60, -1)
    assert np.isfinite(gt.fill(positions, "spline").mean).reshape(60, 6, 3).all()
    assert gt.fill(pd.DataFrame(flat), "spline").mean.shape == (60, 18)
    assert [e.mean.shape for e in gt.fill([flat, flat[:20]], "spline")] == [(60, 18), (20, 18)]
    assert isinstance(gt.fill([flat], "spline"), list)


def test_passive_channels_are_neither_filled_nor_learned_from():
    positions = walking_markers()
    positions[10:20, 0] = positions[30:35, 5] = np.nan
    with_ghost = gt.fill(markers(positions, passive=(15, 16, 17)))
    assert_array_equal(with_ghost.mean[:, :15], gt.fill(markers(positions[:, :5])).mean)
    assert_array_equal(with_ghost.mean[:, 15:], positions[:, 5])


def test_a_checkpoint_is_matched_by_name(tmp_path):
    truth = walking_markers()
    gt.fit(markers(truth, [f"Ann:m{i}" for i in range(6)]), "nearest").save(tmp_path / "a.ckpt")
    positions = truth[:, [3, 1, 0, 2]].copy()
    positions[:, 0] = positions[5:8, 1] = positions[9, 3] = np.nan
    with pytest.warns(gt.GpdmWarning, match="not in the model.*extra_x"):
        estimate = gt.fill(markers(positions, ["Bo:m3", "Bo:m1", "Bo:m0", "extra"]), model=tmp_path / "a.ckpt")
    assert_allclose(estimate.mean[:, :9], truth[:, [3, 1, 0]].reshape(60, -1))
    assert empty(estimate).sum(axis=0).tolist() == [0, 0, 0, 1]
    with pytest.raises(gt.GpdmError, match="knows none"):
        gt.fill(markers(positions, list("abcd")), model=tmp_path / "a.ckpt")
    with pytest.warns(gt.GpdmWarning, match="units agree"):
        gt.fill(markers(truth / 1000), model=tmp_path / "a.ckpt")
    with pytest.warns(gt.GpdmWarning, match="learned at 60 Hz"):
        gt.fill(replace(markers(truth), fps=100), model=tmp_path / "a.ckpt")


@pytest.mark.parametrize("options", [{"algo": "splin"}, {"max_gap": -1}, {"max_std": 0}, {"no_such": 1}])
def test_bad_settings_are_refused_even_with_nothing_to_fill(options):
    with pytest.raises(gt.GpdmError):
        gt.fill(np.ones((5, 2)), **options)
