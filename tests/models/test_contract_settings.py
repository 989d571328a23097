"""Every setting of every algorithm in configs/algo takes effect, or its user is told that it does not."""

import numpy as np
import pytest
import torch
from gpytorch.constraints import Interval
from gpytorch.kernels import MaternKernel, ScaleKernel
from gpytorch.priors import NormalPrior

import gpdm_torch as gt
from gpdm_torch.config import algo_config, leaves
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.models.checkpoint.registry import build_model
from tests.zoo import ALGORITHMS, hidden, quick_fit, quick_settings, walk

TRAINING = [hidden(walk(62), channels=slice(3, 6)), hidden(walk(60, 1), slice(40, 44), slice(None)), walk(40, 2)]
NEW = hidden(walk(40, 3), slice(20, 26), slice(3, 6))

# These settings show only on other data: many sequences, many gaps, a long sequence, a marker that is barely seen.
MANY = [hidden(walk(60, i), channels=slice(3, 6)) for i in range(8)]
LONG = [np.where(np.arange(700)[:, None] % 80 == 10 + 20 * (np.arange(12) // 3), np.nan, walk(700))]
BARELY = [hidden(walk(60), slice(None), slice(3, 6)), hidden(walk(60, 1), slice(2, None), slice(3, 6))]
ON_OTHER_DATA = {
    "trial_growth": (LONG, 1),
    "context": (TRAINING, 2),
    "crowd": (LONG, 0),
    "end_widening": ([hidden(walk(60), slice(52, None), slice(3, 6))], 2.0),
    "spread_trials": ([hidden(walk(60), slice(10, 14), slice(3, 6))], False),
    "spectrum_peers": (LONG, 3),
    "share_weights": (LONG, False),
    "piece_frames": (LONG, 600),
    "revisit": ([hidden(hidden(walk(60), slice(10, 25), slice(0, 3)), slice(20, 50), slice(3, 9))], False),
    "carry": (BARELY, False),
    "members.markov_gp.order": (LONG * 2, 2),
    "members.markov_gp.channels": (LONG * 2, 6),
    "members.multi_gpds.algo": (MANY, "vbmc"),
    "members.multi_gpds.min_sequences": (MANY, 9),
    "members.multi_gpds.refit": (MANY, True),
}
SMALLER = {"iterations": 3, "impute_iterations": 3, "start": "matched"}  # of the GPDMs
OWN_ALGORITHMS = ("members.marker_gp", "members.channel_gp", "members.template_gp")  # and tested as such


def settings_of(algo, overrides=None):
    config = algo_config(algo, overrides)
    return {key: value for key, value in leaves(config) if key != "name" and not key.endswith(("_target_", "_args_"))}


def with_setting(config, key, value):
    head, _, rest = key.partition(".")
    return config | {head: with_setting(config[head], rest, value) if rest else value}


def corpus_of(data):
    return as_corpus([y.reshape(len(y), -1, 3) for y in data])


def idle_settings(algo, overrides):
    model = build_model(algo_config(algo, overrides))
    model.attach(corpus_of(TRAINING))
    return model.idle_settings()


def moments(estimate):
    return estimate.mean, estimate.std


def results(algo, overrides, data=TRAINING):
    """What the model learns and answers, cheapest first."""
    model = build_model(algo_config(algo, overrides))
    model.learn(corpus_of(data))
    yield model.history
    yield moments(model.reconstruct()[0])
    yield moments(model.impute(NEW))
    if "forecast" in model.verbs:
        yield moments(model.forecast(NEW, 3))
    if "stream" in model.verbs:
        stream = model.stream()
        for frame in NEW:
            stream.update(frame)
        yield moments(stream.predict(3))


def other_values(algo, key, value):
    match value:
        case bool():
            return [not value]
        case int():
            return [other for other in dict.fromkeys([value // 2, 1, value + 1]) if other != value]
        case float():
            return [value / 2, value / 100]
        case list():
            return [[item / 2 for item in value]]
        case "fitted":
            return [False]
        case None:
            return [0.3, 3]
    with pytest.raises(gt.GpdmError, match="Choose from: ") as refusal:
        build_model(algo_config(algo, {key: "?"}))
    return [name for name in str(refusal.value).split("Choose from: ")[1].rstrip(".").split(", ") if name != value]


def has_effect(algo, overrides, usual, data=TRAINING):
    try:
        build_model(algo_config(algo, overrides))
    except gt.GpdmError:
        return False
    try:
        for found, expected in zip(results(algo, overrides, data), usual, strict=True):
            np.testing.assert_equal(found, expected)
    except (AssertionError, gt.GpdmError):  # a limit takes effect by refusing the data
        return True
    return False


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_nonsense_is_refused(algo):
    usual = algo_config(algo)
    for key, value in settings_of(algo).items():
        for nonsense in ("nonsense", -3, float("nan"), [[1]], *([2.5] if isinstance(value, int) else [])):
            with pytest.raises(gt.GpdmError):
                build_model(with_setting(usual, key, nonsense))
                pytest.fail(f"{key}={nonsense} is accepted")


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_setting_changes_the_result_or_warns(algo):
    small = dict(leaves(quick_settings(algo))) | (SMALLER if "optimiser" in settings_of(algo) else {})
    usual, idle, ignored = list(results(algo, small)), idle_settings(algo, small), []
    assert not has_effect(algo, small, usual)  # or chance alone would pass every setting
    for key, value in settings_of(algo, small).items():
        if key.startswith(OWN_ALGORITHMS) or (key.endswith("kernel") and value is None):
            continue
        others = other_values(algo, key, value)
        if key in ON_OTHER_DATA:
            data, other = ON_OTHER_DATA[key]
            alone = small | dict.fromkeys(OWN_ALGORITHMS if key.startswith("members") else ())
            ignored += [] if has_effect(algo, alone | {key: other}, results(algo, alone, data), data) else [key]
        elif key in idle:
            assert not has_effect(algo, small | {key: others[0]}, usual), f"{key} is said to have no effect"
            with pytest.warns(gt.GpdmWarning, match=f"{key} has no effect"):
                gt.fit(TRAINING, algo, trainer={"max_steps": 0}, **{key: others[0]})
        elif others and not any(has_effect(algo, small | {key: other}, usual) for other in others):
            ignored.append(key)
    assert not ignored


KERNEL_SETTINGS = [(algo, key) for algo in ALGORITHMS for key in settings_of(algo) if key.endswith("kernel")]


@pytest.mark.parametrize(("algo", "key"), KERNEL_SETTINGS)
def test_a_kernel_keeps_its_prior_its_constraint_and_its_frozen_values(algo, key, tmp_path):
    pulled = MaternKernel(2.5, lengthscale_prior=NormalPrior(1.2, 0.001)).initialize(lengthscale=1.0)
    bounded = MaternKernel(1.5, lengthscale_constraint=Interval(3.0, 3.1))
    kernel = ScaleKernel(pulled * bounded).initialize(outputscale=1.5)
    kernel.raw_outputscale.requires_grad_(False)
    model = quick_fit(TRAINING[:2], algo, **{key: kernel, "steps": 60 if algo == "gpssm" else 4})
    model.save(tmp_path / "model.ckpt")
    loaded = gt.load(tmp_path / "model.ckpt", strict=True)
    np.testing.assert_allclose(loaded.reconstruct()[0].mean, model.reconstruct()[0].mean, rtol=1e-9)
    fixed = key == "dynamics.kernel" and settings_of(algo)["dynamics.fixed"]
    copies = [part for part in loaded.modules() if isinstance(part, ScaleKernel) and list(part.named_priors())]
    assert copies
    for learned in copies:
        pulled, bounded = (part.lengthscale.detach() for part in learned.base_kernel.kernels)
        torch.testing.assert_close(pulled, torch.full_like(pulled, 1.0 if fixed else 1.2), rtol=0.03, atol=0)
        assert ((bounded >= 3) & (bounded <= 3.1001)).all() and not learned.raw_outputscale.requires_grad
        torch.testing.assert_close(learned.outputscale, torch.full_like(learned.outputscale, 1.5), rtol=1e-6, atol=0)
