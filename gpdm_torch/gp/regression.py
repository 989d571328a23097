"""Regression under a weighted sum of fixed kernels, K = Σ θ_c K_c, in which each output has a scale of its own.

`auto`'s members and the GPDM's residual process differ only in their kernels and in the frames that they learn from.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.components import JITTER, Kernels, Weights, evidence, factorise, reweigh, summed, whitener
from gpdm_torch.gp.linalg import covariance_root

Targets = Float[Tensor, "batch n outputs"]
Cross = Float[Tensor, "batch components m n"]  # each kernel between the m queries and the n examples
Predicted = Float[Tensor, "batch m outputs"]

# The observations that the present weights are worth. Less fits sooner, and overfits.
SHARED_INERTIA = 1.0
OWN_INERTIA = 3.0
_LEAST_SCALE = 1e-24


def shared_weights(kernels: Kernels, targets: Targets, weights: Weights, steps: int) -> Weights:
    """One θ for all outputs, from `weights`. The steps are few: converged weights suit the next frame, not a gap."""
    kernels = kernels.contiguous()
    weights = weights.expand(len(targets), 1, -1)
    for _ in range(steps):
        explained, expected = evidence(kernels, targets[:, None], weights, rescale=True)
        weights = reweigh(weights, explained.sum(0), expected.sum(0), SHARED_INERTIA)
    return weights


def own_weights(kernels: Kernels, targets: Targets, shared: Weights) -> Weights:
    """A θ for each output, one step further. They all start at one covariance, so one factorisation serves them."""
    root = whitener(kernels, shared)
    inverse = root.mT @ root
    solved = inverse @ targets[:, None]
    solved = solved * (solved * targets[:, None]).mean(2, keepdim=True).clamp_min(_LEAST_SCALE).rsqrt()
    explained = (kernels @ solved * solved).sum(2).mT.clamp_min(0)
    expected = (kernels * inverse).sum((2, 3))[:, None].clamp_min(0)
    return reweigh(shared, shared * explained, shared * expected, OWN_INERTIA)


class Regression:
    """The posterior given the examples. `weights` has one θ for all the outputs, or one for each."""

    def __init__(self, kernels: Kernels, targets: Targets, weights: Weights) -> None:
        self.weights = weights
        grouped = targets[:, None] if weights.shape[1] == 1 else targets.mT[..., None]  # batch × group × n × own
        self.factor = factorise(summed(kernels, weights))
        self.whitened = torch.linalg.solve_triangular(self.factor, grouped, upper=False)
        self.scales = self.whitened.square().mean(2, keepdim=True).clamp_min(_LEAST_SCALE)  # s = yᵀ K⁻¹ y / n

    def predict(self, cross: Cross, diagonals: Float[Tensor, "batch components m"]) -> tuple[Predicted, Predicted]:
        """mean = kᵀ K⁻¹ y,  variance = s (k** − kᵀ K⁻¹ k),  where `diagonals` holds each kernel's k**"""
        explained = self._explained(cross)
        prior = self.weights @ diagonals
        variance = torch.maximum(prior - explained.square().sum(2), JITTER * prior)[..., None] * self.scales
        return _ungrouped(explained.mT @ self.whitened), _ungrouped(variance)

    def mean(self, cross: Cross) -> Predicted:
        """kᵀ K⁻¹ y"""
        solved = torch.linalg.solve_triangular(self.factor.mT, self.whitened, upper=True)
        each = cross @ _ungrouped(solved)[:, None]
        return (each * self.weights.mT[:, :, None]).sum(1)

    def errors(
        self, cross: Cross, among: Float[Tensor, "batch components m m"], samples: int
    ) -> Float[Tensor, "samples batch m outputs"]:
        """Joint draws from N(0, s (K** − kᵀ K⁻¹ k)), where `among` holds each kernel's K**."""
        explained = self._explained(cross)
        root = covariance_root(summed(among, self.weights) - explained.mT @ explained)
        shape = (*root.shape[:-1], self.scales.shape[-1])
        normal = torch.randn(samples, *shape, dtype=root.dtype, device=root.device)
        return _ungrouped(torch.einsum("bgij,sbgjo->sbgio", root, normal) * self.scales.sqrt())

    def _explained(self, cross: Cross) -> Float[Tensor, "batch group n m"]:
        return torch.linalg.solve_triangular(self.factor, summed(cross, self.weights).mT, upper=False)


def _ungrouped(values: Float[Tensor, "*batch group m own"]) -> Float[Tensor, "*batch m outputs"]:
    return values.movedim(-3, -2).flatten(-2)
