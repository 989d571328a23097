import struct
from dataclasses import replace

import c3d
import ezc3d
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpdm_torch as gt
from tests.data.formats.samples import c3d_bytes, markers, saved

pytestmark = pytest.mark.filterwarnings("ignore:::c3d")
POSITIONS = np.random.default_rng(0).integers(-8000, 8000, (20, 3, 3)) / 8
POSITIONS[5:8, 1] = np.nan
ANALOG = np.arange(40).reshape(20, 2) - 15


def second_reading(path):
    with path.open("rb") as file:
        return [(number, points, analog) for number, points, analog in c3d.Reader(file).read_frames()]


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("processor", ["intel", "dec", "sgi"])
def test_every_encoding_keeps_all_but_the_filled_points(tmp_path, processor, floats):
    recording = gt.read(saved(tmp_path, "in.c3d", c3d_bytes(POSITIONS, ANALOG, processor, floats)))
    assert_array_equal(recording.values, POSITIONS.reshape(20, -1))
    assert (recording.fps, recording.units, recording.first_frame) == (50, "mm", 11)
    assert recording.markers == ["m0", "m1", "m2"]

    filled = np.nan_to_num(POSITIONS, nan=9000.0625)  # beyond the integers' range, and finer than their step
    gt.write(recording.with_values(filled), tmp_path / "out.c3d")
    assert_array_equal(gt.read(tmp_path / "out.c3d").values, filled.reshape(20, -1))
    other = ezc3d.c3d(str(tmp_path / "out.c3d"))
    assert_array_equal(other["data"]["points"][:3].T, filled)
    assert_array_equal(other["data"]["analogs"].ravel(), (ANALOG.ravel() - 10) / 2)
    event = other["parameters"]["EVENT"]
    assert (event["LABELS"]["value"], event["TIMES"]["value"][1, 0]) == (["Heel"], 0.25)
    assert event["TIMES"]["description"] == "note"
    assert other["header"]["events"]["events_time"][0] == 0.25
    numbers, points, _ = zip(*second_reading(tmp_path / "out.c3d"), strict=True)
    gaps = np.isnan(POSITIONS[..., 0])
    assert numbers[0] == 11
    assert_array_equal(np.array(points)[..., 3], np.where(gaps, 0, 5 / 8))  # a residual of 0 means interpolated
    assert_array_equal(np.array(points)[..., 4], np.where(gaps, 0, 3))


def test_unflagged_zeros_are_missing_and_ghosts_are_passive(tmp_path):
    positions = POSITIONS.copy()
    positions[2, 0], positions[3, 0, 0] = 0, 0
    recording = gt.read(saved(tmp_path, "a.c3d", c3d_bytes(positions, ANALOG, labels=["knee", "knee", "*3"])))
    assert np.isnan(recording.values[2, :3]).all()
    assert recording.values[3, 0] == 0
    assert (recording.markers, recording.passive) == (["knee", "knee#2", "*3"], (6, 7, 8))


@pytest.mark.parametrize(("frames", "first"), [(65_535, 1), (70_001, 1), (5, 100_000)])
def test_frame_numbers_beyond_16_bits(tmp_path, frames, first):
    recording = markers(np.arange(1.0, 3 * frames + 1).reshape(frames, 1, 3), first_frame=first)
    gt.write(recording, tmp_path / "a.c3d")
    gt.write(gt.read(tmp_path / "a.c3d"), tmp_path / "b.c3d")
    again = gt.read(tmp_path / "b.c3d")
    assert_array_equal(again.values, recording.values)
    assert again.first_frame == first
    assert_array_equal(ezc3d.c3d(str(tmp_path / "b.c3d"))["data"]["points"][0, 0, :frames], recording.values[:, 0])
    if first == 1:  # c3d miscounts from a first frame over 65,535
        with (tmp_path / "b.c3d").open("rb") as file:
            assert c3d.Reader(file).frame_count == frames


def test_a_long_file_from_ezc3d(tmp_path):
    other, points = ezc3d.c3d(), np.ones((4, 1, 66_001))
    points[0, 0] = np.arange(66_001)
    other["parameters"]["POINT"]["RATE"]["value"], other["parameters"]["POINT"]["LABELS"]["value"] = [100], ["a"]
    other["data"]["points"] = points
    other.write(str(tmp_path / "a.c3d"))
    assert_array_equal(gt.read(tmp_path / "a.c3d").values[:, 0], np.arange(66_001))


def test_more_than_255_markers(tmp_path):
    recording = markers(np.ones((2, 300, 3)))
    gt.write(recording, tmp_path / "a.c3d")
    assert gt.read(tmp_path / "a.c3d").channels == recording.channels
    assert ezc3d.c3d(str(tmp_path / "a.c3d"))["data"]["points"].shape == (4, 300, 2)


def test_a_short_file_is_read_only_if_it_ends_between_frames(tmp_path):
    content, frame = c3d_bytes(POSITIONS, ANALOG), 2 * (12 + 2)
    with pytest.warns(gt.GpdmWarning, match="promises 20 frames"):
        assert len(gt.read(saved(tmp_path, "a.c3d", content[: 1536 + 9 * frame])).values) == 9
    with pytest.raises(gt.GpdmError, match="ends in frame 10 of 20"):
        gt.read(saved(tmp_path, "a.c3d", content[: 1536 + 9 * frame + 6]))


def test_a_cropped_recording_warns_that_it_loses_the_analog_data(tmp_path):
    recording = gt.read(saved(tmp_path, "a.c3d", c3d_bytes(POSITIONS, ANALOG)))
    with pytest.warns(gt.GpdmWarning, match="analog"):
        gt.write(replace(recording, values=recording.values[:4]), tmp_path / "b.c3d")
    assert len(second_reading(tmp_path / "b.c3d")) == 4


def with_parameter(content, name, value, occurrence=0):
    """With the bytes of a parameter's value replaced."""
    at = [i for i in range(512, 1536) if content.startswith(name.encode(), i)][occurrence] + len(name) + 3
    at += 1 + content[at]
    return content[:at] + value + content[at + len(value) :]


def with_word(content, word, value):
    return content[: 2 * word] + struct.pack("<H", value) + content[2 * word + 2 :]


LONG = np.random.default_rng(1).integers(-8000, 8000, (200, 3, 3)) / 8
SAMPLES = np.random.default_rng(2).integers(-999, 999, (200, 7)) / 4
LIES = {
    "analog samples in the header": lambda content: with_word(content, 2, 1),
    "no analog samples in the header": lambda content: with_word(content, 2, 0),
    "fewer markers in the header": lambda content: with_word(content, 1, 2),
    "fewer frames in the header": lambda content: with_word(content, 4, 90),
    "more frames in the header": lambda content: with_word(content, 4, 900),
    "an early start in the header": lambda content: with_word(content, 8, 3),
    "a late start in the header": lambda content: with_word(content, 8, 5),
    "samples of a channel in the header": lambda content: with_word(content, 9, 3),
    "integers in the header": lambda content: content[:12] + struct.pack("<f", 0.125) + content[16:],
    "POINT:USED": lambda content: with_parameter(content, "USED", b"\2\0"),
    "POINT:FRAMES": lambda content: with_parameter(content, "FRAMES", b"\7\0"),
    "POINT:DATA_START": lambda content: with_parameter(content, "DATA_START", b"\5\0"),
    "ANALOG:USED": lambda content: with_parameter(content, "USED", b"\3\0", 1),
    "ANALOG:RATE": lambda content: with_parameter(content, "RATE", struct.pack("<f", 100), 1),
    "no ANALOG:OFFSET": lambda content: content.replace(b"OFFSET", b"OFFSEX"),
    "an odd rate": lambda content: content.replace(struct.pack("<f", 50), struct.pack("<f", 107.52688), 2),
}


@pytest.mark.filterwarnings("ignore::gpdm_torch.GpdmWarning")
@pytest.mark.parametrize("lie", LIES)
def test_one_wrong_statement_is_outvoted_and_mended(tmp_path, lie):
    recording = gt.read(saved(tmp_path, "a.c3d", LIES[lie](c3d_bytes(LONG, SAMPLES, floats=True))))
    assert_array_equal(recording.values, LONG.reshape(200, -1))
    gt.write(recording, tmp_path / "b.c3d")
    other, offset = ezc3d.c3d(str(tmp_path / "b.c3d"))["data"], 0 if "OFFSET" in lie else 10
    assert_array_equal(other["points"][:3].T, LONG)
    assert other["analogs"].size == SAMPLES.size
    assert lie == "ANALOG:USED" or (other["analogs"].ravel() == (SAMPLES.ravel() - offset) / 2).all()
    assert_array_equal([points[:, :3] for _, points, _ in second_reading(tmp_path / "b.c3d")], LONG)


def test_a_file_that_no_reading_accounts_for_is_refused(tmp_path):
    content = c3d_bytes(LONG, SAMPLES, floats=True)
    with pytest.raises(gt.GpdmError, match="more bytes follow"):
        gt.read(saved(tmp_path, "a.c3d", with_parameter(with_word(content, 1, 2), "USED", b"\2\0")))
    for end in (9000, 1536 + 200 * 52):  # the second is what the wrong header asks for
        with pytest.raises(gt.GpdmError, match=r"1 or 7 analog samples in a frame.*no reading accounts"):
            gt.read(saved(tmp_path, "a.c3d", with_word(content, 2, 1)[:end]))


def test_a_file_without_markers_says_what_it_holds(tmp_path):
    content = with_parameter(with_word(c3d_bytes(LONG, SAMPLES), 1, 0), "USED", b"\0\0")
    with pytest.raises(gt.GpdmError, match="1 analog channels but no markers"):
        gt.read(saved(tmp_path, "a.c3d", content))


def test_smoothed_points_keep_their_residuals_and_repaired_ones_are_marked(tmp_path):
    recording = gt.read(saved(tmp_path, "a.c3d", c3d_bytes(POSITIONS, ANALOG)))
    marked = np.zeros(POSITIONS.shape, bool)
    marked[2, 0] = True
    gt.write(recording.with_values(np.nan_to_num(POSITIONS) + 1), tmp_path / "b.c3d", marked=marked)
    points = np.array([points for _, points, _ in second_reading(tmp_path / "b.c3d")])
    assert_array_equal(points[..., :3], np.nan_to_num(POSITIONS) + 1)
    assert_array_equal(points[..., 3] == 0, marked[..., 0] | np.isnan(POSITIONS[..., 0]))


@pytest.mark.parametrize("fault", [lambda content: content[:-512], lambda content: content[:-700] + bytes(700)])
def test_a_file_is_not_replaced_by_one_that_reads_back_otherwise(tmp_path, fault):
    content = c3d_bytes(LONG, SAMPLES)
    recording = gt.read(saved(tmp_path, "a.c3d", content))
    faulty = replace(recording.source, writer=lambda edit: fault(recording.source.writer(edit)))
    with pytest.raises(gt.GpdmError, match="left as it was"):
        gt.write(replace(recording, source=faulty), tmp_path / "a.c3d")
    assert (tmp_path / "a.c3d").read_bytes() == content


def test_further_markers_leave_the_analog_data_in_place(tmp_path):
    path = saved(tmp_path, "a.c3d", c3d_bytes(POSITIONS, ANALOG))
    wider = markers(np.hstack([POSITIONS, POSITIONS[:, :1] + 1]), fps=50, first_frame=11, source=gt.read(path).source)
    gt.write(wider, path)
    other = ezc3d.c3d(str(path))
    assert other["parameters"]["POINT"]["LABELS"]["value"] == ["m0", "m1", "m2", "m3"]
    assert_array_equal(other["data"]["points"][:3].T.reshape(20, -1), wider.values)
    assert_array_equal(other["data"]["analogs"].ravel(), (ANALOG.ravel() - 10) / 2)


@pytest.mark.parametrize("per_frame", [3, 7, 10, 17])
@pytest.mark.parametrize("rate", [29.97, 119.88, 33.333])
def test_both_readers_find_the_analog_samples_at_a_broken_rate(tmp_path, rate, per_frame):
    content = c3d_bytes(LONG, np.ones((200, per_frame)))
    for old, new, count in ((50, rate, 2), (50 * per_frame, rate * per_frame, 1)):
        content = content.replace(struct.pack("<f", old), struct.pack("<f", new), count)
    gt.write(gt.read(saved(tmp_path, "a.c3d", content)), tmp_path / "a.c3d")
    assert gt.read(tmp_path / "a.c3d").fps == rate
    assert_array_equal(ezc3d.c3d(str(tmp_path / "a.c3d"))["data"]["points"][:3].T, LONG)
    assert_array_equal([points[:, :3] for _, points, _ in second_reading(tmp_path / "a.c3d")], LONG)
