"""`gpdm fill` and `gpdm info`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpdm_torch as gt
from gpdm_torch.cli.main import main
from tests.data.formats.samples import TABLE, markers, saved, walking_markers

NAMES = ["[red]hip", "<script>x", "=1+1", "\x1b[2Jknee", "toe", "lost"]


@pytest.fixture
def gpdm(monkeypatch, capsys, tmp_path):
    """Runs the command in a folder with `trial.c3d`, and gives its status, output and complaints."""
    monkeypatch.chdir(tmp_path)
    positions = walking_markers()
    positions[10:14, 1] = positions[30:40, 1] = positions[:, 5] = positions[:2] = np.nan
    gt.write(markers(positions, NAMES), "trial.c3d")

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["gpdm", *arguments.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_the_table_the_error_bars_and_the_page(gpdm):
    status, out, _ = gpdm("fill trial.c3d --std std.csv --report page.html")
    assert (status, files()) == (0, ["page.html", "std.csv", "trial.c3d", "trial_filled.c3d"])
    [row] = [line.split() for line in out.splitlines() if "<script>x" in line]
    assert row[1:5] + row[6:] == ["3", "10", "16", "14", "mm", "2", "subject", "absent"]
    std = gt.read("std.csv").values[:, 3:6]
    assert_allclose(float(row[5]), np.sqrt(np.nansum(std**2) / 14), rtol=0.06)
    assert "60 never seen" in out
    assert "[red]hip" in out and "\x1b" not in out
    assert "<script>x" not in Path("page.html").read_text()
    assert ",=1" not in Path("std.csv").read_text()
    assert np.isnan(gt.read("trial_filled.c3d").values).sum() == 3 * (60 + 5 * 2)


def test_json_and_conversion(gpdm):
    [result] = json.loads(gpdm("fill trial.c3d -o out.trc --algo spline --max-gap 5 --json")[1])["files"]
    assert (result["output"], result["filled"], result["subject_absent"]) == ("out.trc", 12, [[1, 2]])
    assert result["markers"][1]["left_empty"] == {"subject absent": 2, "over max gap": 10}
    assert gt.read("out.trc").values.shape == (60, 18)


def test_a_bad_file_does_not_stop_a_folder(gpdm, tmp_path):
    (tmp_path / "day 2").mkdir()
    saved(tmp_path, "bad.c3d", "rubbish")
    saved(tmp_path / "day 2", "table.csv", TABLE)
    for _ in range(2):  # the first run's results are no inputs of the second
        status, _, err = gpdm("fill . -o out --algo spline")
        assert (status, [name for name in files() if "out" in name]) == (1, ["out/day 2/table.csv", "out/trial.c3d"])
        assert "bad.c3d: This is not a C3D file" in err and "1 of 3 files failed" in err


@pytest.mark.parametrize(
    "options", ["-o trial.c3d", "-o .", "-o link.c3d", "--report trial.c3d", "-o a.csv --std a.csv"]
)
def test_nothing_is_overwritten_unasked(gpdm, options):
    content = Path("trial.c3d").read_bytes()
    Path("link.c3d").hardlink_to("trial.c3d")
    status, _, err = gpdm(f"fill trial.c3d {options}")
    assert (status, Path("trial.c3d").read_bytes(), files()) == (1, content, ["link.c3d", "trial.c3d"])
    assert "Choose" in err


def test_in_place(gpdm):
    assert gpdm("fill trial.c3d --in-place --algo spline")[0] == 0
    assert files() == ["trial.c3d"]
    assert not np.isnan(gt.read("trial.c3d").values[2:, :15]).any()


def test_an_interrupted_write_leaves_the_old_file(gpdm, monkeypatch):
    content, write = Path("trial.c3d").read_bytes(), Path.write_bytes

    def interrupted(path, data):
        write(path, data[:700])
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", interrupted)
    assert gpdm("fill trial.c3d --in-place --algo spline")[0] == 130
    assert (files(), Path("trial.c3d").read_bytes()) == (["trial.c3d"], content)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--algo splin", "Did you mean 'spline'"),
        ("--set nothing=1", "Unknown setting"),
        ("--algo spline --std std.csv", "no standard deviations"),
        ("--min-likelihood 60", "between 0 and 1"),
        ("-o out.xls", "'.xls' is unknown"),
        ("--model none.ckpt", "no checkpoint"),
    ],
)
def test_bad_options_write_nothing(gpdm, options, cause):
    status, _, err = gpdm(f"fill trial.c3d {options}")
    assert (status, files()) == (1, ["trial.c3d"])
    assert cause in err


def test_info_on_a_file_and_a_checkpoint_that_then_fills(gpdm):
    status, out, _ = gpdm("info trial.c3d")
    assert (status, files()) == (0, ["trial.c3d"])
    assert "60 frames at 60 Hz" in out and "never seen" in out
    gt.fit(markers(walking_markers(), NAMES), "knn").save("model.ckpt")
    assert "algorithm: knn" in gpdm("info model.ckpt")[1]
    [facts] = json.loads(gpdm("info model.ckpt --json")[1])["files"]
    assert (facts["format_version"], facts["data"]["frames"], facts["steps"]) == (2, 60, 0)
    assert "impute" in facts["verbs"]
    assert gpdm("fill trial.c3d --model model.ckpt")[0] == 0
    assert not np.isnan(gt.read("trial_filled.c3d").values[2:]).any()


def test_info_on_a_file_needs_no_pytorch(gpdm):
    code = "import sys; sys.modules['torch'] = None; from gpdm_torch.cli.main import main; main()"
    assert subprocess.run([sys.executable, "-c", code, "info", "trial.c3d"], capture_output=True).returncode == 0
