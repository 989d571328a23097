"""Covariances that are weighted sums of fixed kernels, K = Σ θ_c K_c, whose weights are fitted without autograd.

Each item of a batch has its own kernels, and serves a group of problems that have weights of their own.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.linalg import cholesky

Kernels = Float[Tensor, "batch components n n"]
Weights = Float[Tensor, "batch group components"]
Square = Float[Tensor, "batch group n n"]
Noise = Float[Tensor, "#batch #group n"] | float

JITTER = 1e-13  # as a share of the prior variance
_SMALLEST_WEIGHT = 1e-16
_LARGEST_STEP = 30.0


def matern(distance: Tensor) -> Tensor:
    """The Matérn 3/2 correlation, (1 + √3 r) exp(−√3 r), at a distance r in lengthscales."""
    scaled = -(3**0.5) * distance
    return (1 - scaled) * scaled.clamp_min(-60).exp_()  # the clamp keeps slow subnormal numbers out


def summed(kernels: Float[Tensor, "batch components m n"], weights: Weights) -> Float[Tensor, "batch group m n"]:
    """Σ θ_c K_c"""
    return (weights @ kernels.flatten(2)).unflatten(2, kernels.shape[2:])


def factorise(covariance: Square, noise: Noise = 0.0) -> Square:
    """L, where L Lᵀ = K + diag(noise). It adds the noise to `covariance` in place."""
    covariance.diagonal(dim1=2, dim2=3).mul_(1 + JITTER).add_(noise)
    return cholesky(covariance)


def whitener(kernels: Kernels, weights: Weights, noise: Noise = 0.0) -> Square:
    """L⁻¹"""
    identity = torch.eye(kernels.shape[2], dtype=kernels.dtype, device=kernels.device)
    return torch.linalg.solve_triangular(factorise(summed(kernels, weights), noise), identity, upper=False)


def evidence(
    kernels: Kernels,
    targets: Float[Tensor, "batch group n outputs"],
    weights: Weights,
    noise: Noise = 0.0,
    rescale: bool = False,
) -> tuple[Weights, Weights]:
    """What each component explains, and what it is expected to. Half their difference is ∂ ln p(Y) / ∂ ln θ_c.

        explained = θ_c tr(Yᵀ K⁻¹ K_c K⁻¹ Y),  expected = θ_c D tr(K⁻¹ K_c)

    With `rescale`, each of the D outputs has the covariance s K, at its own most likely s.
    """
    root = whitener(kernels, weights, noise)
    inverse = root.mT @ root
    solved = inverse @ targets
    if rescale:
        solved = solved * (solved * targets).mean(2, keepdim=True).clamp_min(1e-24).rsqrt()
    pair = torch.cat([solved @ solved.mT, inverse], 1).flatten(2)
    explained, expected = (pair @ kernels.flatten(2).mT).clamp_min(0).chunk(2, 1)
    return explained * weights, expected * weights * targets.shape[3]


def reweigh(weights: Weights, explained: Weights, expected: Weights, inertia: float) -> Weights:
    """MacKay's fixed-point step. The inertia ν is the number of observations that the present weights are worth.

    θ_c ← θ_c (explained + ν) / (expected + ν)
    """
    step = ((explained + inertia) / (expected + inertia)).clamp(1 / _LARGEST_STEP, _LARGEST_STEP)
    return (weights * step).clamp_min(_SMALLEST_WEIGHT)
