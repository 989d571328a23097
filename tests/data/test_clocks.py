"""Lost rows are gaps on every clock, and uneven times stay as they are."""

import warnings
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpdm_torch as gt
from gpdm_torch.data.clocks.ticks import Pace, place_rows
from tests.data.formats.samples import saved

FRAMES = np.arange(300)
KEPT = np.delete(FRAMES, [*range(100, 130), 200, 250, 251])
START = datetime(2024, 2, 29, 23, 59, 50)


def signal(frames):
    return np.sin(frames / 9)


def table(folder, header, rows, frames=KEPT):
    lines = [f"{row},{value}" for row, value in zip(rows, signal(frames), strict=True)]
    return saved(folder, "a.csv", "\n".join([f"{header},knee", *lines, ""]))


def filled_lines(path):
    recording = gt.read(path)
    gt.write(recording.with_values(signal(FRAMES)[:, None]), path)
    return path.read_text().splitlines()[1:]


def dated(pattern, cut=0):
    return lambda i: (text := f"{START + timedelta(seconds=i / 10):{pattern}}")[: len(text) - cut]


CLOCKS = {
    "PacketCounter": (lambda i: i + 1, None),
    "seq": (lambda i: (i + 65_400) % 2**16, None),
    "Counter": (lambda i: 4 * i, None),
    "sample_counter": (lambda i: (i + 100) % 256, None),
    "PacketCounter,SampleTimeFine": (lambda i: f"{i},{(2**32 - 900_000 + 16_667 * i) % 2**32}", 60),
    "SampleTimeFine": (lambda i: 100 * i, 100),
    "millis": (lambda i: 5000 + 20 * i, 50),
    "timestamp": (lambda i: 1_700_000_000_000 + 40 * i, 25),
    "host_time_us": (lambda i: 2000 * i, 500),
    "time": (dated("%Y-%m-%d %H:%M:%S.%f", 3), 10),
    "when": (dated("%Y-%m-%dT%H:%M:%S.%fZ"), 10),
    "Zeit": (dated("%d.%m.%Y %H:%M:%S.%f", 5), 10),
    "recorded": (dated("%m/%d/%Y %H:%M:%S.%f", 3), 10),
    "Clock": (dated("%H:%M:%S.%f", 3), 10),
    "datetime": (dated("%d-%b-%Y %H:%M:%S.%f", 3), 10),
    "elapsed": (lambda i: f"0 days 00:00:{i / 10:09.6f}", 10),
    "": (lambda i: i, None),
}


@pytest.mark.filterwarnings("error::gpdm_torch.GpdmWarning")
@pytest.mark.parametrize("header", CLOCKS)
def test_lost_rows_are_gaps_and_come_back_with_their_own_stamps(tmp_path, header):
    stamp, fps = CLOCKS[header]
    path = table(tmp_path, header, map(stamp, KEPT.tolist()))
    recording = gt.read(path)
    assert (recording.channels, recording.fps, recording.times) == (["knee"], fps, None)
    assert_array_equal(np.flatnonzero(~np.isnan(recording.values)), KEPT)
    assert [line.rpartition(",")[0] for line in filled_lines(path)] == [str(stamp(i)) for i in FRAMES.tolist()]


def test_stamps_with_zones_and_without_some_fractions(tmp_path):
    start = START.replace(tzinfo=timezone(timedelta(hours=2)))
    times = [start + timedelta(seconds=i / 10) for i in FRAMES.tolist()]
    path = table(tmp_path, "time", (times[i].isoformat() for i in KEPT))
    assert [datetime.fromisoformat(line.split(",")[0]) for line in filled_lines(path)] == times


@pytest.mark.filterwarnings("error::gpdm_torch.GpdmWarning")
@pytest.mark.parametrize("jitter", [0.05, 0.2, 0.3])
def test_a_clock_that_jitters(tmp_path, jitter):
    stamps = (KEPT + np.random.default_rng(0).uniform(-jitter, jitter, len(KEPT))) / 100
    recording = gt.read(table(tmp_path, "time", stamps))
    assert_array_equal(np.flatnonzero(~np.isnan(recording.values)), KEPT)
    assert (recording.fps, recording.times) == (100, None)


def test_values_that_were_measured_at_their_jittering_stamps_keep_them(tmp_path):
    moments = KEPT + np.random.default_rng(0).uniform(-0.3, 0.3, len(KEPT))
    with pytest.warns(gt.GpdmWarning, match="uneven"):
        recording = gt.read(table(tmp_path, "time", moments / 100, moments))
    assert_allclose(recording.times[KEPT], (moments - moments[0]) / 100)


@pytest.mark.parametrize(("rows", "like"), [([60], 59), ([60], 61), ([99], 98), (range(60, 66), 59)])
def test_a_repeated_time_hides_no_loss(tmp_path, rows, like):
    stamps = KEPT / 100
    stamps[list(rows)] = stamps[like]
    recording = gt.read(table(tmp_path, "time", stamps))
    assert (len(recording.values), np.isnan(recording.values).sum(), recording.fps) == (300, 33, 100)


@pytest.mark.filterwarnings("ignore:The times are uneven")
def test_a_row_that_was_written_twice_changes_neither_the_rate_nor_the_losses(tmp_path):
    frames = np.sort([*KEPT, 10])
    recording = gt.read(table(tmp_path, "time", frames / 100, frames))
    assert (np.isnan(recording.values).sum(), recording.fps) == (33, 100)


def test_times_with_too_few_digits_are_no_losses(tmp_path):
    recording = gt.read(table(tmp_path, "time", np.round(FRAMES / 60, 2), FRAMES))
    assert (recording.values.shape, recording.fps, recording.times) == ((300, 1), 60, None)


def test_a_clock_of_whole_seconds_still_shows_a_dropout(tmp_path):
    kept = np.delete(FRAMES, range(100, 130))
    with pytest.warns(gt.GpdmWarning, match="rows share a time"):
        recording = gt.read(table(tmp_path, "time (s)", kept // 10, kept))
    assert_array_equal(np.flatnonzero(~np.isnan(recording.values)), kept)


def test_a_pause_far_longer_than_the_data_adds_no_rows(tmp_path):
    frames = FRAMES + 36_000 * (FRAMES >= 150)
    with pytest.warns(gt.GpdmWarning, match="uneven"):
        recording = gt.read(table(tmp_path, "time", map(CLOCKS["time"][0], frames.tolist()), frames))
    assert_allclose(recording.times, frames / 10)


def test_times_that_cannot_be_read_are_pointed_out(tmp_path):
    with pytest.warns(gt.GpdmWarning, match="'time' are no times"):
        gt.read(table(tmp_path, "time", [f"Tuesday at 10 h {i}" for i in KEPT]))


def test_the_time_is_believed_before_a_row_index_and_a_frame_number_before_the_time(tmp_path):
    rows = [f"{row},{frame / 100}" for row, frame in enumerate(KEPT)]
    path = table(tmp_path, ",time", rows)
    assert filled_lines(path)[100].startswith(",1,")
    assert gt.read(path).channels == ["knee"]
    with pytest.warns(gt.GpdmWarning, match="The time jumps at line 102"):
        recording = gt.read(table(tmp_path, "frame,time", rows))
    assert_allclose(recording.times, KEPT / 100)
    assert recording.fps == 100


@pytest.mark.parametrize(
    "text",
    [
        "a,,b\n{}",
        "a,Unnamed: 1,b\n{}",
        "a,,b\nmm,,deg\n{}",
        "a,,b\nmm,0,deg\n{}",
        "a,,b\nBPM,0,counts\n{}",
        "a,,b\n(mm),#,(N)\n{}",
        "{}",
    ],
)
def test_an_unnamed_column_that_counts_the_rows_is_no_signal(tmp_path, text):
    rows = "".join(f"{np.sin(i)},{i + 1},{np.cos(i)}\n" for i in range(20))
    assert_allclose(gt.read(saved(tmp_path, "a.csv", text.format(rows))).values[3], [np.sin(3), np.cos(3)])


def test_a_signal_that_is_named_like_a_clock_stays_one(tmp_path):
    random = np.random.default_rng(0)
    rows = [f"{random.random()},{i // 10}" for i in FRAMES]
    assert len(gt.read(table(tmp_path, "reaction_time,step_count", rows, FRAMES)).channels) == 3


@given(st.integers(0, 2**32), st.floats(0, 0.25), st.floats(1e-4, 1e4))
def test_any_losses_are_found_at_any_rate(seed, jitter, period):
    random = np.random.default_rng(seed)
    start = random.integers(20, 200)
    kept = np.delete(FRAMES, [*range(start, start + random.integers(1, 60)), 280])
    ticks = place_rows((kept + random.uniform(-jitter, jitter, len(kept))) * period)
    assert_array_equal(ticks.offsets, kept)


@given(st.integers(0, 2**32), st.sampled_from([1, 2, 4]))
def test_random_times_lose_no_rows(seed, shape):
    ticks = place_rows(np.random.default_rng(seed).gamma(shape, size=300).cumsum())
    assert ticks.pace is Pace.UNEVEN
    assert_array_equal(ticks.offsets, FRAMES)


@pytest.mark.parametrize("suffix", ["csv", "npz", "sto"])
def test_uneven_times_survive_a_conversion(tmp_path, suffix):
    moments = np.random.default_rng(0).exponential(size=300).cumsum()
    with warnings.catch_warnings(action="ignore"):
        recording = gt.read(table(tmp_path, "time (ms)", 10 * moments, moments))
        gt.write(recording, tmp_path / f"b.{suffix}")
        assert_allclose(gt.read(tmp_path / f"b.{suffix}").times, (moments - moments[0]) / 100, atol=1e-8)
    with pytest.warns(gt.GpdmWarning, match="cannot hold uneven times"):
        gt.write(recording, tmp_path / "b.npy")
