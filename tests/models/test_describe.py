"""A kernel object goes through a fit and a checkpoint whole, or its checkpoint is refused with the reason."""

import copy
import json

import numpy as np
import pytest
import torch
from gpytorch import constraints, kernels, priors

import gpdm_torch as gt
from gpdm_torch.gp.kernels import rbf
from gpdm_torch.models.checkpoint.describe import describe
from gpdm_torch.models.checkpoint.registry import build
from tests.zoo import hidden, quick_fit, walk

Y = hidden(walk(40))


class Cauchy(kernels.Kernel):
    has_lengthscale = True

    def __init__(self, power=1.0, **kwargs):
        super().__init__(**kwargs)
        self.power = power

    def forward(self, left, right, diag=False, **_):
        squared = self.covar_dist(left / self.lengthscale, right / self.lengthscale, square_dist=True, diag=diag)
        return (1 + squared) ** -self.power


class Forgetful(Cauchy):
    def __init__(self, half_power=0.5):
        super().__init__(2 * half_power)


def changed_later():
    kernel = kernels.RQKernel(ard_num_dims=3).double().initialize(lengthscale=torch.tensor([0.1, 2.0, 3.0]))
    kernel.register_prior("on_alpha", priors.HalfCauchyPrior(0.3), lambda module: module.alpha)
    kernel.register_constraint("raw_alpha", constraints.LessThan(7.0))
    kernel.raw_lengthscale.requires_grad_(False)
    return kernel


def with_prior(prior, **settings):
    return kernels.RBFKernel(lengthscale_prior=prior, **settings)


KERNELS = {
    "sum of products": lambda: (
        kernels.ScaleKernel(kernels.MaternKernel(1.5, active_dims=[0, 2]), priors.GammaPrior(2.0, 0.1))
        + kernels.PeriodicKernel(period_length_prior=priors.LogNormalPrior(0.1, 0.3)) * kernels.LinearKernel()
    ),
    "interval": lambda: kernels.RBFKernel(lengthscale_constraint=constraints.Interval(0.1, 9.0, initial_value=4.0)),
    "exp": lambda: kernels.RBFKernel(lengthscale_constraint=constraints.Positive(torch.exp, torch.log)),
    "unenforced": lambda: kernels.ConstantKernel(constant_constraint=constraints.Positive(None)),
    "uniform": lambda: with_prior(priors.UniformPrior(0.1, 3.3)),
    "box": lambda: with_prior(priors.SmoothedBoxPrior(0.1, 3.3)),
    "horseshoe": lambda: with_prior(priors.HorseshoePrior(0.7)),
    "on the logarithm": lambda: with_prior(priors.NormalPrior(0.1, 3.3, transform=torch.log)),
    "vector": lambda: with_prior(priors.LogNormalPrior(torch.rand(3), 0.2), ard_num_dims=3),
    "joint": lambda: with_prior(priors.MultivariateNormalPrior(torch.ones(3), torch.eye(3) + 0.1), ard_num_dims=3),
    "polynomial": lambda: kernels.PolynomialKernel(3) + kernels.PiecewisePolynomialKernel(1) + kernels.CosineKernel(),
    "spectral": lambda: kernels.SpectralMixtureKernel(2, ard_num_dims=3),
    "random features": lambda: kernels.RFFKernel(5, num_dims=3),
    "batch": lambda: kernels.RBFKernel(batch_shape=torch.Size([2])),
    "ours": lambda: rbf(2.0, 3.0, [[0], [1, 2]]),
    "a user's": lambda: kernels.ScaleKernel(Cauchy(2.5, ard_num_dims=3)),
    "changed later": changed_later,
}


def behaviour(kernel):
    """The matrix and the priors' density, as given and after a move of the free parameters."""
    kernel, points = copy.deepcopy(kernel).double(), torch.linspace(-1, 2, 12).double().view(4, 3)
    for _ in range(2):
        yield kernel(points).to_dense().detach()
        yield sum(prior.log_prob(closure(owner)).sum().item() for _, owner, prior, closure, _ in kernel.named_priors())
        for parameter in kernel.parameters():
            parameter.data += 0.3 * parameter.requires_grad


@pytest.mark.parametrize("name", KERNELS)
def test_a_description_is_plain_and_builds_the_same_kernel(name):
    kernel = KERNELS[name]()
    rebuilt = build(json.loads(json.dumps(describe(kernel))))
    torch.testing.assert_close(list(behaviour(rebuilt)), list(behaviour(kernel)), rtol=1e-6, atol=1e-12)


def test_objects_fit_as_their_targets_do_and_are_left_alone(tmp_path):
    kernel, state = Cauchy(2.0), torch.get_rng_state()
    model = quick_fit(Y, "map_plus", kernel=kernel, dynamics={"kernel": kernel})
    target = {"_target_": f"{__name__}.Cauchy", "power": 2.0}
    named = quick_fit(Y, "map_plus", kernel=target, dynamics={"kernel": target})
    assert kernel.raw_lengthscale.item() == 0 and torch.equal(state, torch.get_rng_state())
    model.save(tmp_path / "model.ckpt")
    for other in (named, gt.load(tmp_path / "model.ckpt", strict=True)):
        np.testing.assert_array_equal(other.reconstruct()[0].mean, model.reconstruct()[0].mean)


def on_a_function():
    kernel = kernels.RBFKernel()
    kernel.register_prior("lengthscale_prior", priors.NormalPrior(0, 1), lambda module: module.lengthscale.log())
    return kernel


def local():
    class Local(Cauchy):
        pass

    return Local()


def tied():
    part = kernels.RBFKernel()
    return part * kernels.ScaleKernel(part)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (local, "inside a function"),
        (lambda: Forgetful(2.0), "do not give its power"),
        (on_a_function, "lengthscale_prior"),
        (tied, "raw_lengthscale"),
        (lambda: with_prior(priors.NormalPrior(0, 1, transform=lambda x: 2 * x)), "<lambda> has no plain form"),
    ],
)
def test_what_cannot_be_rebuilt_still_fits_but_is_not_saved(make, reason, tmp_path):
    with pytest.warns(gt.GpdmWarning, match=f"kernel cannot go into a checkpoint.*{reason}"):
        model = quick_fit(Y, "gplvm", kernel=make())
    assert model.history[-1]["objective"] < model.history[0]["objective"]
    with pytest.raises(gt.GpdmError, match=reason):
        model.save(tmp_path / "model.ckpt")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        ({"_target_": "gpytorch.kernels.RBFKernel", "lengthscale": 5}, "argument of RBFKernel 'lengthscale'"),
        ({"_target_": "gpytorch.kernels.RBFKernel", "lengthscale_prior": {"_function_": "eval"}}, "Unknown function"),
        (kernels.RBFKernel, "Unknown kernel"),
        (np.exp, "plain value or a kernel"),
        (torch.nn.Linear(2, 2), "kernel"),
    ],
)
def test_bad_kernels_are_named(kernel, message):
    with pytest.raises(gt.GpdmError, match=message):
        gt.fit(Y, "gplvm", kernel=kernel)
