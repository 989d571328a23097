import signal
import warnings

import numpy as np
import pytest
import torch
from lightning.pytorch.loggers import CSVLogger

import gpdm_torch as gt
from gpdm_torch.config import algo_config
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.models.gpdm.gpdm import GPDM
from gpdm_torch.training.fit import train
from tests.zoo import ALGORITHMS, hidden, quick_fit, walk

Y = hidden(walk(40))


@pytest.mark.parametrize(
    ("sequences", "settings", "message"),
    [
        (np.where(np.isnan(Y), np.inf, Y), {}, r"infinity at index \[25, 4\]"),
        (Y[:2], {}, "too few frames"),
        ([Y, Y[:, 1:]], {}, "Sequence 2 has 11 channels"),
        ([Y, Y * np.nan], {}, "Sequence 2 has no observed value"),
        ([], {}, "no sequences"),
        ("walk.csv", {}, "gt.read"),
        (np.zeros((3, 40, 12)), {}, "as a list"),
        (Y, {"algo": "map_pls"}, "Did you mean 'map_plus'"),
        (Y, {"latent_dims": 2}, "Did you mean 'latent_dim'"),
        (Y, {"order": 2}, "Did you mean 'dynamics.order'"),
        (Y, {"dynamics": {"ordre": 2}}, "Did you mean 'order'"),
        (Y, {"dynamics": "linear"}, "dynamics"),
        (Y, {"dynamics.velocity": "no"}, "true or false"),
        (Y, {"latent_dim": 0}, "latent_dim must be"),
        (Y, {"preset": "papers"}, "Did you mean 'paper'"),
        (Y, {"kernel": {"_target_": "gpytorch.kernels.RBFKernel", "ard_num_dims": 7}}, "does not take 3 inputs"),
        (Y, {"seed": -1}, "seed must be"),
        (Y, {"device": "abacus"}, "not available"),
        (Y, {"controls": np.zeros(7)}, "one row for each"),
        (Y, {"algo": "spline", "controls": np.zeros(40)}, "takes no control"),
        (Y, {"trainer": {"max_epoch": 3}}, "Lightning refuses"),
    ],
)
def test_bad_input_is_named(sequences, settings, message):
    with pytest.raises(gt.GpdmError, match=message):
        gt.fit(sequences, **{"algo": "map_plus", **settings})


def test_ctrl_c_in_the_middle_of_a_step_keeps_the_steps_before_it(monkeypatch):
    two_steps, objective, handler = quick_fit(Y, "map_plus"), GPDM.objective, signal.getsignal(signal.SIGINT)
    calls = []

    def interrupted(self, *arguments):
        calls.append(len(self.history))
        if calls.count(2) == 4:
            raise KeyboardInterrupt
        return objective(self, *arguments)

    monkeypatch.setattr(GPDM, "objective", interrupted)
    with pytest.warns(gt.GpdmWarning, match="after 2 of 9 steps"):
        model = quick_fit(Y, "map_plus", steps=9)
    torch.testing.assert_close(model.state_dict(), two_steps.state_dict(), rtol=0, atol=0)
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_logger_gets_every_step(tmp_path):
    model = quick_fit(Y, "map_plus", trainer={"logger": CSVLogger(tmp_path, "", "")})
    logged = np.genfromtxt(tmp_path / "metrics.csv", delimiter=",", names=True)
    assert logged["objective"].tolist() == [step["objective"] for step in model.history]


@pytest.mark.parametrize(
    "algo", [name for name in ALGORITHMS if name in ("tmap", "sparse_gpdm", "vgpds", "multi_gpds")]
)
def test_a_fit_resumed_after_every_step_ends_where_an_unbroken_one_does(algo, tmp_path):
    sequences = [Y, walk(36, 1)]
    unbroken = quick_fit(sequences, algo)
    for _ in unbroken.history:
        arguments = {"trainer": {"limit_train_batches": 1}, "resume": tmp_path / "last.ckpt"}
        model = train(unbroken.config, as_corpus(sequences), 0, **arguments)
    assert model.finished and model.history == unbroken.history
    np.testing.assert_array_equal(model.reconstruct()[0].mean, unbroken.reconstruct()[0].mean)


def test_a_logger_gets_the_settings_of_a_model_without_steps(tmp_path):
    gt.fit(Y, "knn", k=4, trainer={"logger": CSVLogger(tmp_path, "", "")})
    assert "k: 4" in (tmp_path / "hparams.yaml").read_text()


def test_an_idle_setting_warns_if_the_user_set_it_and_not_if_a_preset_did(tmp_path):
    (tmp_path / "algo").mkdir()
    (tmp_path / "algo" / "mine.yaml").write_text("defaults: [map_plus, _self_]\nname: mine\nrefill: filled\n")
    for settings in ({"refill": "filled"}, {"refill": "filled", "preset": "paper"}, {"algo": "mine"}):
        with pytest.warns(gt.GpdmWarning, match="refill has no effect"):
            gt.fit(Y, **{"algo": "map_plus", **settings}, steps=0, config_dir=tmp_path)
    with warnings.catch_warnings(action="error", category=gt.GpdmWarning):
        gt.fit(Y, "map_plus", preset="paper", steps=0)
        gt.fit(Y, "map", refill="filled", steps=0)


def test_an_override_wins_over_the_preset():
    config = algo_config("tmap", {"preset": "paper", "em.samples": 7})
    assert (config["em"]["samples"], config["em"]["leapfrog"], config["steps"]) == (7, 100, 100)
