"""Every argument of Lightning's Trainer works as Lightning documents it, or is refused with the reason."""

import inspect
import logging
import warnings
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
import torch
import yaml
from lightning.pytorch import Trainer, callbacks, plugins
from lightning.pytorch.callbacks import EarlyStopping, LambdaCallback, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger

import gpdm_torch as gt
from gpdm_torch.config import algo_config
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.evaluation.metrics import score
from gpdm_torch.training.fit import train
from tests.zoo import hidden, walk

TRUTH = walk(40)
Y = hidden(TRUTH)
SMALL = {"steps": 6, "iterations": 2}

REFUSED = {
    **{"accelerator": "gpu", "devices": 2, "strategy": "ddp", "num_nodes": 2, "sync_batchnorm": True},
    **{"precision": "16-mixed", "accumulate_grad_batches": 2, "gradient_clip_val": 1.0, "overfit_batches": 1},
    **{"gradient_clip_algorithm": "value", "limit_val_batches": 5, "limit_test_batches": 2, "min_epochs": 2},
    **{"limit_predict_batches": 2, "reload_dataloaders_every_n_epochs": 1},
    **{"check_val_every_n_epoch": 2, "model_registry": "mine"},
}
STEPS_TAKEN = [
    ({"max_steps": 2}, 2, True),
    ({"max_steps": 50, "max_epochs": -1}, 6, True),
    ({"max_steps": 0}, 0, True),
    ({"max_epochs": 1}, 6, True),
    ({"max_epochs": 2, "limit_train_batches": 2}, 4, False),
    ({"max_time": timedelta(0), "min_steps": 2}, 2, False),
    ({"fast_dev_run": 3}, 3, True),
    ({"num_sanity_val_steps": 2, "limit_val_batches": 0, "min_epochs": 1}, 6, True),
    ({"barebones": True}, 6, True),
    ({"use_distributed_sampler": False, "inference_mode": False, "precision": 64, "accelerator": "cpu"}, 6, True),
]
TESTED_BELOW = {
    *("callbacks", "val_check_interval", "enable_checkpointing", "default_root_dir", "plugins", "logger"),
    *("log_every_n_steps", "enable_autolog_hparams", "enable_progress_bar", "enable_model_summary", "profiler"),
    *("deterministic", "benchmark", "detect_anomaly"),
}


def fit(held_out=False, **trainer):
    return gt.fit(Y, "gplvm", held_out=held_out, trainer=trainer, **SMALL)


@cache
def whole():
    return fit()


def never_better():
    return EarlyStopping("objective", min_delta=1e9, patience=2)


def test_no_argument_is_left_out():
    counted = {name for arguments, *_ in STEPS_TAKEN for name in arguments}
    assert set(inspect.signature(Trainer).parameters) <= {*REFUSED, *counted, *TESTED_BELOW}


@pytest.mark.parametrize("algo", ["gplvm", "spline"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({name: value}, f"{name}=.* is refused: \\w") for name, value in REFUSED.items()),
        ({"max_step": 2}, "Did you mean 'max_steps'"),
        ({"max_steps": -5}, "Lightning refuses"),
        ({"min_steps": 99}, "Raise `steps`"),
        ({"callbacks": [callbacks.LearningRateMonitor()]}, "optimises for itself"),
        ({"callbacks": [ModelCheckpoint(every_n_epochs=2)]}, "every_n_train_steps"),
        ({"callbacks": [EarlyStopping("val_loss")]}, "val_loss"),
        ({"callbacks": [ModelCheckpoint(monitor="val_loss")]}, "val_loss"),
        ({"plugins": plugins.HalfPrecision()}, "float64"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_work_is_refused(algo, arguments, message, tmp_path):
    with pytest.raises(gt.GpdmError, match=message):
        gt.fit(Y, algo, trainer={"default_root_dir": tmp_path, **arguments})


@pytest.mark.parametrize(("arguments", "steps", "finished"), STEPS_TAKEN, ids=str)
def test_limits_count_the_models_steps(arguments, steps, finished):
    with warnings.catch_warnings(record=True, action="always", category=gt.GpdmWarning) as caught:
        model = fit(**arguments)
    assert model.history == whole().history[:steps] and model.finished == finished
    assert any("stopped after" in str(warning.message) for warning in caught) != finished


@pytest.mark.parametrize(("arguments", "steps"), [({}, 3), ({"min_steps": 4}, 4), ({"val_check_interval": 2}, 6)])
def test_early_stopping_fires(arguments, steps):
    model = fit(callbacks=never_better(), **arguments)
    assert len(model.history) == steps and model.finished


def test_the_checkpoint_with_the_least_held_out_error_loads(tmp_path):
    best = ModelCheckpoint(tmp_path, monitor="held_out_rmse", save_last=True)
    model = fit(TRUTH, callbacks=[best])
    errors = [step["held_out_rmse"] for step in model.history]
    assert [step["objective"] for step in model.history] == [step["objective"] for step in whole().history]
    loaded = gt.load(best.best_model_path)
    assert len(loaded.history) == np.argmin(errors) + 1
    assert score([TRUTH], loaded.reconstruct(), [np.isnan(Y)])["rmse"] == pytest.approx(min(errors))


def test_held_out_values_are_kept_from_the_model():
    model = fit(True)
    held = np.isnan(model.corpus.sequences[0]) & ~np.isnan(Y)
    assert held.sum() > 20
    assert model.history[-1]["held_out_rmse"] == pytest.approx(score([Y], model.reconstruct(), [held])["rmse"])


@pytest.mark.parametrize(("held_out", "message"), [(Y, "No value"), (TRUTH[1:], "same length"), (0.1, "must be True")])
def test_bad_held_out_values_are_named(held_out, message):
    with pytest.raises(gt.GpdmError, match=message):
        fit(held_out)


@pytest.mark.parametrize(
    ("settings", "steps"),
    [
        (None, [6]),
        ({"every_n_train_steps": 2, "save_top_k": -1}, [2, 4, 6]),
        ({"train_time_interval": timedelta(microseconds=1), "save_weights_only": True}, [6]),
    ],
)
def test_checkpoints_are_written_when_asked(settings, steps, tmp_path):
    asked = {"enable_checkpointing": True} if settings is None else {"callbacks": [ModelCheckpoint(**settings)]}
    fit(default_root_dir=tmp_path, **asked)
    assert sorted(len(gt.load(path).history) for path in tmp_path.glob("checkpoints/*.ckpt")) == steps


def test_a_plugin_takes_the_checkpoints(tmp_path):
    class Collector(plugins.TorchCheckpointIO):
        def save_checkpoint(self, checkpoint, path, storage_options=None):
            seen.append(checkpoint["global_step"])

    seen = []
    fit(plugins=Collector(), enable_checkpointing=True, default_root_dir=tmp_path, max_steps=2)
    assert seen == [1, 2]


def test_a_resumed_fit_keeps_its_count_and_its_patience(tmp_path):
    for make, steps in [(lambda: {"max_steps": 4}, 4), (lambda: {"callbacks": never_better()}, 3)]:
        for _ in range(steps):
            arguments = {"trainer": {"limit_train_batches": 1, **make()}, "resume": tmp_path / f"{steps}.ckpt"}
            model = train(algo_config("gplvm", SMALL), as_corpus(Y), 0, **arguments)
        assert model.finished and model.history == whole().history[:steps]


@pytest.mark.parametrize("hparams", [True, False])
def test_a_logger_gets_the_settings_and_every_nth_step(hparams, tmp_path):
    fit(logger=CSVLogger(tmp_path, "", ""), log_every_n_steps=2, enable_autolog_hparams=hparams)
    assert np.genfromtxt(tmp_path / "metrics.csv", delimiter=",", names=True)["step"].tolist() == [1, 3, 5]
    logged = [yaml.safe_load(path.read_text()) for path in tmp_path.glob("hparams.yaml")]
    assert (whole().config in logged) == hparams


def test_the_bar_is_one_line_of_80_columns(capfd, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    fit(enable_progress_bar=True, max_steps=3)
    out, errors = capfd.readouterr()
    [line] = errors.splitlines()
    assert not out and line.startswith("gplvm") and "3/3" in line and "objective" in line and len(line) <= 80


@pytest.mark.parametrize(
    ("arguments", "text"),
    [({"profiler": "simple"}, "training_step"), ({"enable_model_summary": True}, "Trainable params"), ({}, "")],
)
def test_lightning_prints_only_what_is_asked_for(arguments, text, capfd, caplog):
    logging.getLogger("lightning.pytorch").addHandler(caplog.handler)
    try:
        fit(**arguments)
    finally:
        logging.getLogger("lightning.pytorch").removeHandler(caplog.handler)
    printed = "".join(capfd.readouterr()) + caplog.text
    assert text in printed and bool(printed) == bool(text)


def test_pytorchs_switches_hold_during_the_steps(monkeypatch):
    def look(*_):
        seen.add(
            (torch.are_deterministic_algorithms_enabled(), torch.backends.cudnn.benchmark, torch.is_anomaly_enabled())
        )

    seen = set()
    monkeypatch.setattr(torch.backends.cudnn, "benchmark", False)
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", "")
    try:
        watcher = LambdaCallback(on_train_batch_end=look)
        fit(deterministic=True, benchmark=True, detect_anomaly=True, max_steps=1, callbacks=watcher)
    finally:
        torch.use_deterministic_algorithms(False)
    assert seen == {(True, True, True)}
