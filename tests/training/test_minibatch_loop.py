"""Lightning's ordinary loop: precision, clipping, accumulation, several processes, validation and resuming."""

import subprocess
import sys
from pathlib import Path

import pytest
import torch
from lightning.pytorch import Callback
from lightning.pytorch.callbacks import EarlyStopping, LearningRateMonitor
from lightning.pytorch.loggers import CSVLogger

import gpdm_torch as gt
from gpdm_torch.config import algo_config
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.training.fit import train
from tests.zoo import quick_fit, quick_settings, walk

pytestmark = pytest.mark.filterwarnings("ignore:The fit ended worse")
TRAIN = Path(__file__).parents[2] / "train.py"


def fitted(steps=4, **trainer):
    return quick_fit(walk(), "gpssm", steps=steps, trainer=trainer)


def weights(model):
    return torch.cat([parameter.detach().flatten() for parameter in model.parameters()])


class Watch(Callback):
    """Records the gradients that the optimiser gets, and presses Ctrl-C in the middle of a step."""

    def __init__(self, interrupt_at=None):
        self.gradients = []
        self.interrupt_at = interrupt_at

    def on_train_batch_end(self, trainer, module, *_):
        self.gradients.append(torch.cat([p.grad.flatten() for p in module.parameters()]))

    def on_after_backward(self, trainer, module):
        if len(self.gradients) == self.interrupt_at:
            raise KeyboardInterrupt


def test_float32_trains_in_float32_and_ends_near_float64():
    watch = Watch()
    single = fitted(precision="32-true", callbacks=[watch])
    assert watch.gradients[0].dtype == torch.float32 and weights(single).dtype == torch.float64
    assert single.history[-1]["objective"] == pytest.approx(fitted().history[-1]["objective"], rel=0.2)
    with pytest.raises(gt.GpdmError, match="Use 32 or 64"):
        fitted(precision="bf16-mixed")


def test_gradients_are_clipped():
    watch = Watch()
    fitted(gradient_clip_val=0.01, callbacks=[watch])
    assert [gradient.norm().item() for gradient in watch.gradients] == pytest.approx([0.01] * 4, rel=1e-3)


def test_the_schedule_and_the_validation_are_logged(tmp_path):
    logger = CSVLogger(tmp_path, name="", version="")
    model = quick_fit(
        walk(), "gpssm", steps=6, validate_every=3, trainer={"logger": logger, "callbacks": [LearningRateMonitor()]}
    )
    assert ["validation" in logged for logged in model.history] == [False, False, True] * 2
    assert {"objective", "validation", "lr-Adam/pg1"} <= set(
        (tmp_path / "metrics.csv").read_text().split()[0].split(",")
    )


def test_early_stopping_watches_the_validation():
    model = fitted(steps=30, callbacks=[EarlyStopping("validation", min_delta=100.0, patience=2)])
    assert model.finished and len(model.history) == 3


@pytest.mark.parametrize("trainer", [{}, {"accumulate_grad_batches": 2, "precision": 32}])
def test_an_interrupted_fit_resumes_exactly(tmp_path, trainer):
    arguments = (algo_config("gpssm", quick_settings("gpssm") | {"steps": 4}), as_corpus(walk()), 0)
    resume = tmp_path / "last.ckpt"
    assert not train(*arguments, resume=resume, trainer=trainer | {"callbacks": [Watch(interrupt_at=3)]}).finished
    resumed = train(*arguments, resume=resume, trainer=trainer)
    unbroken = train(*arguments, trainer=trainer)
    assert resumed.history == unbroken.history and torch.equal(weights(resumed), weights(unbroken))


def test_a_resumed_fit_writes_the_log_of_an_unbroken_one(tmp_path):
    arguments = (
        algo_config("gpssm", quick_settings("gpssm") | {"steps": 4, "validate_every": 2}),
        as_corpus(walk()),
        0,
    )
    resume = tmp_path / "last.ckpt"
    train(*arguments, resume=resume, trainer={"callbacks": [Watch(interrupt_at=3)]})
    train(*arguments, resume=resume, trainer={"logger": CSVLogger(tmp_path, name="", version="resumed")})
    train(*arguments, trainer={"logger": CSVLogger(tmp_path, name="", version="unbroken")})
    assert (tmp_path / "resumed/metrics.csv").read_text() == (tmp_path / "unbroken/metrics.csv").read_text()


def test_a_fit_that_gets_worse_or_diverges_says_so():
    with pytest.warns(gt.GpdmWarning, match="ended worse than its start"):
        quick_fit(walk(), "gpssm", learning_rate=1.0)
    with pytest.raises(gt.GpdmError, match=r"diverged.*Lower learning_rate"):
        quick_fit(walk(), "gpssm", learning_rate=1e4, steps=20)


def test_two_processes_learn_as_one_that_accumulates_two_batches(tmp_path):
    settings = [f"algo.{key}={value}" for key, value in quick_settings("gpssm").items()]
    command = [sys.executable, TRAIN, "algo=gpssm", *settings, "data.frames=66", "missing=none", "figures=false"]
    done = subprocess.run(
        [*command, "+trainer.lightning.devices=2"], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("gpssm fitted in") == 1
    [shared] = [gt.load(path) for path in tmp_path.glob("outputs/*/model.ckpt")]
    alone = quick_fit(shared.corpus.sequences, "gpssm", trainer={"accumulate_grad_batches": 2})
    torch.testing.assert_close(weights(shared), weights(alone), atol=1e-6, rtol=0)
    assert (weights(shared) - weights(quick_fit(shared.corpus.sequences, "gpssm"))).abs().max() > 1e-3


def test_spawned_processes_hand_back_their_model():
    shared = fitted(devices=2, strategy="ddp_spawn")
    assert shared.finished
    torch.testing.assert_close(weights(shared), weights(fitted(accumulate_grad_batches=2)), atol=1e-6, rtol=0)
