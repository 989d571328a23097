import pytest
import torch

from gpdm_torch.gp.linalg import NotPositiveDefiniteError
from gpdm_torch.gp.optimise import minimise


def point(*values):
    return torch.tensor(values, dtype=torch.float64, requires_grad=True)


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def walled(x):
    if x.max() > 1:
        raise NotPositiveDefiniteError
    return (x - 3).square().sum()


@pytest.mark.parametrize("method", ["lbfgs", "scg"])
def test_finds_the_minimum_of_rosenbrocks_valley(method):
    x = point(-1.2, 1.0)
    assert minimise(lambda: rosenbrock(x), [x], 150, method) < 1e-10
    torch.testing.assert_close(x, point(1.0, 1.0), rtol=1e-4, atol=0)


@pytest.mark.parametrize("method", ["lbfgs", "scg"])
def test_steps_back_from_a_failed_factorisation(method):
    x = point(0.0)
    assert minimise(lambda: walled(x), [x], 40, method) == walled(x).item() < 4.5


def test_lbfgs_goes_on_from_its_memory():
    whole, parts, memory = point(-1.2, 1.0), point(-1.2, 1.0), {}
    minimise(lambda: rosenbrock(whole), [whole], 12)
    for _ in range(3):
        minimise(lambda: rosenbrock(parts), [parts], 4, memory=memory)
    assert torch.equal(whole, parts)
