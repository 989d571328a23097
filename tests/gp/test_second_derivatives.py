"""Second derivatives against finite differences of the first."""

import pytest
import torch
from gpytorch import kernels
from torch.autograd import gradcheck, gradgradcheck

import gpdm_torch as gt
from gpdm_torch.gp.kernels import gram
from gpdm_torch.gp.likelihood import gaussian_nll
from gpdm_torch.gp.masks import Mask
from gpdm_torch.gp.process import Process
from tests.gp.test_likelihood import KERNELS, problem

CASES = pytest.mark.parametrize(("missing", "batch"), [(0, ()), (0, (2,)), (0.2, ()), (0.5, (2,)), (0.9, ())])


def check_twice(function, *inputs):
    """gradgradcheck alone would pass a gradient that is wrong only while autograd records it."""
    value = function(*inputs).sum()
    recorded = torch.autograd.grad(value, inputs, create_graph=True)
    torch.testing.assert_close(recorded, torch.autograd.grad(value, inputs))
    assert all(part.requires_grad for part in recorded)
    assert gradcheck(function, inputs, fast_mode=True)
    assert gradgradcheck(function, inputs, fast_mode=True)


@CASES
def test_the_gaussian_density(missing, batch):
    roots, targets, observed = problem(0, missing, frames=8, batch=batch)
    noise, mask = torch.tensor(0.3, dtype=torch.float64, requires_grad=True), Mask(observed)
    check_twice(lambda r, n, y: gaussian_nll(r @ r.mT, n, y * observed, mask), roots, noise, targets)


@CASES
@pytest.mark.parametrize("name", ["rbf", "blocks", "ard"])
def test_the_fused_objective(missing, batch, name):
    points, targets, observed = problem(1, missing, frames=8, batch=batch)
    process, mask = Process(KERNELS[name](), 3.0, 3), Mask(observed)
    check_twice(lambda x, y, *_: process.objective(x, y * observed, mask, 2.0), points, targets, *process.parameters())


def test_targets_that_are_the_inputs_count_once():
    process = Process(KERNELS["sum"](), 3.0, 3)
    check_twice(lambda x: process.objective(x, x), problem(2, 0)[0])


@pytest.mark.parametrize("kind", [kernels.RBFKernel, kernels.MaternKernel])
def test_a_length_scale_at_fixed_inputs(kind):
    kernel, times = kind().double(), torch.arange(5, dtype=torch.float64)[:, None]
    check_twice(lambda _: gram(kernel, times, times), kernel.raw_lengthscale)


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("algo", ["map_plus", "sparse_gpdm"])
def test_the_hessian_of_a_model(algo, missing):
    _, values, observed = problem(3, missing, frames=9)
    model = gt.fit(values.detach().masked_fill(~observed, torch.nan).numpy(), algo, steps=0, latent_dim=2)
    latents, direction = model.latents.detach(), torch.randn_like(model.latents)
    hessian = torch.autograd.functional.hessian(model.objective, latents)
    ahead, behind = (
        torch.autograd.functional.jacobian(model.objective, latents + h * direction) for h in (1e-5, -1e-5)
    )
    torch.testing.assert_close((hessian * direction).sum((2, 3)), (ahead - behind) / 2e-5, rtol=1e-4, atol=1e-4)
    torch.testing.assert_close(torch.autograd.functional.hessian(model.objective, latents, vectorize=True), hessian)


def test_the_density_in_its_targets_alone():
    roots, targets, observed = problem(4, 0.2, frames=8)
    signal, noise = (roots @ roots.T).detach(), torch.tensor(0.3, dtype=torch.float64)
    check_twice(lambda y: gaussian_nll(signal, noise, y * observed, Mask(observed)), targets)
