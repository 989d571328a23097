"""What lets one formula run on tensors or on NumPy arrays.

On the matrices of a short recording, PyTorch spends longer dispatching its operations than computing them. So small
problems on the CPU run on NumPy views of their tensors, in about half the time.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
import torch
from scipy.linalg import blas, lapack
from threadpoolctl import ThreadpoolController
from torch import Tensor

from gpdm_torch.gp.linalg import cholesky, inverse_of, log_det

Values: TypeAlias = Any  # a tensor or a NumPy array, of the same kind throughout a formula
Result = TypeVar("Result")
SMALL = 400  # frames: beyond this, dispatch is a small share and PyTorch's threads help
_LEAF = 48  # rows of a triangle that LAPACK inverts faster than `_invert_triangle` would by halves
_NUMPY = np.ndarray | np.generic


def library(values: Values) -> Any:
    return np if isinstance(values, _NUMPY) else torch


def is_small(rows: Tensor) -> bool:
    """Whether a problem with these rows is quicker in NumPy."""
    return rows.is_cpu and rows.dtype == torch.float64 and rows.shape[-2] <= SMALL


def as_tensor(values: Values) -> Tensor:
    return torch.from_numpy(np.asarray(values)) if isinstance(values, _NUMPY) else values


def quietly(work: Callable[..., Result], *arguments: Any) -> Result:
    """Run NumPy without warnings of overflow, like PyTorch, and on one thread, since the libraries' pools fight."""
    busy = [(pool, threads) for pool in _blas_pools() if (threads := pool.get_num_threads()) > 1]
    for pool, _ in busy:
        pool.set_num_threads(1)
    try:
        with np.errstate(all="ignore"):
            return work(*arguments)
    finally:
        for pool, threads in busy:
            pool.set_num_threads(threads)


@cache
def _blas_pools() -> list[Any]:
    return ThreadpoolController().select(internal_api="openblas").lib_controllers


def transposed(matrix: Values) -> Values:
    return matrix.swapaxes(-1, -2)


def diagonal(matrix: Values) -> Values:
    """A view that can be written to."""
    view = matrix.diagonal(0, -2, -1)
    if isinstance(view, np.ndarray):
        view.setflags(write=True)
    return view


def taken(values: Values, indices: Values, axis: int) -> Values:
    return values.take(indices, axis) if isinstance(values, np.ndarray) else values.index_select(axis, indices)


def placed(entries: Values, positions: Values, like: Values) -> Values:
    """A matrix of zeros with the entries added at their flat positions, which may repeat."""
    flat = entries.reshape(*like.shape[:-2], len(positions))
    if not isinstance(like, np.ndarray):
        return torch.zeros_like(like.flatten(-2)).index_add_(-1, positions, flat).view(like.shape)
    rows = [flat] if flat.ndim == 1 else flat
    return np.array([np.bincount(positions, row, math.prod(like.shape[-2:])) for row in rows]).reshape(like.shape)


def less_product(factor: float, matrix: Values, left: Values, right: Values) -> Values:
    """factor · matrix − left @ right, written over `matrix` unless autograd is watching."""
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2 and left.size:
        return blas.dgemm(-1.0, right.T, left.T, factor, matrix.T, overwrite_c=True).T
    if isinstance(matrix, np.ndarray):
        matrix *= factor
        matrix -= left @ right
        return matrix
    matrix = matrix.clone() if torch.is_grad_enabled() else matrix
    return (matrix.addmm_ if matrix.ndim == 2 else matrix.baddbmm_)(left, right, beta=factor, alpha=-1)


def invert(covariance: Values) -> tuple[Values, Values]:
    """K⁻¹ and ln |K| for each matrix of a batch."""
    if not isinstance(covariance, np.ndarray):
        factor = cholesky(covariance)
        return inverse_of(factor), log_det(factor)
    upper, roots, failed = covariance.copy(), np.empty(covariance.shape[:-1]), 0
    each = (math.prod(upper.shape[:-2]), upper.shape[-1])
    for matrix, root in zip(upper.reshape(*each, each[1]), roots.reshape(each), strict=True):
        failed |= lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[1]
        root[:] = matrix.diagonal()
        lapack.dlauum(_invert_triangle(matrix.T), lower=True, overwrite_c=True)  # K⁻¹ = L⁻ᵀ L⁻¹
    determinant = 2 * np.log(roots).sum(-1)
    if failed or not math.isfinite(determinant.sum()):  # `cholesky` adds jitter, or raises
        tensors = invert(torch.from_numpy(covariance))
        return tensors[0].numpy(), tensors[1].numpy()
    inverse = upper + transposed(upper)
    diagonal(inverse)[...] *= 0.5
    return inverse, determinant


def _invert_triangle(lower: np.ndarray) -> np.ndarray:
    """[A 0; B C]⁻¹ = [A⁻¹ 0; −C⁻¹ B A⁻¹  C⁻¹], in place. At these sizes it takes half the time of OpenBLAS's own."""
    if len(lower) <= _LEAF:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
        return lower
    half = len(lower) // 2
    first, second = _invert_triangle(lower[:half, :half]), _invert_triangle(lower[half:, half:])
    below = blas.dtrmm(1.0, first, lower[half:, :half], side=1, lower=True)
    lower[half:, :half] = blas.dtrmm(-1.0, second, below, lower=True, overwrite_b=True)
    return lower
