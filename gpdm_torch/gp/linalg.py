"""Factorisations that survive rounding."""

import math

import torch
from torch import Tensor

from gpdm_torch.errors import GpdmError
from gpdm_torch.gp.checks import deferred

_JITTERS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4)


class NotPositiveDefiniteError(GpdmError):
    """Optimisers and samplers read this as an infinite objective."""


def cholesky(matrix: Tensor) -> Tensor:
    """The lower factor of each matrix of a batch, retried with jitter in proportion to its diagonal."""
    factor, failed = torch.linalg.cholesky_ex(matrix)
    if deferred(failed):
        return factor
    for jitter in (*_JITTERS, None):
        if math.isfinite(factor.detach().diagonal(0, -2, -1).sum().masked_fill_(failed.any(), math.nan)):
            return factor
        if jitter is not None:
            size = matrix.detach().diagonal(dim1=-2, dim2=-1).abs().mean(-1, keepdim=True)
            matrix = matrix + torch.diag_embed((jitter * size * (failed > 0)[..., None]).expand(matrix.shape[:-1]))
            factor, failed = torch.linalg.cholesky_ex(matrix)
    raise NotPositiveDefiniteError(
        "A covariance matrix is not positive definite, even with jitter. Rescale the data or choose another kernel."
    )


def inverse_of(factor: Tensor) -> Tensor:
    """K⁻¹ from the Cholesky factor of K."""
    if factor.is_cpu:
        return torch.cholesky_inverse(factor).mT  # it is column-major, and symmetric
    identity = torch.eye(factor.shape[-1], dtype=factor.dtype, device=factor.device)
    root = torch.linalg.solve_triangular(factor, identity, upper=False)  # cholesky_inverse would wait for the device
    return root.mT @ root


def symmetric_times(matrix: Tensor, columns: Tensor) -> Tensor:
    """matrix @ columns. MKL is about twice as fast with the thin matrix on the left."""
    return (columns.mT @ matrix).mT


def log_det(factor: Tensor) -> Tensor:
    """ln |K| from the Cholesky factor of K."""
    return 2.0 * factor.diagonal(0, -2, -1).log().sum(-1)


def gaussian_draws(covariance: Tensor, samples: int, channels: int) -> Tensor:
    """Draws from N(0, covariance), independent for each channel: samples × n × channels."""
    normal = torch.randn(samples, len(covariance), channels, dtype=covariance.dtype, device=covariance.device)
    return covariance_root(covariance) @ normal


def covariance_root(covariance: Tensor) -> Tensor:
    """R with R Rᵀ = covariance. Rounding can leave a posterior covariance indefinite, which defeats Cholesky."""
    variances, directions = torch.linalg.eigh(covariance)
    return directions * variances.clamp_min(0).sqrt()[..., None, :]
