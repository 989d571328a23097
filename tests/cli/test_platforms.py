"""Windows's arguments, and drives without inode numbers."""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer.core

import gpdm_torch as gt
from tests.data.formats.samples import markers, walking_markers

QUICK = ("--algo", "interp", "--no-screen")


def save_trials(*names):
    for seed, name in enumerate(names):
        positions = walking_markers(20, 4, seed)
        positions[5:8, 0] = np.nan
        gt.write(markers(positions, ["rhip", "rknee", "lhip", "lknee"]), name)


@pytest.fixture
def windows(monkeypatch):
    """Typer alone believes that it runs on Windows."""
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))


def test_a_pattern_of_references_is_only_read_on_windows(command, windows):
    save_trials("run.csv", "static1.csv", "static2.csv")
    before = Path("static2.csv").read_bytes()
    assert command("fill", "run.csv", "--reference", "static*.csv", "--place", "*", "--in-place", *QUICK)[0] == 0
    assert Path("static2.csv").read_bytes() == before
    assert not np.isnan(gt.read("run.csv").values).any()


def test_a_pattern_of_markers_is_no_pattern_of_files_on_windows(command, windows):
    save_trials("run.csv", "rest.csv")
    assert command("fill", "run.csv", "--skip", "r*", *QUICK)[0] == 0
    assert np.isnan(gt.read("run_filled.csv").values).sum() == 9
    assert not Path("rest_filled.csv").exists()


def test_inputs_may_still_be_patterns_on_windows(command, windows):
    save_trials("a.csv", "b.csv", "day1/c.csv", "day2/d.csv")
    gt.fit(np.eye(3), "interp").save("model.ckpt")
    assert command("fill", "*.csv", "day*", "-o", "out", *QUICK)[0] == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.csv", "b.csv", "c.csv", "d.csv"]
    assert "model.ckpt: checkpoint" in command("info", "*.ckpt")[1]


@pytest.mark.parametrize("inode", [0, 1])
def test_a_drive_without_inode_numbers_has_all_its_files_filled(command, monkeypatch, inode):
    save_trials("trials/a.csv", "trials/b.csv", "trials/c.csv")
    real = Path.stat

    def stat(path, **options):
        found = real(path, **options)
        fields = {name: getattr(found, name) for name in dir(found) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_ino": inode})

    monkeypatch.setattr(Path, "stat", stat)
    status, _, errors = command("fill", "trials", "-o", "out", *QUICK)
    assert (status, errors) == (0, "")
    assert len(list(Path("out").iterdir())) == 3
    assert "is an input" in command("fill", "trials/a.csv", "-o", "trials/../trials/a.csv", *QUICK)[2]
