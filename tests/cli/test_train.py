import argparse
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import gpdm_torch as gt
from gpdm_torch.data import walker
from tests.models.gpssm.systems import machine

TRAIN = Path(__file__).parents[2] / "train.py"
SMALL = ["data.frames=66", "data.fps=30", "data.window.frames=[20,30]", "figures=false"]


def only_run(output="outputs"):
    [folder] = [path.parent for path in Path(output).glob("*/config.yaml")]
    return folder


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def test_a_run_reports_its_error_and_leaves_its_files(command):
    status, out, _ = command("train", *SMALL[:-1], "algo.steps=2")
    folder = only_run()
    assert status == 0 and "| nearest " in out and str(folder) in out
    names = {"model.ckpt", "config.yaml", "gap.png", "report.html", "logs/metrics.csv", "completed/std/walk_0.csv"}
    assert all((folder / name).exists() for name in names) and not (folder / "last.ckpt").exists()
    [estimate], [truth] = gt.load(folder / "model.ckpt").reconstruct(), walker.poses(frames=66, fps=30)
    np.testing.assert_allclose(gt.read(folder / "completed" / "walk_0.csv").values, estimate.mean, rtol=1e-6)
    errors = np.linalg.norm(estimate.mean - truth.values, axis=1)[19:30]
    assert metrics(folder)["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    [start] = gt.load(folder / "model.ckpt").start_fill()
    error = np.sqrt(np.mean(np.square(start.mean - truth.values).sum(1)[19:30]))
    assert metrics(folder)["baselines"]["auto start"]["rmse"] == pytest.approx(error)
    assert f"| auto start  | {error:.4g} " in out and "| model alone | " in out
    assert "model alone" in metrics(folder)["stages"].keys() - metrics(folder)["baselines"].keys()
    assert {"mean_error", "nlp", "coverage_90", "fit_seconds"} <= metrics(folder).keys()


@pytest.mark.parametrize("regime", ["none", "s1", "s2", "s3_1", "s3_2", "scattered", "segments"])
def test_every_regime_runs(command, regime):
    assert command("train", *SMALL, "algo=nearest", f"missing={regime}", "data.styles=[walk,jog]")[0] == 0
    assert (metrics(only_run())["rmse"] is None) == (regime == "none")


def test_a_users_own_gaps_are_measured_on_held_out_values(command):
    [recording] = walker.poses()
    recording.values[10:14, 26:30] = np.nan
    gt.write(recording, "mine.csv")
    status, out, _ = command("train", "algo=spline", "data=file", "data.path=mine.csv", "figures=false")
    assert status == 0 and "held out" in out and 0 < metrics(only_run())["rmse"] < 3
    assert np.isnan(gt.load(only_run() / "model.ckpt").corpus.sequences[0]).sum() == 16


def test_a_run_stops_early_on_values_that_it_is_not_scored_on(command):
    status, out, errors = command("train", *SMALL, "algo=gplvm", "algo.steps=40", "trainer=early_stopping")
    assert status == 0 and "HYDRA" not in out + errors
    last, best = (gt.load(only_run() / name) for name in ("model.ckpt", "logs/checkpoints/best.ckpt"))
    assert len(best.history) + 3 == len(last.history) < 40
    [truth], completed = walker.poses(frames=66, fps=30), gt.read(only_run() / "completed" / "walk_0.csv").values
    held = np.isnan(last.corpus.sequences[0])
    held[19:30] = False
    assert held.any()
    np.testing.assert_allclose(completed[held], truth.values[held], rtol=1e-6)


def test_a_sweep_over_max_steps_keeps_its_runs_apart(command):
    assert command("train", "-m", *SMALL, "algo=gplvm", "+trainer.lightning.max_steps=1,2")[0] == 0
    assert sorted(len(gt.load(path).history) for path in Path("outputs").glob("*/model.ckpt")) == [1, 2]
    assert "trainer.max_steps" in command("results", "outputs")[1]


def test_a_run_warns_when_it_loses_to_a_baseline(command):
    status, _, errors = command("train", *SMALL, "algo=interp", "missing=s1", "missing.frames=[20,23]")
    assert status == 0 and "interp has an rmse of" in errors and "loses to spline" in errors


def test_test_sequences_are_recovered_when_whole_channels_are_missing(command):
    status, out, _ = command("train", *SMALL, "algo=knn", "missing=s2", "+data.test={seed:5}")
    model = gt.load(only_run() / "model.ckpt")
    assert status == 0 and "Error on the test sequences" in out and not np.isnan(model.corpus.sequences[0]).any()
    [truth] = walker.poses(frames=66, fps=30, seed=5)
    errors = model.impute(np.where(np.arange(50) < 38, np.nan, truth.values)).mean - truth.values
    assert metrics(only_run())["rmse"] == pytest.approx(np.sqrt(np.square(errors).sum(1).mean()))


def test_a_forecast_with_control_columns_sees_only_the_past(command):
    output, valve = machine(120, 0)
    pd.DataFrame({"valve": valve, "flow": output}).to_csv("rig.csv", index=False)
    arguments = ["train", "algo=gpssm", "algo.steps=0", "data=file", "data.path=rig.csv", "missing=forecast"]
    status, out, _ = command(*arguments, "data.controls=valve", "missing.given=0.75")
    assert status == 0 and "| linear " in out and (only_run() / "forecast.png").exists()
    model = gt.load(only_run() / "model.ckpt")
    np.testing.assert_allclose(
        [model.corpus.sequences[0][:, 0], model.corpus.controls[0][:, 0]], [output[:90], valve[:90]]
    )
    forecast = model.forecast(output[:90], 30, controls=valve).mean
    np.testing.assert_allclose(gt.read(only_run() / "forecast/rig.csv").values[90:, 0], forecast, atol=1e-5)
    assert metrics(only_run())["mse"] == pytest.approx(np.mean((forecast - output[90:]) ** 2))
    assert "Did you mean 'valve'" in command(*arguments, "data.controls=valv")[2]
    assert "from 1 to 119" in command(*arguments, "missing.given=120")[2]


def test_ctrl_c_in_the_middle_of_a_checkpoint_is_no_error(command, monkeypatch):
    """PyTorch's writer turns it into a RuntimeError."""
    save = torch.save
    calls = []

    class Interrupted(io.BytesIO):
        def write(self, data):
            if self.tell():
                raise KeyboardInterrupt
            return super().write(data)

    def interrupted_once(content, file):
        calls.append(file)
        save(content, Interrupted() if len(calls) == 1 else file)

    monkeypatch.setattr(torch, "save", interrupted_once)
    status, _, errors = command("train", *SMALL, "algo=gplvm", "algo.steps=3")
    assert status == 130 and "holds the work so far" in errors
    assert len(gt.load(only_run() / "last.ckpt").history) == 1


def test_every_task_of_srun_keeps_its_log(tmp_path):
    arguments = [sys.executable, TRAIN, *SMALL, "algo=gplvm", "algo.steps=1"]
    subprocess.run(arguments, cwd=tmp_path, env=os.environ | {"SLURM_PROCID": "1", "SLURM_NTASKS": "2"}, check=True)
    assert len(pd.read_csv(only_run(tmp_path / "outputs") / "logs/metrics.csv")) == 1


def test_hydra_starts_with_the_argparse_of_python_3_14(command, monkeypatch):
    add_argument = argparse.ArgumentParser.add_argument

    def checked(parser, *arguments, **settings):
        action = add_argument(parser, *arguments, **settings)
        parser._check_help(action)
        return action

    monkeypatch.setattr(argparse.ArgumentParser, "_check_help", lambda _, a: a.help and "%" in a.help, raising=False)
    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", checked)
    status, out, _ = command("train", "--cfg", "job")
    assert status == 0 and "latent_dim" in out


def test_output_in_a_windows_code_page_spells_out_what_it_lacks(tmp_path):
    (tmp_path / "α.csv").write_text("α_x,β_y\n1,2\n,3\n3,4\n", encoding="utf-8")
    program = [sys.executable, "-c", "from gpdm_torch.cli.main import main; main()", "info", tmp_path / "α.csv"]
    done = subprocess.run(program, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert rb"\u03b1_x" in done.stdout


def test_a_sampler_reports_how_well_it_mixed(command):
    status, out, _ = command("train", *SMALL, "algo=tmap_plus", "algo.em={warm_up:0,rounds:1,samples:8,leapfrog:2}")
    logged = pd.read_csv(only_run() / "logs/metrics.csv").iloc[0]
    assert status == 0 and f"effective sample size {logged.ess:.1f}, split R-hat {logged.r_hat:.2f}" in out


def test_a_setting_without_effect_is_named(command):
    status, _, errors = command("train", *SMALL, "algo=knn", "algo.window=3")
    assert status == 0 and errors.startswith("warning: The setting window has no effect")


def test_tensorboard_is_a_logger(command):
    assert command("train", *SMALL, "algo.steps=1", "logger=tensorboard")[0] == 0
    assert list((only_run() / "logs").glob("events.out.*"))


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("algo=tmap_pls", "Did you mean 'tmap_plus'"),
        ("algo.latent_dims=2", "Did you mean 'algo.latent_dim'"),
        ("+algo.colour=2", "colour"),
        ("algo.preset=papr", "Did you mean 'paper'"),
        ("missing.frames=[1,500]", "outside the data"),
        ("data.styles=[limp]", "Unknown style"),
        ("data=file", "data.path"),
        ("seed=one", "seed must be a whole number"),
        ("algo.steps=[1", "[1"),
    ],
)
def test_bad_input_is_one_line(command, argument, message):
    status, _, errors = command("train", argument)
    assert status == 1 and message in errors and len(errors.splitlines()) == 1


def test_a_sweep_survives_a_failed_job_skips_finished_ones_and_makes_a_table(command):
    sweep = ["train", "-m", *SMALL, "algo=knn", "missing=scattered", "algo.k=1,0,3", "seed=0,1"]
    status, out, errors = command(*sweep)
    assert len(out.splitlines()) == 4 and all("algo.k=" in line and "rmse of knn" in line for line in out.splitlines())
    assert status == 1 and "k must be" in errors and "Traceback" not in errors
    finished = {path: path.stat().st_mtime_ns for path in Path("outputs").glob("*/metrics.json")}
    assert len(finished) == 4
    assert command(*sweep)[1].count("already finished") == 4
    assert all(path.stat().st_mtime_ns == written for path, written in finished.items())

    status, out, errors = command("results", "outputs")
    assert status == 0 and " ± " in out and errors.count("left out") == 2
    table = pd.read_csv("outputs/results.csv")
    ones = [metrics(p.parent)["rmse"] for p in finished if gt.load(p.with_name("model.ckpt")).k == 1]
    assert table["algo"].tolist() == ["knn", "knn", "nearest (baseline)", "spline (baseline)"]
    assert table["algo.k"][:2].tolist() == [1, 3] and table["seeds"].tolist() == [2] * 4
    assert table["rmse"][2] == pytest.approx(table["rmse"][0])  # one neighbour is the nearest
    assert (table["rmse"][0], table["rmse_std"][0]) == pytest.approx((np.mean(ones), np.std(ones, ddof=1)))


OWN_MODEL = """
import gpdm_torch as gt

class Level(gt.Model):
    def __init__(self, level):
        super().__init__()
        self.level = level

    def _reconstruct(self):
        return [(y.nan_to_num(self.level), None) for y in self.sequences]
"""


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_launchers_run_a_users_own_model(tmp_path, launcher):
    (tmp_path / "mine" / "algo").mkdir(parents=True)
    (tmp_path / "mine" / "algo" / "level.yaml").write_text("name: level\n_target_: my_models.Level\nlevel: 0\n")
    (tmp_path / "mine" / "my_models.py").write_text(OWN_MODEL)
    arguments = ["-m", f"hydra/launcher={launcher}", "algo=level", "algo.level=0,500", *SMALL, "--config-dir", "mine"]
    subprocess.run([sys.executable, TRAIN, *arguments], cwd=tmp_path, check=True)
    low, high = sorted(metrics(path.parent)["scalar_rmse"] for path in tmp_path.glob("outputs/*/metrics.json"))
    assert low < 50 and high == pytest.approx(500, rel=0.05)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_and_ends_where_an_unbroken_one_does(command, blow):
    arguments = [
        *SMALL,
        "algo=tmap_plus",
        "algo.em={rounds:2,leapfrog:2,samples:3}",
        "algo.steps=2",
        "trainer.checkpoint_seconds=0.001",
    ]
    process = subprocess.Popen(
        [sys.executable, TRAIN, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    )
    while not list(Path("outputs").glob("*/last.ckpt")):
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(blow)
    errors = process.communicate()[1]
    assert not (only_run() / "metrics.json").exists() and not gt.load(only_run() / "last.ckpt").finished
    if blow == signal.SIGINT:
        assert process.returncode == 130 and "holds the work so far" in errors and "Traceback" not in errors
        assert gt.load(only_run() / "model.ckpt").history

    assert "resuming" in command("train", *arguments)[2]
    assert command("train", *arguments, "output=unbroken")[0] == 0
    resumed, unbroken = (gt.load(only_run(output) / "model.ckpt") for output in ("outputs", "unbroken"))
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), rtol=0, atol=0)
    assert (only_run() / "logs/metrics.csv").read_text() == (only_run("unbroken") / "logs/metrics.csv").read_text()


def test_the_version(command):
    assert command("--version") == (0, f"gpdm {gt.__version__}\n", "")


def test_help_imports_nothing_slow():
    program = "import sys, gpdm_torch.cli.main; assert not {'torch', 'numpy', 'hydra'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
