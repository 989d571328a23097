"""A kernel and its noise as dense matrices: any GPyTorch kernel, and a fast path for RBF plus linear terms."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import torch
from gpytorch.kernels import AdditiveKernel, Kernel, LinearKernel, ProductKernel, RBFKernel, ScaleKernel
from torch import Tensor

from gpdm_torch.gp.kernels import gram
from gpdm_torch.gp.likelihood import gaussian_nll
from gpdm_torch.gp.masks import Mask

LOG2_E = math.log2(math.e)
LEAST_EXPONENT = -120.0  # of 2: subnormal numbers slow a factorisation


class _Regressor(ABC):
    noise: Tensor

    @abstractmethod
    def matrix(self, left: Tensor, right: Tensor) -> Tensor: ...

    def nll(self, points: Tensor, targets: Tensor, mask: Mask | None) -> Tensor:
        return gaussian_nll(self.matrix(points, points), self.noise, targets, mask)


@dataclass
class AnyKernel(_Regressor):
    """Evaluated by GPyTorch and differentiated by autograd."""

    kernel: Kernel
    noise: Tensor

    def matrix(self, left: Tensor, right: Tensor) -> Tensor:
        return gram(self.kernel, left, right)

    def diagonal(self, points: Tensor) -> Tensor:
        return self.kernel(points, diag=True)


class RbfLinear(_Regressor):
    """scale · exp(−½ Σ_i (x_i − x'_i)² / ℓ_i²) + Σ_i slope_i x_i x'_i, from the vector [1/ℓ, slopes, scale, noise]."""

    def __init__(self, coefficients: Tensor, has_slopes: bool) -> None:
        self.coefficients = coefficients
        self.has_slopes = has_slopes
        self.noise = coefficients[-1]

    @property
    def parts(self) -> tuple[Tensor, ...]:
        """Inverse lengths, slopes and scale."""
        inputs = len(self.coefficients) // 2 - 1
        return self.coefficients[:-1].split_with_sizes([inputs, inputs, 1])

    def matrix(self, left: Tensor, right: Tensor) -> Tensor:
        inverse_lengths, slopes, scale = self.parts
        matrix = rbf_matrix(left * inverse_lengths, right * inverse_lengths, scale)
        return matrix + (left * slopes) @ right.mT if self.has_slopes else matrix

    def diagonal(self, points: Tensor) -> Tensor:
        _, slopes, scale = self.parts
        return scale + points.square() @ slopes


def rbf_matrix(left: Tensor, right: Tensor, scale: Tensor) -> Tensor:
    """The RBF term on scaled points. Two more columns put its whole exponent into one matrix product."""
    left_norm = -0.5 * left.square().sum(-1, keepdim=True)
    right_norm = left_norm if right is left else -0.5 * right.square().sum(-1, keepdim=True)
    wide_left = torch.cat([left, left_norm + scale.clamp_min(1e-300).log(), torch.ones_like(left_norm)], -1) * LOG2_E
    wide_right = torch.cat([right, torch.ones_like(right_norm), right_norm], -1)
    return (wide_left @ wide_right.mT).clamp_min_(LEAST_EXPONENT).exp2_()


Covariance = AnyKernel | RbfLinear


def coefficient_map(kernel: Kernel, raws: list[Tensor], inputs: int) -> Tensor | None:
    """The matrix from the logarithms of `raws` to those of RbfLinear's coefficients, or None for other kernels.

    The last of `raws` is the noise precision. A row of zeros stands for a coefficient that the kernel lacks.
    """
    sizes = [raw.numel() for raw in raws]
    places = dict(zip(map(id, raws), torch.arange(sum(sizes), device="cpu").split(sizes), strict=True))
    matrix = torch.zeros(2 * inputs + 2, sum(sizes), dtype=torch.float64, device="cpu")
    matrix[-1, -1] = -1

    def enter(module: Kernel, raw: Tensor, first_row: int, power: int) -> None:
        columns = torch.arange(inputs, device="cpu") if module.active_dims is None else module.active_dims.cpu()
        matrix[first_row + columns, places[id(raw)]] += power

    for term in kernel.kernels if type(kernel) is AdditiveKernel else [kernel]:
        base: Any = getattr(term, "base_kernel", None)
        factors = base.kernels if type(base) is ProductKernel else [base]
        if type(term) is LinearKernel:
            enter(term, term.raw_variance, inputs, 1)
        elif (
            type(term) is ScaleKernel
            and all(type(f) is RBFKernel for f in factors)
            and str(term.active_dims) == str(base.active_dims)
        ):
            matrix[-2, places[id(term.raw_outputscale)]] += 1
            for factor in factors:
                enter(factor, factor.raw_lengthscale, 0, -1)
        else:
            return None
    return matrix.to(raws[-1].device) if (matrix.abs().sum(1) <= 1).all() else None
