"""The fast path against the dense formula and autograd."""

import pytest
import torch
from gpytorch import kernels
from hypothesis import given
from hypothesis import strategies as st

from gpdm_torch.gp.conditional import Conditional
from gpdm_torch.gp.covariance import AnyKernel, RbfLinear
from gpdm_torch.gp.kernels import gram, linear, rbf
from gpdm_torch.gp.linalg import NotPositiveDefiniteError, cholesky
from gpdm_torch.gp.masks import Mask
from gpdm_torch.gp.process import Process
from gpdm_torch.gp.sparse import SparseProcess

KERNELS = {
    "rbf": lambda: rbf(1.3, 0.7),
    "linear": lambda: linear(0.4),
    "sum": lambda: rbf(1.3, 0.7) + linear(0.4),
    "blocks": lambda: rbf(0.8, 2.0, [[0, 1], [2]]) + linear(0.4, [0, 1]) + linear(0.1, [2]),
    "ard": lambda: kernels.ScaleKernel(kernels.RBFKernel(ard_num_dims=3)),
    "matern": lambda: kernels.ScaleKernel(kernels.MaternKernel()) + kernels.LinearKernel(),
    "outer columns": lambda: kernels.ScaleKernel(kernels.RBFKernel(), active_dims=[0]),
    "two rbfs": lambda: rbf(1.3, 0.7) + rbf(0.2, 3.0),
}


def problem(seed, missing, frames=14, batch=()):
    torch.manual_seed(seed)
    inputs = torch.randn(*batch, frames, 3, dtype=torch.float64, requires_grad=True)
    observed = (torch.rand(frames, 4) >= missing)[:, [0, 1, 2, 3, 3]]
    observed[0] = True
    return inputs, torch.randn(frames, 5, dtype=torch.float64, requires_grad=True), observed


def nll(process, *data):
    """The objective less its prior."""
    return process.objective(*data) - process.objective(*data, weight=0.0)


def dense_covariance(process, inputs):
    return gram(process.kernel, inputs, inputs + 0) + process.noise * torch.eye(inputs.shape[-2], dtype=torch.float64)


def dense_nll(covariance, targets, observed):
    total = 0
    for y, seen in zip(targets.T, observed.T, strict=True):
        own = covariance[..., seen, :][..., seen]
        total = total + 0.5 * (torch.logdet(own) + torch.linalg.inv(own) @ y[seen] @ y[seen])
    return total


@pytest.mark.parametrize("name", KERNELS)
@given(seed=st.integers(0, 999), missing=st.sampled_from([0, 0.1, 0.5, 0.9]), batch=st.sampled_from([(), (2,)]))
def test_value_and_gradient_equal_autograd_on_the_dense_formula(name, seed, missing, batch):
    inputs, targets, observed = problem(seed, missing, batch=batch)
    process = Process(KERNELS[name](), 20.0, 3)
    assert isinstance(process.covariance(), AnyKernel if name in ("matern", "outer columns", "two rbfs") else RbfLinear)
    fast = nll(process, inputs, targets * observed, Mask(observed))
    dense = dense_nll(dense_covariance(process, inputs), targets, observed)
    torch.testing.assert_close(fast, dense, rtol=1e-9, atol=1e-9)
    free, weights = [inputs, targets, *process.parameters()], torch.rand_like(fast)
    torch.testing.assert_close(*(torch.autograd.grad(v, free, weights) for v in (fast, dense)), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("scale", [1.0, 1e3])  # on each side of the switch from Schur complements to factorising
def test_masks_stay_accurate_at_the_least_noise(scale):
    inputs, targets, observed = problem(0, 0.2, frames=60)
    process = Process(rbf(scale, 0.02), 1e6, 3)
    dense = dense_nll(dense_covariance(process, inputs), targets, observed)
    torch.testing.assert_close(nll(process, inputs, targets * observed, Mask(observed)), dense, rtol=1e-5, atol=0)


@torch.no_grad()
def test_conditioning_equals_the_joint_gaussian():
    inputs, targets, observed = problem(1, 0.3, frames=20)
    process, targets = Process(KERNELS["sum"](), 20.0, 3), targets * observed
    covariance, training = dense_covariance(process, inputs), (inputs[:13], targets[:13], Mask(observed[:13]))
    conditional = Conditional(process.posteriors(*training), observed[13:])
    quotient = dense_nll(covariance, targets, observed) - nll(process, *training)
    torch.testing.assert_close(conditional.nll(inputs[13:], targets[13:]), quotient)

    completed = conditional.complete(inputs[13:], targets[13:])
    predicted = process.predict(inputs, targets, Mask(observed), inputs[13:])
    for channel, seen in enumerate(observed.T):
        gaps = ~seen[13:]
        cross = covariance[13:][gaps][:, seen]
        gain = cross @ torch.linalg.inv(covariance[seen][:, seen])
        expected = gain @ targets[seen, channel], covariance.diagonal()[13:][gaps] - (gain * cross).sum(1)
        for moments in (completed, predicted):
            torch.testing.assert_close(tuple(part[gaps, channel] for part in moments), expected)


@pytest.mark.parametrize("count", [5, 14])
def test_pseudo_inputs_give_the_fitc_density_and_the_exact_one_when_they_are_every_point(count):
    inputs, targets, observed = problem(2, 0.3)
    exact, sparse = Process(KERNELS["sum"](), 20.0, 3), SparseProcess(KERNELS["sum"](), 20.0, 3, count)
    sparse.start_at(inputs)
    data = inputs, targets * observed, Mask(observed)
    cross = gram(sparse.kernel, inputs, sparse.pseudo_inputs)
    low_rank = cross @ torch.linalg.solve(gram(sparse.kernel, sparse.pseudo_inputs, sparse.pseudo_inputs), cross.T)
    fitc = low_rank + torch.diag((dense_covariance(exact, inputs) - low_rank).diagonal())
    torch.testing.assert_close(nll(sparse, *data), dense_nll(fitc, targets, observed), rtol=1e-6, atol=0)
    if count == len(inputs):
        points = torch.randn(6, 3, dtype=torch.float64)
        torch.testing.assert_close(nll(sparse, *data), nll(exact, *data), rtol=1e-6, atol=0)
        torch.testing.assert_close(sparse.quadratic(*data), exact.quadratic(*data), rtol=1e-6, atol=0)
        torch.testing.assert_close(sparse.predict(*data, points), exact.predict(*data, points), rtol=1e-5, atol=1e-6)


def test_a_failed_cholesky_is_retried_with_jitter_and_never_gives_nan():
    singular, fine = torch.ones(4, 4, dtype=torch.float64), torch.eye(4, dtype=torch.float64)
    factors = cholesky(torch.stack([singular, fine]))
    torch.testing.assert_close(factors[0] @ factors[0].T, singular)
    assert torch.equal(factors[1], fine)
    for hopeless in (-fine, fine * torch.nan, fine * torch.inf):
        with pytest.raises(NotPositiveDefiniteError):
            cholesky(hopeless)


@torch.no_grad()
def test_joint_errors_have_the_conditional_covariance():
    inputs, targets, observed = problem(1, 0.4, frames=20)
    observed[13:, 0] = False
    process = Process(KERNELS["sum"](), 20.0, 3)
    posteriors = process.posteriors(inputs[:13], (targets * observed)[:13], Mask(observed[:13]))
    errors = Conditional(posteriors, observed[13:]).errors(inputs[13:], 20_000)
    covariance = dense_covariance(process, inputs)
    for channel, seen in enumerate(observed.T):
        gaps = 13 + (~seen[13:]).nonzero()[:, 0]
        cross = covariance[gaps][:, seen]
        expected = covariance[gaps][:, gaps] - cross @ torch.linalg.solve(covariance[seen][:, seen], cross.T)
        drawn = errors[:, gaps - 13, channel]
        torch.testing.assert_close(drawn.T @ drawn / len(drawn), expected, rtol=0.05, atol=0.05)


@pytest.mark.parametrize("bad", [torch.nan, torch.inf])
def test_an_input_that_is_not_finite_fails_the_factorisation(bad):
    inputs, targets, _ = problem(0, 0)
    with pytest.raises(NotPositiveDefiniteError):
        Process(KERNELS["rbf"](), 20.0, 3).nll(inputs.detach().index_fill(0, torch.tensor(4), bad), targets)


def test_a_swapped_kernel_takes_effect():
    inputs, targets, observed = problem(0, 0)
    process = Process(KERNELS["rbf"](), 20.0, 3)
    for name in ("sum", "matern"):
        process.kernel = KERNELS[name]().double()
        dense = dense_nll(dense_covariance(process, inputs), targets, observed)
        torch.testing.assert_close(process.nll(inputs, targets), dense)
