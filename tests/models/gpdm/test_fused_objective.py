"""The hand-written gradients of the whole objective against autograd."""

import numpy as np
import pytest
import torch

import gpdm_torch as gt
from gpdm_torch.gp import arrays
from gpdm_torch.gp.linalg import NotPositiveDefiniteError

SECOND_ORDER = {"dynamics.order": 2, "dynamics.velocity": True, "dynamics.balanced": True}


@pytest.mark.parametrize("small", [0, arrays.SMALL])
@pytest.mark.parametrize("batch", [(), (2,)])
@pytest.mark.parametrize("settings", [{}, SECOND_ORDER, {"gaps": "reconstruct", "dynamics.kernel": "linear"}])
def test_gradients_equal_autograd(settings, batch, small, monkeypatch):
    monkeypatch.setattr(arrays, "SMALL", small)
    random = np.random.default_rng(0)
    sequences = [np.where(random.random((n, 5)) < 0.15, np.nan, random.normal(size=(n, 5))) for n in (9, 5, 7)]
    controls = [random.normal(size=(len(y), 2)) for y in sequences]
    model = gt.fit(sequences, "map_plus", controls=controls, steps=0, **settings)
    latents = torch.tensor(random.normal(size=(*batch, 21, 3)), requires_grad=True)
    free = [latents, *(p for p in model.parameters() if p is not model.latents)]
    upstream = torch.tensor(random.random(batch))

    def value_and_gradients():
        value = model.objective(latents, model.completed())
        return value, torch.autograd.grad(value, free, upstream)

    fused = value_and_gradients()
    model.poses.process.exact = model.dynamics.process.exact = False
    torch.testing.assert_close(fused, value_and_gradients())


@pytest.mark.parametrize("small", [0, arrays.SMALL])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_latent_that_is_not_finite_fails_the_factorisation(bad, small, monkeypatch):
    monkeypatch.setattr(arrays, "SMALL", small)
    model = gt.fit(np.random.default_rng(0).normal(size=(12, 5)), "map_plus", steps=0)
    latents = model.latents.detach().clone()
    latents[4, 1] = bad
    with pytest.raises(NotPositiveDefiniteError):
        model.poses.objective(latents)


@pytest.mark.parametrize("width", [2, 4])
def test_latents_of_another_width_never_reach_the_unchecked_loops(width):
    model = gt.fit(np.random.default_rng(0).normal(size=(12, 5)), "map_plus", steps=0)
    with pytest.raises(ValueError, match="reshape"):
        model.objective(torch.zeros(12, width, dtype=torch.float64))
