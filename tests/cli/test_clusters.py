"""Preemption on a stand-in for Slurm, and the sharing of GPUs."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import torch

import gpdm_torch as gt
from gpdm_torch.cli.resources import share_gpus

TRAIN = Path(__file__).parents[2] / "train.py"

# `sbatch` runs the job's script in the background, and again as long as `scontrol requeue` has asked for it.
SLURM = {
    "sbatch": """
        export SLURM_JOB_ID=7 SLURM_NTASKS=1 SLURM_PROCID=0 SLURM_LOCALID=0 SLURM_NODEID=0 SLURM_JOB_NUM_NODES=1
        (until bash "$1"; ! mv requeue requeued; do :; done; touch ended) >>slurm.log 2>&1 &
        echo Submitted batch job 7
    """,
    "srun": 'while [ "$1" != "$PYTHON" ]; do shift; done; exec "$@"',
    "scontrol": 'echo "$@" >requeue',
    "sacct": 'echo "JobID|State|NodeList"; [ -e ended ] && echo "7|COMPLETED|here" || echo "7|RUNNING|here"',
}

# Its third step lasts for as long as the file `hold` exists.
SLOW_MODEL = """
import os, time
from pathlib import Path
from gpdm_torch.files import write_text
from gpdm_torch.models.baselines.spline import Spline

class Slow(Spline):
    steps = 4

    def fit_step(self, step):
        with open("steps", "a") as steps:
            steps.write(str(step))
        if step == 2:
            write_text("pid", str(os.getpid()))
            while Path("hold").exists():
                time.sleep(0.02)
        return {"objective": -step}
"""


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def held_job(tmp_path, monkeypatch):
    """Starts `train.py`, and returns it and the job's process id once the job is in its third step."""
    monkeypatch.chdir(tmp_path)
    Path("mine/algo").mkdir(parents=True)
    Path("mine/algo/slow.yaml").write_text("name: slow\n_target_: slow_model.Slow\n")
    Path("mine/slow_model.py").write_text(SLOW_MODEL)
    for name, script in SLURM.items():
        Path(name).write_text(f"#!/bin/bash\n{script}\n")
        Path(name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHON": sys.executable}

    def start(*arguments):
        Path("hold").touch()
        settings = ["algo=slow", "figures=false", "trainer.checkpoint_seconds=1000", "--config-dir", "mine"]
        process = subprocess.Popen(
            [sys.executable, TRAIN, *arguments, *settings], env=environment, stderr=-1, text=True
        )
        wait_for(lambda: Path("pid").exists() or process.poll() is not None)
        return process, int(Path("pid").read_text())

    yield start
    Path("hold").unlink(missing_ok=True)


def steps_in(name):
    [path] = Path("outputs").glob(f"*/{name}")
    return len(torch.load(path, weights_only=True)["history"])


def test_a_preempted_job_saves_is_requeued_and_resumes(held_job):
    sweep, job = held_job("-m", "hydra/launcher=slurm_gpu")
    assert steps_in("last.ckpt") == 1
    os.kill(job, signal.SIGTERM)
    wait_for(lambda: steps_in("last.ckpt") == 2)
    os.kill(job, signal.SIGUSR2)
    wait_for(Path("requeued").exists)
    Path("hold").unlink()
    assert "Traceback" not in sweep.communicate()[1] and sweep.returncode == 0
    assert Path("requeued").read_text() == "requeue 7\n" and Path("steps").read_text() == "01223"
    assert steps_in("model.ckpt") == 4


@pytest.mark.parametrize(
    ("launcher", "status", "steps"), [(["-m", "hydra/launcher=submitit_local"], 0, 4), ([], 143, 3)]
)
def test_sigterm_alone_ends_only_a_job_that_no_launcher_would_requeue(held_job, launcher, status, steps):
    process, job = held_job(*launcher)
    os.kill(job, signal.SIGTERM)
    wait_for(lambda: steps_in("last.ckpt") == 2)
    Path("hold").unlink()
    assert "Traceback" not in process.communicate()[1] and process.returncode == status
    assert steps_in("last.ckpt" if status else "model.ckpt") == steps


def test_a_killed_job_ends_the_sweep_in_one_line(held_job):
    sweep, job = held_job("-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    os.kill(job, signal.SIGKILL)
    errors = sweep.communicate()[1]
    assert sweep.returncode == 1 and "The same command goes on" in errors and "Traceback" not in errors


def test_jobs_that_run_at_once_take_different_gpus(tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    with ExitStack() as running:
        assert running.enter_context(share_gpus("cuda", tmp_path)) == "cuda:0"
        with share_gpus("cuda", tmp_path) as short_job:
            assert short_job == "cuda:1"
        later = [running.enter_context(share_gpus(name, tmp_path)) for name in ("cuda", "cuda", "cuda:0", "cpu")]
    assert later == ["cuda:1", "cuda:0", "cuda:0", "cpu"]


def test_a_joblib_job_asks_for_its_share(command, monkeypatch):
    def refuse(device):
        raise gt.GpdmError(f"asked for {device}")

    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr("gpdm_torch.training.fit.available_device", refuse)
    sweep = ["-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=1", "trainer=gpu", "trainer.threads=1"]
    with share_gpus("cuda", Path("outputs/.gpus")):
        assert "asked for cuda:1" in command("train", *sweep)[2]
