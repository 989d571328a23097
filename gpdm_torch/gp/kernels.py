"""The papers' kernels as GPyTorch modules, with hyperparameters on a bounded log scale."""

import math
from collections.abc import Sequence

import torch
from gpytorch import settings
from gpytorch.constraints import Positive
from gpytorch.kernels import AdditiveKernel, Kernel, LinearKernel, ProductKernel, RBFKernel, ScaleKernel
from torch import Tensor

LOG_LIMIT = math.log(1e6)


def bounded_exp(raw: Tensor) -> Tensor:
    """A hyperparameter from its logarithm. The MAP objective is unbounded, so it is held within [1e-6, 1e6]."""
    return raw.clamp(-LOG_LIMIT, LOG_LIMIT).exp()


def rbf(scale: float, inverse_width: float, blocks: Sequence[Sequence[int] | None] = (None,)) -> Kernel:
    """scale · exp(−inverse_width/2 · ‖x − x'‖²), with a width of its own for each block of input columns."""
    parts = [RBFKernel(active_dims=block, lengthscale_constraint=_on_log_scale()) for block in blocks]
    kernel = ScaleKernel(parts[0] if len(parts) == 1 else ProductKernel(*parts), outputscale_constraint=_on_log_scale())
    kernel.double().raw_outputscale.data.fill_(math.log(scale))
    for part in parts:
        part.raw_lengthscale.data.fill_(-0.5 * math.log(inverse_width))
    return kernel


def linear(scale: float, block: Sequence[int] | None = None) -> Kernel:
    """scale · xᵀx'"""
    kernel = LinearKernel(active_dims=block, variance_constraint=_on_log_scale()).double()
    kernel.raw_variance.data.fill_(math.log(scale))
    return kernel


def _on_log_scale() -> Positive:
    return Positive(transform=bounded_exp, inv_transform=torch.log)


def gram(kernel: Kernel, left: Tensor, right: Tensor) -> Tensor:
    """The matrix k(left, right). Points are n × inputs, after batch dimensions that broadcast."""
    if type(kernel) is AdditiveKernel:  # GPyTorch would factorise the other terms to add a linear one
        return torch.stack([gram(term, left, right) for term in kernel.kernels]).sum(0)
    batch = torch.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    with settings.trace_mode(torch.is_grad_enabled()):  # GPyTorch's shortcuts get second derivatives wrong
        return kernel(left.expand(*batch, -1, -1), right.expand(*batch, -1, -1)).to_dense()
