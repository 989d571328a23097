"""A Gaussian process with pseudo-inputs (Snelson & Ghahramani 2006), linear in the number of frames."""

import torch
from gpytorch.kernels import Kernel
from torch import Tensor, nn

from gpdm_torch.gp.covariance import Covariance
from gpdm_torch.gp.linalg import cholesky, log_det
from gpdm_torch.gp.masks import Mask
from gpdm_torch.gp.process import Process


class SparseProcess(Process):
    """K ≈ Φ Φᵀ + Λ, where Φ = K_xz L⁻ᵀ, L Lᵀ = K_zz, and the diagonal Λ restores each point's own variance."""

    exact = False

    def __init__(self, kernel: Kernel, precision: float, inputs: int, count: int) -> None:
        super().__init__(kernel, precision, inputs)
        self.count = count
        self.pseudo_inputs = nn.Parameter(torch.zeros(0, inputs, dtype=torch.float64))

    def start_at(self, inputs: Tensor) -> None:
        """Spread the pseudo-inputs over the inputs, each the farthest from those before it."""
        chosen, distance = [0], (inputs - inputs[0]).square().sum(1)
        while len(chosen) < min(self.count, len(inputs)):
            distance[chosen[-1]] = -1
            chosen.append(int(distance.argmax()))
            distance = torch.minimum(distance, (inputs - inputs[chosen[-1]]).square().sum(1))
        self.pseudo_inputs = nn.Parameter(inputs[chosen].detach().clone(), self.pseudo_inputs.requires_grad)

    def nll(self, inputs: Tensor, targets: Tensor, mask: Mask | None = None) -> Tensor:
        determinant, quadratic = self._terms(self.covariance(), inputs, targets, mask)
        return 0.5 * (determinant + quadratic.sum())

    def quadratic(self, inputs: Tensor, targets: Tensor, mask: Mask | None = None) -> Tensor:
        return self._terms(self.covariance(), inputs, targets, mask)[1]

    def _features(self, covariance: Covariance, inputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """L⁻¹, the features Λ^-½ Φ, and the diagonal of Λ."""
        prior = covariance.matrix(self.pseudo_inputs, self.pseudo_inputs)
        identity = torch.eye(len(prior), dtype=prior.dtype, device=prior.device)
        factor = cholesky(prior + 1e-10 * prior.diagonal().mean() * identity)
        whiten = torch.linalg.solve_triangular(factor, identity, upper=False)
        features = covariance.matrix(inputs, self.pseudo_inputs) @ whiten.T
        variance = (covariance.diagonal(inputs) - features.square().sum(-1)).clamp_min(0) + covariance.noise
        return whiten, features * variance.rsqrt()[:, None], variance

    def _terms(
        self, covariance: Covariance, inputs: Tensor, targets: Tensor, mask: Mask | None
    ) -> tuple[Tensor, Tensor]:
        """Σ_d ln |K_d| and each y_dᵀ K_d⁻¹ y_d, by the matrix inversion and determinant lemmas."""
        groups = (mask or Mask(torch.ones_like(targets, dtype=torch.bool))).groups
        _, features, variance = self._features(covariance, inputs)
        scaled = targets * variance.rsqrt()[:, None]
        projections = features.T @ scaled
        everything = features.T @ features + torch.diag(features.new_ones(features.shape[1]))
        counts = targets.shape[1] if mask is None else mask.observed.sum(1)
        determinant, quadratic = (counts * variance.log()).sum(), scaled.square().sum(0)
        # Each group takes its missed frames off the sum over all frames, so the cost grows with the gaps alone.
        lost = features[torch.cat([group.missed for group in groups])].split([len(group.missed) for group in groups])
        for group, rows in zip(groups, lost, strict=True):
            factor = cholesky(everything - rows.T @ rows)
            explained = torch.linalg.solve_triangular(factor, projections[:, group.channels], upper=False)
            determinant = determinant + len(group.channels) * log_det(factor)
            quadratic = quadratic.index_add(0, group.channels, -explained.square().sum(0))
        return determinant, quadratic.clamp_min(0)

    def _condition(self, covariance: Covariance, inputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        whiten, features, variance = self._features(covariance, inputs)
        strengths, directions = torch.linalg.eigh(features.T @ features)
        strengths, rotated = strengths.clamp_min(0)[:, None], directions.T @ whiten
        projections = directions.T @ (features.T @ (targets * variance.rsqrt()[:, None]))
        weights = rotated.T @ (projections / (1 + strengths))
        return self.pseudo_inputs, weights, (strengths / (1 + strengths)).sqrt() * rotated
