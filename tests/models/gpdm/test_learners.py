import json
import math
from functools import partial

import numpy as np
import pytest
import torch

import gpdm_torch as gt
from gpdm_torch.data import cmu
from tests.zoo import gap_error, hidden, quick_fit, walk

LEARNERS = ["map", "fix_alpha", "balanced", "tmap"]


@pytest.mark.parametrize(
    "case", ["complete", "frames_50_to_70_missing", "two_sequences_second_starts_at_frame_66", "velocity_target"]
)
def test_the_objective_equals_the_authors_code(case, data_dir):
    reference = json.loads((data_dir / "reference" / "gpdm_objective.json").read_text())
    complete = cmu.poses(["07_01 1-2-260"])[0].values
    y = hidden(complete, slice(49, 70), slice(None)) if "missing" in case else complete
    dynamics = {"alpha": reference["alpha"], "velocity": "velocity" in case}
    sequences = [y[:65], y[65:]] if "two" in case else y
    model = gt.fit(sequences, "map_plus", steps=0, dynamics=dynamics, constant_channels="keep")  # as that code does
    scale, inverse_width, precision = reference["beta"]
    with torch.no_grad():
        poses = model.poses
        centre = torch.tensor(complete.mean(0))  # the reference centres every case on the complete data
        poses.centred.copy_((model.values - centre).nan_to_num())
        poses.log_scales.copy_(torch.tensor(np.log(reference["w"])))
        poses.process.kernel.raw_outputscale.fill_(math.log(scale))
        poses.process.kernel.base_kernel.raw_lengthscale.fill_(-0.5 * math.log(inverse_width))
        poses.process.log_precision.fill_(math.log(precision))
        model.latents.copy_(torch.tensor(np.array(reference["X"])))
    assert model.loss().item() == pytest.approx(reference["cases"][case]["L"], rel=1e-8)
    priors = np.log(reference["beta"]).sum() + 0.5 * np.square(reference["w"]).sum() / 1e6
    assert poses.objective(model.latents).item() - priors == pytest.approx(reference["cases"][case]["L_Y"], rel=1e-8)


@pytest.mark.parametrize("algo", LEARNERS)
def test_a_plus_learner_equals_its_original_without_gaps_and_differs_with_them(algo):
    plain, plus = (quick_fit(walk(30), name) for name in (algo, f"{algo}_plus"))
    torch.testing.assert_close(plain.state_dict(), plus.state_dict(), rtol=0, atol=0)
    plain, plus = (quick_fit(hidden(walk(40)), name) for name in (algo, f"{algo}_plus"))
    assert not torch.allclose(plain.latents, plus.latents)


@pytest.mark.parametrize("optimiser", ["lbfgs", "scg"])
def test_no_step_raises_the_objective(optimiser):
    model = gt.fit([hidden(walk(40)), walk(25, 1)], "map_plus", steps=5, iterations=4, optimiser=optimiser)
    objectives = [logged["objective"] for logged in model.history]
    assert (np.diff(objectives) < 0).all()
    assert model.loss().item() == pytest.approx(objectives[-1])


def test_the_closed_form_for_w_is_stationary():
    model = quick_fit(hidden(walk(40)), "map_plus")
    model.poses.update_scales(model.latents)
    assert torch.autograd.grad(model.loss(), model.poses.log_scales)[0].abs().max() < 1e-6


def test_fix_alpha_keeps_alpha_and_balanced_weighs_the_dynamics():
    summary = quick_fit(walk(30), "fix_alpha_plus").summary()
    assert (summary["dynamics_snr"], summary["dynamics_cls"]) == pytest.approx((100, 0.2**-0.5))
    plain, balanced = (gt.fit(walk(30), algo, steps=0) for algo in ("map_plus", "balanced_plus"))
    x = plain.latents
    objective = partial(plain.dynamics.process.objective, x[:-1], x[1:])
    dynamics = objective() - objective(weight=0.0) + 0.5 * x[0].square().sum()
    assert (balanced.loss() - plain.loss()).item() == pytest.approx((12 / 3 - 1) * dynamics.item())


def test_the_loss_trains_in_a_users_own_loop():
    model = gt.fit(hidden(walk(40)), "map_plus", steps=0)
    optimiser, first = torch.optim.Adam(model.parameters(), 0.05), model.loss().item()
    for _ in range(20):
        optimiser.zero_grad()
        model.loss().backward()
        optimiser.step()
    assert model.loss().item() < first - 100


def test_two_stage_map_logs_its_acceptance_and_a_stuck_chain_warns():
    assert 0.5 < quick_fit(walk(30), "tmap_plus").summary()["hmc_acceptance"] <= 1
    em = {"rounds": 1, "samples": 3, "burn_in": 0, "leapfrog": 2, "step_size": 100.0}
    with pytest.warns(gt.GpdmWarning, match="stuck"):
        assert quick_fit(walk(30), "tmap_plus", em=em).summary()["hmc_acceptance"] == 0


def test_the_paper_preset_has_the_papers_counts():
    model = gt.fit(walk(20), "map", preset="paper", steps=1)
    assert (model.optimiser, model.iterations, model.deviation, len(model.history)) == ("scg", 10, False, 1)


@pytest.mark.parametrize(
    "settings",
    [
        {"dynamics": {"kernel": "linear"}},
        {"dynamics": {"kernel": "rbf", "velocity": True}},
        {"dynamics.order": 2},
        {"dynamics.kernel": {"_target_": "gpytorch.kernels.MaternKernel", "nu": 1.5}},
        {"kernel": {"_target_": "gpytorch.kernels.RQKernel"}, "latent_dim": 2},
    ],
)
def test_other_kernels_and_dynamics_fill_generate_and_reload(settings, tmp_path):
    damaged = hidden(walk())
    model = quick_fit(damaged, "map_plus", **settings)
    assert gap_error(model.reconstruct()[0].mean, walk(), damaged) < 2
    assert np.isfinite(model.forecast(damaged, 3).std).all()
    model.save(tmp_path / "model.ckpt")
    np.testing.assert_allclose(gt.load(tmp_path / "model.ckpt").generate(8, 2, seed=0), model.generate(8, 2, seed=0))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_units_hardly_matter(scale):
    damaged = hidden(walk())
    [plain], [scaled] = (quick_fit(damaged * s, "map_plus").reconstruct() for s in (1, scale))
    np.testing.assert_allclose(scaled.mean / scale, plain.mean, atol=0.1)
    np.testing.assert_allclose(scaled.std / scale, plain.std, rtol=0.2)


def test_integers_and_wholly_constant_data_work():
    assert np.isfinite(quick_fit(walk(30).astype(int), "map_plus").generate(5)).all()
    np.testing.assert_allclose(quick_fit(hidden(np.full((40, 9), 3.0)), "map_plus").reconstruct()[0].mean, 3.0)


def test_too_many_frames_are_refused_but_fit_with_pseudo_inputs():
    with pytest.raises(gt.GpdmError, match=r"200000 frames.*sparse_gpdm"):
        gt.fit(np.zeros((200_000, 2)), "map_plus")
    truth = walk(400)
    damaged = hidden(truth, slice(100, 130))
    model = quick_fit(damaged, "sparse_gpdm", max_frames=100)
    assert gap_error(model.reconstruct()[0].mean, truth, damaged) < 0.2 * truth[:, 4:9].std(0).mean()


def test_the_sparse_model_equals_the_exact_one_when_every_point_is_a_pseudo_input():
    damaged = hidden(walk(40))
    exact, sparse = (
        gt.fit(damaged, "map_plus", steps=0, deviation=False),
        gt.fit(damaged, "sparse_gpdm", steps=0, deviation=False, pseudo_inputs=40),
    )
    assert sparse.loss().item() == pytest.approx(exact.loss().item(), rel=1e-7)
    np.testing.assert_allclose(sparse.reconstruct()[0].mean, exact.reconstruct()[0].mean, atol=1e-5)
    np.testing.assert_allclose(sparse.reconstruct()[0].std, exact.reconstruct()[0].std, atol=1e-5)
