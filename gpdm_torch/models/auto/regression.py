"""The regression that the members share: kernels on some inputs, plus kernels in time that join a fill to its ends."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.components import JITTER, Kernels, Weights, evidence, factorise, matern, reweigh, summed
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Frames, Gap, Timeline

Inputs = Float[Tensor, "*batch n+m features"]  # at the n training frames, then at the m queries
Targets = Float[Tensor, "batch n outputs"]
Predicted = Float[Tensor, "batch m outputs"]

_UNRELATED = 1500  # a lag at which every drift has died out


@dataclass(frozen=True)
class Term:
    """A kernel between the n training frames followed by the m queries, and the n training frames."""

    matrix: Float[Tensor, "*batch n+m n"]
    diagonal: Float[Tensor, "*batch m"] | float = 1.0  # at the queries
    weight: float = 0.1  # before fitting


def linear(inputs: Inputs, rows: int, weight: float = 0.1) -> Term:
    """k(x, x') = xᵀx'"""
    return Term(inputs @ inputs[..., :rows, :].mT, inputs[..., rows:, :].square().sum(-1), weight)


def smooth(inputs: Inputs, rows: int, lengthscale: float, weight: float = 0.1) -> Term:
    """k(x, x') = Matérn(‖x − x'‖ / lengthscale)"""
    scaled = inputs / lengthscale
    return Term(matern(torch.cdist(scaled, scaled[..., :rows, :])), weight=weight)


def in_time(timeline: Timeline, frames: Frames, rows: int, weights: Sequence[float]) -> list[Term]:
    """A constant, quick, middling and slow drifts of these weights within each sequence, and noise."""
    time = frames + _UNRELATED * timeline.sequence[frames]
    lags = (time[:, None] - time[:rows]).abs_().clamp_max_(_UNRELATED)
    distinct, scales = torch.arange(_UNRELATED + 1, dtype=torch.float64), torch.tensor(tuning.DRIFTS)
    tables = matern(distinct / scales[:, None])
    drifts = [Term(table.take(lags), weight=weight) for table, weight in zip(tables, weights, strict=True)]
    noise = Term((lags == 0).double(), weight=tuning.NOISE * weights[0])
    return [Term(distinct.new_ones(()).expand(lags.shape)), *drifts, noise]


class Regressor:
    """Regressions under K = Σ θ_c K_c, in which each output has a scale of its own.

    With `share`, θ is fitted to the first item of a batch alone, and only for the first few gaps of the same channels
    and a like size. Later ones take the geometric mean. Small gaps of other channels start from their peers' θ.
    """

    def __init__(self, steps: int, share: bool = False) -> None:
        self.steps, self.share = steps, share
        self._fitted: dict[Hashable, list[Weights]] = defaultdict(list)
        self._peers: dict[int, list[Weights]] = defaultdict(list)  # by the number of terms

    def __call__(
        self, gap: Gap, terms: Sequence[Term], targets: Targets, individual: bool = False
    ) -> tuple[Predicted, Predicted]:
        """The mean and variance at the queries. With `individual`, each output adapts θ to itself."""
        batch, rows, _ = targets.shape
        kernels = torch.stack([term.matrix.expand(batch, -1, -1) for term in terms], 1)
        if self.share:
            fitted = self._fitted[gap.channels, len(terms), individual, len(gap.frames) > tuning.LIKE_SIZE]
            if len(fitted) < tuning.SHARED_FITS:
                peers = self._peers[len(terms)] if len(gap.frames) <= tuning.FEW_FRAMES else []
                fitted.append(self._fit(terms, kernels[:1, :, :rows], targets[:1], individual, peers))
                weights = fitted[-1]
            else:
                weights = _geometric_mean(fitted)
        else:
            weights = self._fit(terms, kernels[:, :, :rows], targets, individual, [])
        return _posterior(terms, kernels, weights.expand(batch, -1, -1), _grouped(targets, individual))

    def _fit(
        self, terms: Sequence[Term], kernels: Kernels, targets: Targets, individual: bool, peers: list[Weights]
    ) -> Weights:
        """A few steps only, because converged weights suit the next frame better than a long gap."""
        kernels = kernels.contiguous()
        if warm := len(peers) >= tuning.FULL_FITS:
            weights, steps = _geometric_mean(peers), min(self.steps, tuning.WARM_STEPS)
        else:
            weights = torch.tensor([term.weight for term in terms], dtype=torch.float64).expand(len(targets), 1, -1)
            steps = self.steps
        for _ in range(steps):
            explained, expected = evidence(kernels, targets[:, None], weights, rescale=True)
            weights = reweigh(weights, explained.sum(0), expected.sum(0), tuning.SHARED_INERTIA)
        if not warm:
            peers.append(weights)
        if individual:
            weights = weights.expand(-1, targets.shape[2], -1)
            explained, expected = evidence(kernels, _grouped(targets, individual), weights, rescale=True)
            weights = reweigh(weights, explained, expected, tuning.OWN_INERTIA)
        return weights


def _geometric_mean(weights: list[Weights]) -> Weights:
    return torch.stack(weights).log().mean(0).exp()


def _grouped(targets: Targets, individual: bool) -> Float[Tensor, "batch group n own"]:
    """The outputs as one group that shares its weights, or as a group each."""
    return targets.mT[..., None] if individual else targets[:, None]


def _posterior(
    terms: Sequence[Term],
    kernels: Float[Tensor, "batch terms n+m n"],
    weights: Weights,
    targets: Float[Tensor, "batch group n own"],
) -> tuple[Predicted, Predicted]:
    """mean = kᵀ K⁻¹ y,  variance = s (k** − kᵀ K⁻¹ k),  with the most likely scale s = yᵀ K⁻¹ y / n"""
    covariance, rows = summed(kernels, weights), kernels.shape[3]
    ones = torch.ones_like(kernels[:, 0, rows:, 0])
    prior = weights @ torch.stack([ones * term.diagonal for term in terms], 1)
    factor = factorise(covariance[:, :, :rows])
    projected = torch.linalg.solve_triangular(factor, covariance[:, :, rows:].mT, upper=False)
    whitened = torch.linalg.solve_triangular(factor, targets, upper=False)
    variance = torch.maximum(prior - projected.square().sum(2), JITTER * prior)[..., None]
    variance = variance * whitened.square().mean(2, keepdim=True).clamp_min(1e-24)
    return (projected.mT @ whitened).movedim(1, 2).flatten(2), variance.movedim(1, 2).flatten(2)
