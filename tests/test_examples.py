"""The worked examples run, and show what their text says that they show."""

import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    """Run the example of a number in an empty folder, and return its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GPDM_DATA", str(tmp_path / "no data"))
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    plt.switch_backend("agg")

    def run(number):
        [script] = EXAMPLES.glob(f"{number}_*.py")
        return SimpleNamespace(**runpy.run_path(str(script)))

    return run


def test_a_walk_is_filled_forecast_and_generated(run_example):
    shown = run_example(1)
    assert shown.fill_error.mean() < 1
    assert shown.forecast_error.mean() < 0.3 * np.abs(shown.truth[-1] - shown.future).mean()
    knee = shown.walk.channels.index("ltibia_rx")
    assert (shown.samples[:, -60:, knee].std(1) > 0.5 * shown.truth[:, knee].std()).all()


def test_a_machine_is_simulated_with_error_bars(run_example):
    shown = run_example(2)
    assert np.sqrt(np.mean(shown.errors**2)) < 0.3 * shown.future.std()
    assert np.mean(np.abs(shown.errors) < shown.reach) > 0.75


def test_the_prior_tracks_better_than_single_frames(run_example):
    shown = run_example(3)
    assert shown.error_with_prior < 0.8 * shown.error_frame_by_frame


def test_a_changed_model_is_trained_and_compared(run_example):
    shown = run_example(4)
    assert shown.roughness["SmoothGPDM"] < 0.8 * shown.roughness["map_plus"]
    rows = re.findall(r"^\| (\w+) .*?\| ([\d.]+) ±", shown.results, re.MULTILINE)
    errors = {name: float(error) for name, error in rows}
    assert len({errors["map_plus"], errors["matern"], errors["smooth"]}) == 3
    assert 0.97 * errors["map_plus"] < errors["smooth"] < errors["spline"]


def test_a_recording_is_cleaned_and_overruled(run_example):
    pytest.importorskip("movement")
    shown = run_example(5)
    assert [fault.kind for fault in shown.cleaned.faults] == ["spike", "swap"]
    assert np.abs(shown.cleaned.mean - shown.truth.reshape(300, -1)).max() < 10
    assert shown.reviewed.mean[140, shown.height] == shown.trial.values[140, shown.height]
    assert shown.cleaned_speed.max() < 0.3 * shown.raw_speed.max()
