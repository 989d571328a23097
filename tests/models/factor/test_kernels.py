"""Any GPyTorch kernel serves, with its priors, constraints and frozen parameters."""

import numpy as np
import pytest
import torch
from gpytorch import kernels as k
from gpytorch.constraints import Interval
from gpytorch.priors import LogNormalPrior, NormalPrior, SmoothedBoxPrior, UniformPrior

import gpdm_torch as gt
from gpdm_torch.data.sequences import as_corpus
from gpdm_torch.models.factor import kernels
from gpdm_torch.models.factor.gp_priors import DynamicalSystem, GaussianProcess
from gpdm_torch.models.factor.loadings import Ard
from gpdm_torch.models.factor.model import FactorModel
from tests.freeze import FOLDER
from tests.models.factor.drawn import damage, draw

DATA = damage(draw(8, 12, 4, 2))
PLACES = [(GaussianProcess, "kernel"), (DynamicalSystem, "kernel"), (DynamicalSystem, "time_kernel")]
LEARNED = {"kernel": "kernel", "time_kernel": "kernel_of_time"}


def fitted(prior, data=DATA, **settings):
    model = FactorModel(prior, Ard(), **{"factors": 2, "refine": False, "steps": 2, "sweeps": 2} | settings)
    model.learn(as_corpus(data))
    return model


@pytest.mark.parametrize("inference", ["closed_form", "hybrid", "svi"])
@pytest.mark.parametrize(("prior", "name"), PLACES)
def test_priors_constraints_and_frozen_parameters_hold(prior, name, inference):
    tight = k.ScaleKernel(k.RBFKernel(lengthscale_prior=NormalPrior(5.0, 0.001)))
    other = k.ScaleKernel(k.MaternKernel(lengthscale_constraint=Interval(0.3, 0.4)))
    other.raw_outputscale.requires_grad_(False)
    given = tight + other
    model = fitted(prior(**{name: given}), inference=inference, svi_iterations=5)
    tight, other = getattr(model.prior, LEARNED[name]).kernels
    assert (tight.base_kernel.lengthscale - 5).abs().max() < 0.01 and (tight.raw_outputscale != 0).all()
    assert (other.base_kernel.lengthscale - 0.35).abs().max() < 0.05 and (other.raw_outputscale == 0).all()
    assert all(not p.any() for p in given.parameters())  # the user's own object is left alone


@pytest.mark.parametrize("inference", ["closed_form", "hybrid"])
def test_a_broad_prior_is_weighed_against_the_data(inference):
    def lengthscales(prior):
        kernel = k.ScaleKernel(k.RBFKernel(lengthscale_prior=prior))
        kernel.base_kernel.lengthscale = 1.0
        model = fitted(GaussianProcess(kernel=kernel), inference=inference, kernel_iterations=25)
        return model.prior.kernel.base_kernel.lengthscale

    free, pulled = lengthscales(None), lengthscales(LogNormalPrior(-2.0, 0.3))
    assert (np.exp(-2.0) < pulled).all() and (pulled < 0.9 * free).all()


@pytest.mark.parametrize(("prior", "name"), PLACES)
def test_a_distant_prior_without_a_mean_or_a_setter_holds(prior, name):
    kernel = k.ScaleKernel(k.RBFKernel(lengthscale_prior=SmoothedBoxPrior(4.0, 5.0)))
    kernel.register_prior("std_prior", NormalPrior(2.0, 0.01), lambda owner: owner.outputscale.sqrt())
    learned = getattr(fitted(prior(**{name: kernel}), inference="hybrid").prior, LEARNED[name])
    assert (learned.base_kernel.lengthscale - 4.5).abs().max() < 0.55 and (learned.outputscale - 4).abs().max() < 0.1


def test_the_bound_holds_the_log_prior():
    def model(prior):
        return fitted(DynamicalSystem(time_kernel=k.RBFKernel(lengthscale_prior=prior)))

    weighed, free = model(NormalPrior(2.0, 0.5)), model(None)
    free.load_state_dict(weighed.state_dict(), strict=False)
    expected = NormalPrior(2.0, 0.5).log_prob(weighed.prior.kernel_of_time.lengthscale).sum()
    assert (weighed.bound() - free.bound()).item() == pytest.approx(expected.item())


@pytest.mark.parametrize(
    "kernel",
    [
        k.ScaleKernel(k.PeriodicKernel() * k.RQKernel()) + k.LinearKernel(),
        k.MaternKernel(0.5, active_dims=[0]),
        k.SpectralMixtureKernel(2),
        k.PolynomialKernel(2),
    ],
    ids=lambda kernel: type(kernel).__name__,
)
@pytest.mark.parametrize(("prior", "name"), PLACES)
def test_each_factor_learns_its_own_copy_of_any_kernel(prior, name, kernel):
    model = fitted(prior(**{name: kernel}), inference="hybrid")
    assert model.history[1]["objective"] < model.history[0]["objective"]
    for learned, given in zip(getattr(model.prior, LEARNED[name]).parameters(), kernel.parameters(), strict=True):
        assert learned.shape == (2, *given.shape) and (learned != given).any()


@pytest.mark.parametrize("dimensions", [1, 2])
def test_quadrature_agrees_with_the_exact_expectations(dimensions):
    random, kernel = np.random.default_rng(0), kernels.squared_exponential(0.7, 0.9, dimensions)
    mean, inducing = (torch.tensor(random.standard_normal((3, count, dimensions))) for count in (6, 4))
    variance = torch.tensor(random.uniform(0.001, 0.1, mean.shape))
    exact, summed = (
        kernels.expected_kernel(kernels.for_each_factor(same, 3), mean, variance, inducing)
        for same in (kernel, k.AdditiveKernel(kernel))
    )
    assert not kernels.has_exact_expectations(k.AdditiveKernel(kernel))
    torch.testing.assert_close(summed, exact, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time_kernel": "matern"}, "time_kernel is 'matern'"),
        ({"kernel": k.RBFKernel(batch_shape=torch.Size([2]))}, "batch_shape"),
        ({"time_kernel": k.RBFKernel(ard_num_dims=2)}, "time_kernel cannot be used on inputs of 1"),
        ({"kernel": k.RBFKernelGrad()}, "one output"),
        ({"kernel": k.MaternKernel(), "latent_dim": 4}, "Lower latent_dim"),
        ({"kernel": k.RBFKernel(lengthscale_prior=UniformPrior(1.0, 2.0))}, "Interval constraint"),
    ],
)
def test_a_kernel_that_cannot_work_is_refused(settings, message):
    with pytest.raises(gt.GpdmError, match=message):
        DynamicalSystem(**settings)


@pytest.mark.parametrize(("algo", "loss"), [("multi_gpds", 0.9847924269985652), ("multi_gp", 0.8481815226298578)])
def test_a_checkpoint_of_format_1_keeps_its_bound(algo, loss, tmp_path):
    """The bound depends on every migrated tensor. The figures are those of the release that wrote the files."""
    model = gt.load(FOLDER / "v1" / f"{algo}.ckpt")
    model.save(tmp_path / "again.ckpt")
    assert [m.loss().item() for m in (model, gt.load(tmp_path / "again.ckpt"))] == pytest.approx([loss] * 2, rel=1e-8)
