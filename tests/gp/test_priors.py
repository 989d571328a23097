import math

import pytest
import torch
from gpytorch import kernels, priors
from gpytorch.constraints import Interval

from gpdm_torch.errors import GpdmError
from gpdm_torch.gp.optimise import minimise
from gpdm_torch.gp.process import Process
from gpdm_torch.gp.sparse import SparseProcess
from tests.gp.test_likelihood import problem


@pytest.mark.parametrize("kind", [kernels.RBFKernel, kernels.MaternKernel])
def test_a_prior_replaces_the_default_of_its_own_parameter_alone(kind):
    inputs, targets, _ = problem(0, 0)
    plain, informed = (
        Process(kernels.ScaleKernel(kind(lengthscale_prior=prior)), 20.0, 3)
        for prior in (None, priors.GammaPrior(2.0, 3.0))
    )
    length = math.log(2)
    change = informed.objective(inputs, targets, weight=3.0) - plain.objective(inputs, targets, weight=3.0)
    assert change.item() == pytest.approx(-math.log(9 * length * math.exp(-3 * length)) - math.log(length**-2))


@pytest.mark.parametrize("make", [Process, lambda *arguments: SparseProcess(*arguments, 5)])
def test_a_narrow_prior_decides_the_length_scale(make):
    inputs, targets, _ = problem(1, 0)
    base = kernels.RBFKernel(lengthscale_prior=priors.NormalPrior(5.0, 0.001))
    process = make(kernels.ScaleKernel(base), 20.0, 3)
    process.start_at(inputs)
    minimise(lambda: process.objective(inputs, targets), process.parameters(), 30)
    assert base.lengthscale.item() == pytest.approx(5, abs=0.01)


def test_a_bounded_prior_needs_a_constraint():
    with pytest.raises(GpdmError, match="lengthscale_prior is zero outside 1"):
        Process(kernels.RBFKernel(lengthscale_prior=priors.UniformPrior(1.0, 2.0)), 20.0, 3)
    kernel = kernels.RBFKernel(lengthscale_prior=priors.UniformPrior(1.0, 2.0), lengthscale_constraint=Interval(1, 2))
    assert torch.isfinite(Process(kernel, 20.0, 3).objective(*problem(0, 0)[:2]))
