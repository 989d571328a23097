"""The regression that the members share: kernels on some inputs, plus kernels in time that join a fill to its ends."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.components import JITTER, Weights, evidence, factorise, matern, reweigh, summed
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Frames, Timeline, thinned

Inputs = Float[Tensor, "*batch n+m features"]  # at the n training frames, then at the m queries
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


def regress(
    terms: Sequence[Term], targets: Float[Tensor, "batch n outputs"], steps: int, individual: bool = False
) -> tuple[Predicted, Predicted]:
    """The mean and variance at the queries, under K = Σ θ_c K_c. Each output has a scale of its own.

    The weights θ are fitted to all outputs at once, for a few steps only, because converged weights suit the next
    frame better than a long gap. `individual` adds one step for each output.
    """
    batch, rows, outputs = targets.shape
    kernels = torch.stack([term.matrix[..., :rows, :].expand(batch, -1, -1) for term in terms], 1)
    weights = torch.tensor([term.weight for term in terms], dtype=torch.float64).expand(batch, 1, -1)
    grouped = targets[:, None]
    for _ in range(steps):
        explained, expected = evidence(kernels, grouped, weights, rescale=True)
        weights = reweigh(weights, explained.sum(0), expected.sum(0), tuning.SHARED_INERTIA)
    if individual:
        grouped, weights = grouped.transpose(1, 3), weights.expand(-1, outputs, -1)
        weights = reweigh(weights, *evidence(kernels, grouped, weights, rescale=True), tuning.OWN_INERTIA)
    return _posterior(terms, kernels, weights, grouped)


def _posterior(
    terms: Sequence[Term],
    kernels: Float[Tensor, "batch terms n n"],
    weights: Weights,
    targets: Float[Tensor, "batch group n outputs"],
) -> tuple[Predicted, Predicted]:
    """mean = kᵀ K⁻¹ y,  variance = s (k** − kᵀ K⁻¹ k),  with the most likely scale s = yᵀ K⁻¹ y / n"""
    batch, _, rows, _ = kernels.shape
    cross = torch.stack([term.matrix[..., rows:, :].expand(batch, -1, -1) for term in terms], 1)
    ones = torch.ones_like(cross[:, 0, :, 0])
    prior = weights @ torch.stack([ones * term.diagonal for term in terms], 1)
    factor = factorise(kernels, weights)
    projected = torch.linalg.solve_triangular(factor, summed(cross, weights).mT, upper=False)
    whitened = torch.linalg.solve_triangular(factor, targets, upper=False)
    variance = torch.maximum(prior - projected.square().sum(2), JITTER * prior)[..., None]
    variance = variance * whitened.square().mean(2, keepdim=True).clamp_min(1e-24)
    return (projected.mT @ whitened).movedim(1, 2).flatten(2), variance.movedim(1, 2).flatten(2)


def pool(usable: Frames, frames: Frames) -> Frames:
    """The usable frames from which to pick examples: those near `frames`, and a sample of all the others."""
    if len(usable) <= tuning.POOL:
        return usable
    middle = int(torch.searchsorted(usable, frames[0]))
    near = usable[max(middle - tuning.POOL // 2, 0) : middle + tuning.POOL // 2 : 3]
    return torch.cat([near, thinned(usable, tuning.POOL)]).unique()


def examples(
    context: Frames,
    candidates: Frames,
    inputs: Float[Tensor, "candidates features"],
    queries: Float[Tensor, "m features"],
    most: int,
) -> Frames:
    """The training frames: the context, then the candidates whose inputs are nearest to the queries' in turn."""
    room = max(most - len(context), 0)
    if len(candidates) > room:
        distance = torch.cdist(thinned(queries, tuning.PROBES), inputs)
        nearest = distance.topk(min(most, len(candidates)), largest=False).indices
        rank = torch.full((len(candidates),), most)
        rank.scatter_reduce_(0, nearest.flatten(), torch.arange(nearest.shape[1]).repeat(len(nearest)), "amin")
        rank[torch.isin(candidates, context)] = most + 1
        candidates = candidates[rank.argsort(stable=True)[:room]]
    return torch.cat([context, candidates]).unique()
