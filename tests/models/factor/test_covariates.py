"""Multi-GPDS finds the covariates that its data were drawn with, which Multi-GP cannot."""

import numpy as np
import pytest
import torch
from scipy.optimize import linear_sum_assignment

from gpdm_torch.models.factor.covariates import _unmix, along_the_path, search
from tests.models.factor.drawn import damage, draw, draw_with_truth, learned


def worst_match(truths, found):
    """The lowest absolute correlation, once each true covariate is paired with a found one."""
    correlations = np.abs(np.corrcoef(truths, found)[: len(truths), len(truths) :])
    return correlations[linear_sum_assignment(-correlations)].min()


@pytest.mark.parametrize("seed", [20, 21, 22])
def test_it_recovers_the_covariates_and_fills_better_than_multi_gp(seed):
    sequences, clean, truths = draw_with_truth(frames=40, channels=20, seed=seed, lengthscale=0.2)
    damaged = damage(sequences)
    dynamical, plain = (learned(damaged, algo, factors=6, refine=False) for algo in ("multi_gpds", "multi_gp"))
    found = dynamical.prior.covariates.detach()[dynamical.relevance().topk(3).indices, :, 0]
    assert worst_match(truths, found) > 0.98 and worst_match(truths, plain.prior.times(40)[:3, :, 0]) < 0.8
    assert dynamical.bound() > plain.bound() + 500

    def error(model):
        fills = np.array([estimate.mean for estimate in model.reconstruct()])
        return np.sqrt(np.mean((fills - clean)[np.isnan(damaged)] ** 2))

    assert error(dynamical) < 0.9 * error(plain)


def test_a_path_that_turns_back_is_unrolled():
    covariate = torch.sin(torch.linspace(0, 8, 60, dtype=torch.float64))
    arc = torch.stack([(2.5 * covariate).cos(), (2.5 * covariate).sin()], -1)  # no projection of it is monotonic
    assert worst_match(covariate[None], along_the_path(arc[None], 1)[..., 0]) > 0.999


@torch.no_grad()
def test_unmixing_changes_neither_the_fills_nor_their_variance():
    model = learned(damage(draw(10, 15, 4), 0.3, 0.1), factors=4, refine=False, steps=1, kernel_iterations=0)
    factors, before = model.dictionary.mean.clone(), model.reconstruct()[0]
    _unmix(model, torch.tensor([2, 0, 1]))
    after = model.reconstruct()[0]
    np.testing.assert_allclose([after.mean, after.std], [before.mean, before.std], atol=1e-9)
    assert (model.dictionary.mean - factors).abs().max() > 0.5


@pytest.mark.parametrize(
    "settings",
    [{}, {"prior.latent_dim": 2}, {"loadings": {"_target_": "gpdm_torch.models.factor.loadings.SpikeAndSlab"}}],
)
def test_a_search_never_lowers_the_bound(settings):
    model = learned(damage(draw(10, 15, 4)), factors=4, refine=False, steps=1, **{"prior.searches": 0}, **settings)
    bounds = [model.bound().item()]
    for _ in range(2):
        search(model)
        bounds.append(model.bound().item())
    assert bounds[0] + 10 < bounds[1] <= bounds[2]
