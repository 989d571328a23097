"""The members' use of `gp.regression`: kernels on some inputs, plus kernels in time that join a fill to its ends."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.components import Weights, matern
from gpdm_torch.gp.regression import Predicted, Regression, Targets, own_weights, shared_weights
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Frames, Gap, Timeline, thinned

Inputs = Float[Tensor, "*batch n+m features"]  # at the n training frames, then at the m queries
Stacked = Float[Tensor, "batch terms n+m n"]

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


def bent(straight: Term, lengthscale: float) -> Term:
    """`smooth` on the inputs of a `linear` term, from its products: ‖x − x'‖² = xᵀx + x'ᵀx' − 2 xᵀx'"""
    known = straight.matrix.diagonal(0, -2, -1)
    squares = torch.cat([known, torch.as_tensor(straight.diagonal)], -1)
    apart = (squares[..., None] + known[..., None, :]).sub_(straight.matrix, alpha=2).relu_().sqrt_()
    return Term(matern(apart.div_(lengthscale)), weight=straight.weight)


def in_time(timeline: Timeline, frames: Frames, rows: int, weights: Sequence[float]) -> list[Term]:
    """A constant, quick, middling and slow drifts of these weights within each sequence, and noise."""
    time = timeline.time_of(frames) + _UNRELATED * timeline.sequence[frames]
    lags = (time[:, None] - time[:rows]).abs_().clamp_max_(_UNRELATED)
    tables = _drifts(lags.device)
    if lags.is_floating_point():  # the frames are unevenly spaced
        kernels = [matern(lags / lengthscale) for lengthscale in tuning.DRIFTS]
    else:
        kernels = [table.take(lags) for table in tables]
    drifts = [Term(kernel, weight=weight) for kernel, weight in zip(kernels, weights, strict=True)]
    noise = Term((lags == 0).double(), weight=tuning.NOISE * weights[0])
    return [Term(tables.new_ones(()).expand(lags.shape)), *drifts, noise]


@cache
def _drifts(device: torch.device) -> Float[Tensor, "drifts lags"]:
    lags = torch.arange(_UNRELATED + 1, dtype=torch.float64, device=device)
    return matern(lags / lags.new_tensor(tuning.DRIFTS)[:, None])


def regress(
    terms: Sequence[Term], targets: Targets, steps: int, individual: bool = False
) -> tuple[Predicted, Predicted]:
    """The mean and variance at the queries under K = Σ θ_c K_c, in which each output has a scale of its own.

    With `individual`, each output adapts θ to itself.
    """
    kernels = _stacked(terms, len(targets))
    weights = _fitted(_initial(terms), kernels, targets, steps)
    weights = _adapted(weights, kernels, targets) if individual else weights
    return _posterior(terms, kernels, weights, targets)


class Regressor:
    """`regress` for one gap after another. With `share`, most of them are spared the fitting of θ.

    It is then fitted to the first item of a batch alone, and only for the first few gaps of the same channels and a
    like size. Later ones take the geometric mean. A small gap of other channels starts from that of its peers.
    """

    def __init__(self, steps: int, share: bool = False) -> None:
        self.steps, self.share = steps, share
        self._own: dict[Hashable, list[Weights]] = defaultdict(list)
        self._peers: dict[int, list[Weights]] = defaultdict(list)  # by the number of terms

    def __call__(
        self, gap: Gap, terms: Sequence[Term], targets: Targets, individual: bool = False
    ) -> tuple[Predicted, Predicted]:
        if not self.share:
            return regress(terms, targets, self.steps, individual)
        kernels = _stacked(terms, len(targets))
        own = self._own[gap.channels, len(terms), individual, len(gap.frames) > tuning.LIKE_SIZE]
        if len(own) < tuning.SHARED_FITS:
            weights = self._fit(gap, terms, kernels[:1], targets[:1])
            own.append(weights := _adapted(weights, kernels[:1], targets[:1]) if individual else weights)
        else:
            weights = _geometric_mean(own)
        return _posterior(terms, kernels, weights, targets)

    def _fit(self, gap: Gap, terms: Sequence[Term], kernels: Stacked, targets: Targets) -> Weights:
        peers = self._peers[len(terms)] if len(gap.frames) <= tuning.FEW_FRAMES else []
        if len(peers) >= tuning.FULL_FITS:
            return _fitted(_geometric_mean(peers), kernels, targets, min(self.steps, tuning.WARM_STEPS))
        peers.append(_fitted(_initial(terms), kernels, targets, self.steps))
        return peers[-1]


def _stacked(terms: Sequence[Term], batch: int) -> Stacked:
    return torch.stack([term.matrix.expand(batch, -1, -1) for term in terms], 1)


def _initial(terms: Sequence[Term]) -> Weights:
    return torch.tensor([[[term.weight for term in terms]]], dtype=torch.float64)


def _fitted(weights: Weights, kernels: Stacked, targets: Targets, steps: int) -> Weights:
    return shared_weights(kernels[:, :, : targets.shape[1]], targets, weights, steps)


def _adapted(weights: Weights, kernels: Stacked, targets: Targets) -> Weights:
    return own_weights(kernels[:, :, : targets.shape[1]], targets, weights)


def _geometric_mean(weights: list[Weights]) -> Weights:
    return torch.stack(weights).log().mean(0).exp()


def _posterior(
    terms: Sequence[Term], kernels: Stacked, weights: Weights, targets: Targets
) -> tuple[Predicted, Predicted]:
    known, cross = kernels.tensor_split([targets.shape[1]], 2)
    ones = torch.ones_like(cross[:, 0, :, 0])
    diagonals = torch.stack([ones * term.diagonal for term in terms], 1)
    return Regression(known, targets, weights).predict(cross, diagonals)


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
