import pytest
import torch

from gpdm_torch.gp.checks import Optimist, optimistically
from gpdm_torch.gp.linalg import NotPositiveDefiniteError, cholesky, inverse_of, log_det
from gpdm_torch.gp.optimise import minimise

FINE = torch.eye(4, dtype=torch.float64)


@pytest.mark.parametrize(
    ("matrix", "runs"), [(2 * FINE, 1), (torch.ones_like(FINE), 2), (FINE - 1.000001 * FINE[3].diag(), 2)]
)
def test_work_is_repeated_only_after_a_failed_check(matrix, runs):
    factors = []

    def work():
        factors.append(cholesky(matrix))
        return inverse_of(factors[-1]), [log_det(factors[-1])]

    inverse, [determinant] = Optimist()(work)
    assert len(factors) == runs
    assert torch.equal(inverse, inverse_of(cholesky(matrix))) and determinant == log_det(cholesky(matrix))


@pytest.mark.parametrize("matrix", [-FINE, FINE * torch.nan, FINE * torch.inf])
def test_a_hopeless_matrix_still_raises(matrix):
    with pytest.raises(NotPositiveDefiniteError):
        Optimist()(lambda: (None, [log_det(cholesky(matrix))]))


@pytest.mark.parametrize("method", ["lbfgs", "scg"])
def test_a_minimiser_never_accepts_what_a_failed_factorisation_left(method):
    x = torch.ones((), dtype=torch.float64, requires_grad=True)
    value = minimise(lambda: 5 * x + 0 * cholesky(x * FINE)[0, 0], [x], 20, method)
    assert 0 < value == 5 * x.item() < 1


def test_a_second_run_draws_the_same_random_numbers():
    drawn = []
    optimistically(lambda: (drawn.append(torch.rand(3)), cholesky(torch.ones_like(FINE))), FINE.device)
    first, second = drawn
    assert torch.equal(first, second)
