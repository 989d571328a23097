"""Each step of `preset=paper` against the papers' formulas, written out densely."""

import numpy as np
import pytest
import torch
from scipy.interpolate import CubicSpline

import gpdm_torch as gt
from gpdm_torch.config import algo_config
from gpdm_torch.evaluation.tasks.gpdm import training_gaps
from gpdm_torch.models.checkpoint.registry import build_model
from gpdm_torch.models.starts.paper import borrowed_latents, bridged_by_passages
from tests.zoo import gap_error, hidden, walk

Y = hidden(hidden(walk(50)), slice(40, 44), slice(None))
COMPLETE = ~np.isnan(Y).any(1)


def kernel_and_noise(model):
    x, summary = model.latent_trajectories()[0], model.summary()
    noise = model.poses.process.noise.item()
    distances = np.square(x[:, None] - x).sum(-1) / summary["pose_cls"] ** 2
    return summary["pose_snr"] ** 2 * noise * np.exp(-0.5 * distances), noise * np.eye(len(x))


def test_the_start_is_algorithm_1():
    [x] = gt.fit(Y, "map_plus", preset="paper", steps=0).latent_trajectories()
    components = np.linalg.svd(Y[COMPLETE] - Y[COMPLETE].mean(0))[0][:, :3] * np.sqrt(COMPLETE.sum())
    np.testing.assert_allclose(np.abs(x[COMPLETE]), np.abs(components), atol=1e-9)
    nearest = np.nansum(np.square(Y[25:33, None] - Y[COMPLETE]), -1).argmin(1)
    np.testing.assert_array_equal(x[25:33], x[COMPLETE][nearest])
    seen = np.r_[0:40, 44:50]
    np.testing.assert_allclose(x[40:44], CubicSpline(seen, x[seen])(np.arange(40, 44)), atol=1e-9)


def test_a_new_sequence_starts_the_same_way():
    poses, latents = torch.tensor(walk(50)), torch.linspace(0, 1, 50, dtype=torch.float64)[:, None] ** 3
    torch.testing.assert_close(borrowed_latents(torch.tensor(Y), poses, latents), latents)


def test_a_passage_crosses_a_lost_cycle_that_a_spline_would_skip():
    def circle(frames, period):
        angle = torch.arange(frames, dtype=torch.float64) * 2 * torch.pi / period
        return torch.stack([angle.cos(), angle.sin()], 1)

    truth, empty = circle(50, 30), (torch.arange(50) >= 5) & (torch.arange(50) < 35)
    bridged = bridged_by_passages(truth * ~empty[:, None], empty, [circle(9, 35), circle(90, 35)])
    torch.testing.assert_close(bridged, truth, atol=0.1, rtol=0)
    assert torch.equal(bridged_by_passages(truth, empty, [circle(9, 35)]), truth)  # no path is long enough


def test_the_passage_recovers_a_lost_cycle_better_than_the_spline():
    truth = walk(50, 5)
    damaged = hidden(truth, slice(5, 36), slice(None))
    settings = {"preset": "paper", "steps": 10, "impute_iterations": 30}
    passage, spline = (
        gap_error(gt.fit(walk(80), "balanced_plus", bridge=bridge, **settings).impute(damaged).mean, truth, damaged)
        for bridge in ("passage", "spline")
    )
    assert passage < 0.5 * spline


def test_an_original_learner_refills_and_reads_out_from_its_own_fill(tmp_path):
    before, after = (gt.fit(Y, "map", preset="paper", steps=steps) for steps in (2, 3))
    kernel, noise = kernel_and_noise(before)
    centre = np.nanmean(Y, 0)
    mean = np.where(np.isnan(Y), centre + kernel @ np.linalg.solve(kernel + noise, before.poses.filled.numpy()), Y)
    np.testing.assert_allclose(before.reconstruct()[0].mean, mean, atol=1e-6)
    np.testing.assert_allclose(after.poses.filled.numpy() + centre, mean, atol=1e-6)
    before.save(tmp_path / "model.ckpt")
    np.testing.assert_allclose(gt.load(tmp_path / "model.ckpt").reconstruct()[0].mean, mean, atol=1e-6)


def test_a_plus_learner_reads_out_from_observed_values_alone():
    model = gt.fit(Y, "map_plus", preset="paper", steps=2)
    (kernel, noise), centre = kernel_and_noise(model), np.nanmean(Y[:, 5])
    weights = np.linalg.solve((kernel + noise)[COMPLETE][:, COMPLETE], Y[COMPLETE, 5] - centre)
    np.testing.assert_allclose(
        model.reconstruct()[0].mean[~COMPLETE, 5], centre + kernel[~COMPLETE][:, COMPLETE] @ weights
    )


def test_a_refill_that_cannot_act_is_named():
    with pytest.warns(gt.GpdmWarning, match="refill"):
        gt.fit(Y, "map_plus", steps=0, refill="filled")


def test_marginalising_beats_refilling_on_the_run(data_dir):
    original, plus = (training_gaps(algo, "cmu_run", preset="paper")["rmse"] for algo in ("map", "map_plus"))
    assert plus < 0.92 * original


def test_em_begins_with_unit_scales():
    model = build_model(algo_config("tmap_plus", {"preset": "paper"}))
    model.attach(gt.fit(Y, "nearest").corpus)
    model.start(0)
    assert (model.poses.scales == 1).all()
