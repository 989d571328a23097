"""Impacts, pulses and keyframes are signal: `clean` leaves them, and `fill` learns from them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpdm_torch as gt
from gpdm_torch.filling.screening import screen

TIME = np.arange(800)


def swaying(channels=3, noise=0.05, seed=0):
    periods = 11 + 4 * np.arange(channels)
    return 2 * np.sin(TIME[:, None] / periods) + noise * np.random.default_rng(seed).normal(size=(800, channels))


def heel_strikes():
    values = swaying()
    values[30::70, 1] += np.linspace(12, 50, 11)
    return values


def one_impact_on_three_axes():
    values = swaying()
    values[400] += [40, -6, 3]
    return values


def pulse_on_a_moving_line():
    values = swaying()
    values[400:406, 0] += 8
    return values


def one_ringing_impact():
    values = swaying()
    values[400:410, 0] += 30 * (-0.5) ** np.arange(10)
    return values


def pulse(width, drift=0.0):
    values = swaying()
    values[:, 2] = np.random.default_rng(1).normal(0, 0.02, 800) * (not drift) + drift * TIME
    values[300 : 300 + width, 2] += 5
    return values


def keyframed_tap():
    values = swaying(noise=0.0)
    values[:, 1] *= 0.3
    values[200:207, 1] += 12 * np.sin(np.linspace(0, np.pi, 7)) ** 2
    return values


EVENTS = {
    "heel strikes": heel_strikes(),
    "one impact on three axes": one_impact_on_three_axes(),
    "one pulse on a moving line": pulse_on_a_moving_line(),
    "one ringing impact": one_ringing_impact(),
    "a pulse of one frame": pulse(1),
    "a pulse of ten frames": pulse(10),
    "a pulse on a drifting line": pulse(2, drift=1e-4),
    "a setting that lasts": swaying() + 4 * ((TIME > 500) & (TIME < 560))[:, None] * [1, 0, 0],
    "a keyframed tap": keyframed_tap(),
}


@pytest.mark.parametrize("name", EVENTS)
def test_a_real_event_is_no_fault(name):
    cleaned = gt.clean(gt.Recording(EVENTS[name], list("abc")))
    assert cleaned.faults == ()
    assert_array_equal(cleaned.mean, EVENTS[name])


@pytest.mark.parametrize("name", [name for name in EVENTS if name != "one pulse on a moving line"])
def test_an_event_that_recurs_or_lasts_stays_in_an_angle_too(name):
    assert screen(gt.Recording(EVENTS[name], list("abc"), angles=(0, 1, 2))).faults == []


@pytest.mark.parametrize("name", EVENTS)
def test_a_point_without_a_body_keeps_its_events(name):
    assert gt.clean(EVENTS[name][:, None]).faults == ()


@pytest.mark.parametrize("gravity", [0, 50])
def test_sensors_that_are_taken_for_markers_keep_their_impacts(gravity):
    values = swaying(12) + gravity * np.eye(4, 3).ravel()
    for sensor in range(4):
        values[30 + 9 * sensor :: 70, 3 * sensor] += 30
    assert gt.clean(values.reshape(800, 4, 3)).faults == ()


def test_fill_learns_from_the_events():
    values = heel_strikes()
    values[500:520, 0] = np.nan
    assert_array_equal(gt.fill(values).mean, gt.fill(values, screen=False).mean)


@pytest.mark.parametrize(("size", "count"), [(0.0004, 0), (4.0, 1)])
def test_a_negligible_angle_is_neither_a_fault_nor_a_doubt(size, count):
    values = size * swaying(noise=0.002)
    values[400, 0] += 2 * size
    screening = screen(gt.Recording(values, list("abc"), angles=(0, 1, 2)))
    assert len(screening.faults + screening.doubts) == count


@pytest.mark.parametrize("decimals", [2, 12])
@pytest.mark.parametrize("frames", [1, 2, 5])
def test_a_pop_among_keyframes_is_at_most_a_doubt(frames, decimals):
    values = np.interp(TIME, [0, 130, 310, 520, 799], [0, 25, -10, 30, 5])
    values[400 : 400 + frames] += 40
    screening = screen(gt.Recording(values.round(decimals)[:, None], ["a"], angles=(0,)))
    assert screening.faults == []
    assert [(doubt.first, doubt.last) for doubt in screening.doubts] == [(400, 399 + frames)]


def test_an_impact_that_fades_at_once_is_no_spike():
    values = swaying()
    values[400:404, 0] += 50 * 0.15 ** np.arange(4)
    assert screen(gt.Recording(values, list("abc"), angles=(0, 1, 2))).faults == []


def test_a_lone_pulse_is_listed_and_learned_from():
    values = pulse_on_a_moving_line()
    values[410:425, 0] = np.nan
    assert [(doubt.kind, doubt.first) for doubt in gt.clean(values).doubts] == [("jump", 400)]
    assert_array_equal(gt.fill(values).mean, gt.fill(values, screen=False).mean)


@pytest.mark.parametrize("angles", [(), (0, 1, 2)])
def test_a_glitch_like_nothing_else_is_a_fault_and_a_pair_of_them_is_doubted(angles):
    values = swaying()
    values[100, 0] += 6
    values[[300, 600], 1] += 6
    screening = screen(gt.Recording(values, list("abc"), angles=angles))
    assert [(fault.first, fault.probability > 0.8) for fault in screening.faults] == [(100, True)]
    assert [(doubt.first, doubt.probability < 0.5) for doubt in screening.doubts] == [(300, True), (600, True)]
