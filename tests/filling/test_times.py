"""Filling at the true times."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt

RANDOM = np.random.default_rng(0)
SECONDS = RANDOM.exponential(0.02, 200).cumsum()
TRUTH = np.sin(2 * np.pi * SECONDS[:, None] * [0.7, 1.1] + [0, 1])
HIDDEN = np.pad(RANDOM.random((198, 2)) < 0.15, ((1, 1), (0, 0)))
GAPPY = np.where(HIDDEN, np.nan, TRUTH)
DATES = pd.Timestamp("2024-03-05", tz="Europe/Rome") + pd.to_timedelta(SECONDS, "s")
TABLE = pd.DataFrame(GAPPY, DATES, ["hip", "knee"])


def error(values):
    return np.sqrt(np.mean((np.asarray(values) - TRUTH)[HIDDEN] ** 2))


@pytest.mark.filterwarnings("error::gpdm_torch.GpdmWarning")
def test_auto_beats_interpolation_in_time():
    filled = gt.fill(TABLE).to_pandas()
    assert filled.index.equals(TABLE.index)
    assert error(filled) < 0.2 * error(TABLE.interpolate("time"))


@pytest.mark.parametrize(
    ("sequence", "times"),
    [
        (GAPPY, SECONDS),
        (GAPPY, DATES),
        (GAPPY, SECONDS.tolist()),
        (TABLE.set_axis(SECONDS), None),
        (TABLE.set_axis(DATES - DATES[0]), None),
        (TABLE.reset_index(names="when"), None),
        (TABLE.reset_index(drop=True), pd.Series(DATES)),
        (TABLE.rename_axis("time").tz_localize(None).to_xarray().to_dataarray(), None),
        (gt.Recording(GAPPY, ["hip", "knee"], times=SECONDS), None),
    ],
)
def test_every_way_to_give_the_times(sequence, times):
    expected = gt.fill(TABLE, "time_gp").mean
    assert error(expected) < 0.2 * error(TABLE.interpolate("time"))
    assert_allclose(gt.fill(sequence, "time_gp", times=times).mean, expected, atol=1e-5)
    model = gt.fit(TABLE.to_numpy()[:20], "time_gp")
    assert error(model.impute(sequence, times=times).mean) < 2 * error(expected)


def test_a_checkpoint_keeps_the_times_that_it_learned_at(tmp_path):
    model = gt.fit(TABLE, "channel_gp")
    assert error(model.reconstruct()[0].to_pandas()) < 0.5 * error(TABLE.interpolate("time"))
    model.save(tmp_path / "a.ckpt")
    assert_array_equal(gt.load(tmp_path / "a.ckpt").impute(TABLE[:50]).mean, model.impute(TABLE[:50]).mean)


def test_a_file_keeps_its_rows_and_times(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv")
    with pytest.warns(gt.GpdmWarning, match="uneven"):
        recording = gt.read(tmp_path / "a.csv")
    gt.write(recording.with_values(gt.fill(recording, "time_gp").mean), tmp_path / "b.csv")
    filled = pd.read_csv(tmp_path / "b.csv", index_col=0)
    assert filled.index.equals(pd.read_csv(tmp_path / "a.csv", index_col=0).index)
    assert error(filled) < 0.2 * error(TABLE.interpolate("time"))


def test_an_algorithm_that_needs_even_steps_says_so():
    with pytest.warns(gt.GpdmWarning, match="knn needs even steps"):
        gt.fill(TABLE, "knn")
    with pytest.warns(gt.GpdmWarning, match="knn needs even steps"):
        model = gt.fit(TABLE, "knn")
    with pytest.warns(gt.GpdmWarning, match="knn needs even steps"):
        model.impute(GAPPY, times=SECONDS)
    with warnings.catch_warnings(action="error", category=gt.GpdmWarning):
        model.impute(GAPPY, times=np.round(np.arange(200) / 120, 3))


@pytest.mark.filterwarnings("error::gpdm_torch.GpdmWarning")
@pytest.mark.parametrize("index", [pd.RangeIndex(200), pd.date_range("2024", periods=200, freq="10ms")])
def test_rows_that_a_table_has_lost_count_for_any_algorithm(index):
    whole = pd.DataFrame({"ramp": np.arange(200) / 7}, index)
    table = whole.drop(index[50:90])
    table.iloc[45:55] = np.nan
    pd.testing.assert_frame_equal(gt.fill(table, "interp").to_pandas(), whole.drop(index[50:90]))


def test_faults_count_the_table_s_own_rows():
    table = pd.DataFrame(np.sin(np.arange(300)[:, None] / [9, 14]) + RANDOM.normal(0, 1e-3, (300, 2)))
    table = table.drop(range(50, 90))
    table.iloc[200, 0] += 5
    [fault] = gt.fill(table, "interp").faults
    assert (fault.first, fault.last) == (200, 200)
    assert abs(gt.clean(table, "interp", changes=[fault]).mean[200, 0]) < 1


@pytest.mark.parametrize(
    ("times", "cause"),
    [(SECONDS[:-1], "each of the 200 frames"), (SECONDS[::-1], "does not rise"), ([SECONDS] * 2, "2 of 1 sequences")],
)
def test_wrong_times_are_refused(times, cause):
    with pytest.raises(gt.GpdmError, match=cause):
        gt.fill(GAPPY, times=times)
