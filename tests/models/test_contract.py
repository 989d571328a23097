"""What every algorithm in configs/algo promises."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch.callbacks import ModelCheckpoint

import gpdm_torch as gt
from gpdm_torch.evaluation.metrics import score
from gpdm_torch.models.base import VERBS
from tests.simulated_device import simulated_device
from tests.zoo import ALGORITHMS, gap_error, hidden, quick_fit, walk

pytestmark = pytest.mark.parametrize("algo", ALGORITHMS)

TRUTHS = [walk(66, 0), walk(70, 1), walk(64, 2)]
TRAINING = [hidden(TRUTHS[0]), hidden(TRUTHS[1], slice(45, 50), slice(None)), TRUTHS[2]]
NEW_TRUTH = walk(66, 3)
NEW = hidden(NEW_TRUTH, slice(36, 44))


@cache
def fitted(algo):
    return quick_fit(TRAINING, algo)


def answers(model):
    """The result of every verb that the model has."""
    estimates = [*model.reconstruct(), model.impute(NEW)]
    if "forecast" in model.verbs:
        estimates.append(model.forecast(NEW, frames=4))
    if "stream" in model.verbs:
        stream = model.stream()
        for frame in NEW[:40]:
            stream.update(frame)
        estimates.append(stream.predict(frames=4))
    results = [part for estimate in estimates for part in (estimate.mean, estimate.std) if part is not None]
    if "generate" in model.verbs:
        results += [model.generate(frames=5), model.generate(frames=5, samples=2, seed=1)]
    if "log_prob" in model.verbs:
        results.append(np.array(model.log_prob(NEW)))
    if "loss" in model.verbs:
        results.append(model.loss().detach().cpu().numpy())
    return results


@cache
def first_answers(algo):
    return answers(fitted(algo))


def assert_same(results, expected):
    for result, wanted in zip(results, expected, strict=True):
        np.testing.assert_allclose(result, wanted, rtol=1e-9, atol=1e-9)


def assert_filled(estimate, damaged):
    gaps = np.isnan(damaged)
    assert estimate.mean.shape == damaged.shape and estimate.mean.dtype == np.float64
    assert np.isfinite(estimate.mean).all()
    np.testing.assert_array_equal(estimate.mean[~gaps], damaged[~gaps])
    if estimate.std is not None:
        assert estimate.std.shape == damaged.shape and np.isfinite(estimate.std).all()
        assert (estimate.std[~gaps] == 0).all() and (estimate.std[gaps] >= 0).all()


def test_fills_beat_the_channel_means(algo):
    model = fitted(algo)
    estimates, means = [*model.reconstruct(), model.impute(NEW)], np.nanmean(np.vstack(TRAINING), 0)
    for estimate, damaged in zip(estimates, [*TRAINING, NEW], strict=True):
        assert_filled(estimate, damaged)
        assert estimate.std is None or (estimate.std[np.isnan(damaged)] > 0).all()
    assert gap_error(estimates[0].mean, TRUTHS[0], TRAINING[0]) < gap_error(means, TRUTHS[0], TRAINING[0])
    assert gap_error(estimates[-1].mean, NEW_TRUTH, NEW) < gap_error(means, NEW_TRUTH, NEW)


def test_a_checkpoint_answers_the_same(algo, tmp_path):
    assert all(np.isfinite(result).all() for result in first_answers(algo))
    fitted(algo).save(tmp_path / "model.ckpt")
    assert torch.load(tmp_path / "model.ckpt", weights_only=True)["config"]["name"] == algo
    assert_same(answers(gt.load(tmp_path / "model.ckpt")), first_answers(algo))


def test_the_seed_alone_decides_and_no_tensor_strays_to_the_default_device(algo, capfd, tmp_path, monkeypatch):
    expected = first_answers(algo)
    monkeypatch.chdir(tmp_path)
    torch.manual_seed(123)
    before = torch.get_rng_state()
    # Masked arrays hold wild values under their masks, which must change nothing.
    masked = [np.ma.array(np.nan_to_num(y, nan=1e9), mask=np.isnan(y)) for y in TRAINING]
    capfd.readouterr()
    with torch.device("meta"):
        assert_same(answers(quick_fit(masked, algo)), expected)
    assert torch.equal(torch.get_rng_state(), before)
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())


def test_on_a_simulated_device(algo, tmp_path, monkeypatch):
    expected = first_answers(algo)
    fitted(algo).save(tmp_path / "from_cpu.ckpt")
    monkeypatch.setattr(torch.cuda, "manual_seed_all", lambda _: pytest.fail("Every GPU is reseeded."))
    with simulated_device() as device:
        model, moved = quick_fit(TRAINING, algo, device=device), gt.load(tmp_path / "from_cpu.ckpt", device)
        assert {t.device for m in (model, moved) for t in (*m.parameters(), *m.buffers())} == {device}
        model.save(tmp_path / "from_device.ckpt")
        there, filled = answers(model), moved.reconstruct()[0].mean
    assert all(np.isfinite(result).all() for result in there)
    np.testing.assert_allclose(filled, expected[0], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(gt.load(tmp_path / "from_device.ckpt").reconstruct()[0].mean, there[0], 1e-6, 1e-6)


def test_lightning_can_watch_save_and_stop_any_step(algo, tmp_path):
    every = ModelCheckpoint(tmp_path, monitor="held_out_rmse", save_top_k=-1)
    model = quick_fit(TRAINING, algo, held_out=TRUTHS, trainer={"callbacks": [every]})
    assert_same([model.reconstruct()[0].mean], first_answers(algo)[:1])
    assert len(every.best_k_models) == max(len(model.history), 1)
    path, logged = next(iter(every.best_k_models.items()))
    first = gt.load(path).reconstruct()
    assert score(TRUTHS, first, [np.isnan(y) for y in TRAINING])["rmse"] == pytest.approx(float(logged))
    assert_same([quick_fit(TRAINING, algo, trainer={"max_steps": 1}).reconstruct()[0].mean], [first[0].mean])


def test_awkward_data(algo):
    """One sequence with a constant channel, wild scales, gaps at both ends, empty frames and no complete frame."""
    y = walk(80) * np.array([1, 1, 1e-6, 1, 1e6, 1, 1, 1, 1, 1, 1, 1])
    y[:, 1] = 7.0
    y[np.arange(80), np.arange(80) % 12] = y[:4, :5] = y[-4:, 6:] = y[40:42] = np.nan
    model = quick_fit(y, algo)
    [estimate] = model.reconstruct()
    assert_filled(estimate, y)
    np.testing.assert_allclose(estimate.mean[:, 1], 7.0, rtol=0.05)
    assert np.abs(estimate.mean[:, 2]).max() < 100 * np.nanmax(np.abs(y[:, 2]))
    partial = hidden(y, slice(None), slice(8, 10))
    assert_filled(model.impute(partial), partial)


def test_noise_in_constant_channels_moves_neither_log_prob_nor_nlp(algo):
    """Four channels hold only rounding error, as CMU's clavicles do. A new sequence has 0.01° of noise in them."""

    def widened(y, noise):
        return np.hstack([noise * np.random.default_rng(0).normal(size=(len(y), 4)), y])

    training = [widened(y, 1e-14) for y in TRAINING]
    model = quick_fit(training, algo)
    found = []
    for truth in (widened(NEW_TRUTH, 1e-14), widened(NEW_TRUTH, 0.01)):
        y = hidden(hidden(truth, slice(36, 44), slice(2, 12)), slice(50, 55), slice(None))
        scores = score([truth], [model.impute(y)], [np.isnan(y)], training)
        found.append((scores["nlp"] or 0.0, model.log_prob(y) if "log_prob" in model.verbs else 0.0))
    (clean_nlp, clean_log_prob), (nlp, log_prob) = found
    assert nlp == pytest.approx(clean_nlp, abs=1e-3)
    assert log_prob == pytest.approx(clean_log_prob, rel=1e-9)


def test_markers_keep_their_shape_and_an_unseen_one_stays_empty(algo):
    y = hidden(np.hstack([walk(), np.full((66, 3), np.nan)]), channels=slice(3, 6)).reshape(66, 5, 3).astype(np.float32)
    with pytest.warns(gt.GpdmWarning, match="never seen"):
        [estimate] = quick_fit(torch.from_numpy(y), algo).reconstruct()
    assert estimate.mean.shape == y.shape
    assert np.isnan(estimate.mean[:, 4]).all() and np.isfinite(estimate.mean[:, :4]).all()


def test_bad_input_is_named(algo):
    model = fitted(algo)
    assert_same([model.impute(pd.DataFrame(NEW)).mean], [model.impute(NEW).mean])
    with pytest.raises(gt.GpdmError, match="11 channels"):
        model.impute(NEW[:, 1:])
    with pytest.raises(gt.GpdmError, match="infinity"):
        model.impute(np.nan_to_num(NEW, nan=np.inf))
    arguments = {"forecast": [NEW], "log_prob": [NEW]}
    for verb in [verb for verb in VERBS if verb not in model.verbs][:1]:
        with pytest.raises(gt.GpdmError, match=f"{algo} cannot {verb}.*that can {verb}: \\w"):
            getattr(model, verb)(*arguments.get(verb, []))


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_on_cuda(algo, tmp_path):
    model = quick_fit(TRAINING, algo, device="cuda")
    assert all(tensor.is_cuda for tensor in (*model.parameters(), *model.buffers()))
    model.save(tmp_path / "model.ckpt")
    moved = gt.load(tmp_path / "model.ckpt").reconstruct()[0]
    np.testing.assert_allclose(moved.mean, model.reconstruct()[0].mean, rtol=1e-4, atol=1e-4)
    assert_filled(model.impute(NEW), NEW)
