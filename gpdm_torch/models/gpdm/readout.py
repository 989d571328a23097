"""Poses given the latents, when each channel may stray from the shared map in its own way (`deviation=fitted`).

With x the smoothed latents, z the `Companions` and s a frame's sequence, channel k has the covariance

    K_k = θ₁ k_Y(x, x') + θ₂ Matérn(x, x') + θ₃ + θ₄ zᵀz'
        + [s = s'] (ν_s (θ₅ + θ₆ xᵀx' + θ₇ Matérn(x, x')) + Σ_j θ_7+j Matérn(t, t'; ℓ_j)) + θ₁₁ δ

Its weights θ are fitted to its observed values. The novelty ν is one, except in a new sequence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from gpdm_torch.gp.components import evidence, matern, reweigh, whitener
from gpdm_torch.gp.masks import Mask
from gpdm_torch.models.gpdm.companions import Companions
from gpdm_torch.models.gpdm.paths import Gauge, smoothed

PoseKernel = Callable[[Tensor, Tensor], Tensor]
Frames = Int[Tensor, " frames"]

_ROUGH_LENGTH = 2.0  # of the Matérn kernel on the latents, in their size
_DRIFTS = (4.0, 20.0, 150.0)  # ℓ_j, in frames
_FIRST_WEIGHTS = (0.3, 0.3, 0.1, 0.1, 0.03, 0.005, 0.02, 0.01, 0.012, 0.01, 2e-4)  # θ, in the order above
_SHARED_STEPS = 4  # on θ for all the channels of a gap; converged weights suit the next frame better than a long gap
_OWN_INERTIA = 3.0  # observations that the shared θ are worth in each channel's own step
_EXAMPLES = 200  # frames that a gap is predicted from; the cost grows with their cube
_NEAR = 130  # of them are those nearest in time
_SPAN, _MOST_QUERIES = 100, 500  # gaps that begin within a span are filled together, up to this many frames
_WIDENING = 1.1  # of the standard deviation, for what is uncertain in the latents and in θ
_MOST_WIDENED = 4.0  # a new sequence's variance grows with ν up to this; beyond it, ν comes from a mere offset
_STRANGER = 10.0  # times strangeness²: the share of its variance by which a channel that is never shown may be off
_STRANGE_TEMPO = 0.7  # times strangeness: what the variance of a frame that shows nothing grows by


@dataclass(frozen=True)
class _Regression:
    """Some channels at `queries`, given their values at `examples`."""

    examples: Frames
    queries: Frames
    channels: Int[Tensor, " c"]
    likeness: Float[Tensor, "m m"] | None = None  # zᵀz', over the examples and then the queries


class Readout:
    """`values` has NaN in its gaps, and `latents` has a row for each of its frames."""

    def __init__(
        self,
        kernel: PoseKernel,
        gauge: Gauge,
        values: Float[Tensor, "n channels"],
        latents: Float[Tensor, "n d"],
        lengths: list[int],
    ) -> None:
        self.kernel, self.gauge, self.values, self.lengths = kernel, gauge, values, lengths
        self.unsmoothed = latents
        self.latents = torch.cat([smoothed(path, gauge.pace) for path in latents.split(lengths)])
        self.sequence = torch.repeat_interleave(torch.tensor(lengths))
        self.companions = Companions(values, lengths)
        self.variances = _variances(values)
        self.novelty = values.new_ones(len(lengths))
        self.strangeness = values.new_zeros(())

    def fill(
        self, wanted: Bool[Tensor, " n"], endings: Float[Tensor, "draws m d"] | None = None
    ) -> tuple[Tensor, Tensor]:
        """Mean and variance at the `wanted` frames. Draws of the last m latents add their poses' spread."""
        mean, variance = self.values.clone(), torch.zeros_like(self.values)
        drawn = None if endings is None else self._with_endings(endings)
        for group in Mask(~self.values.isnan()).groups:
            shared = None
            for queries in self._batches(group.missed[wanted[group.missed]]):
                task = self._task(self._examples(group.seen, queries), queries, group.channels)
                cells = queries[:, None], group.channels
                mean[cells], variance[cells], shared = self._regress(task, shared, drawn)
        return mean[wanted], self._widened(variance)[wanted]

    def measure_novelty(self) -> None:
        """Predict the last sequence's observed values from the other sequences alone, with errors e and variances v.

        ν = median_k (mean e² / mean v),  strangeness = median_k (mean e² / the channel's variance in the others)
        """
        own = self.sequence == len(self.lengths) - 1
        errors, variances, spreads = [], [], self._spreads()
        for group in Mask(~self.values.isnan()).groups:
            others, queries = group.seen[~own[group.seen]], group.seen[own[group.seen]]
            if len(others) > 1 and len(queries):
                queries = _thinned(queries, _SPAN)
                task = _Regression(self._examples(others, queries), queries, group.channels)
                mean, variance, _ = self._regress(task)
                error = (mean - self.values[queries[:, None], group.channels]).square().mean(0)
                errors.append(error / spreads[group.channels])
                variances.append(variance.mean(0) / spreads[group.channels])
        if errors:
            self.novelty[-1] = (torch.cat(errors) / torch.cat(variances)).nanmedian().nan_to_num(1.0).clamp(1, 1e6)
            self.strangeness = torch.cat(errors).nanmedian().nan_to_num(0.0).clamp_max(1)

    def _widened(self, variance: Float[Tensor, "n channels"]) -> Float[Tensor, "n channels"]:
        """θ was learned on familiar motion. A stranger varies more, most of all where it shows nothing."""
        own = self.sequence == len(self.lengths) - 1
        unseen = _STRANGER * self.strangeness**2 * self._spreads() * self.values[own].isnan().all(0)
        variance = _WIDENING**2 * variance * self.novelty.clamp_max(_MOST_WIDENED)[self.sequence, None]
        empty = own & self.values.isnan().all(1)
        return variance * (1 + _STRANGE_TEMPO * self.strangeness * empty[:, None]) + own[:, None] * unseen

    def _spreads(self) -> Float[Tensor, " channels"]:
        """Each channel's variance before the last sequence."""
        others = self.values[: -self.lengths[-1]]
        return (others - others.nanmean(0)).square().nanmean(0).nan_to_num()

    def _regress(
        self, task: _Regression, shared: Tensor | None = None, drawn: Float[Tensor, "draws n d"] | None = None
    ) -> tuple[Float[Tensor, "queries c"], Float[Tensor, "queries c"], Tensor]:
        """Mean, variance, and the shared θ, which the channels' next gap need not fit again."""
        count, terms = len(task.examples), self._terms(task, slice(None), slice(None), self.latents)
        known, cross, prior = terms[:, :count, :count], terms[:, count:, :count], terms.diagonal(0, 1, 2)[:, count:]
        targets = self.values[task.examples[:, None], task.channels]
        centre, spread = targets.mean(0), targets.std(0, correction=0).clamp_min(1e-100)
        targets = (targets - centre) / spread
        shared = _shared_weights(known, targets) if shared is None else shared
        weights = _own_weights(known, targets, shared)

        root = whitener(known[None], weights[None])[0]
        whitened, explained = root @ targets.T[..., None], torch.tensordot(weights, cross, 1) @ root.mT
        mean = (explained @ whitened)[..., 0]
        scale = (whitened.square().sum(1) / max(count - 1, 1)).clamp_min(1e-24)
        variance = scale * torch.maximum(weights @ prior - explained.square().sum(2), 1e-12 * weights @ prior)
        if drawn is not None:
            solved = (root.mT @ whitened)[..., 0].T
            for latents in drawn:
                moved = self._terms(task, slice(count, None), slice(count), latents)
                pose = (moved @ solved * weights.T[:, None]).sum(0)
                variance = variance + (pose.T - mean).square() / len(drawn)
        flat = (targets == targets[0]).all(0)  # such examples cannot tell how far a channel strays
        return centre + spread * mean.T, self.variances[task.channels].where(flat, spread**2 * variance.T), shared

    def _terms(self, task: _Regression, down: slice, across: slice, latents: Tensor) -> Float[Tensor, "terms r c"]:
        """The formula's terms without their θ, between some of the task's frames. `latents` holds those of the rows."""
        rows, columns = (torch.cat([task.examples, task.queries])[part] for part in (down, across))
        left, right, taught = latents[rows], self.latents[columns], self.latents[task.examples]
        learned = self.kernel(left, right) / self.kernel(taught, taught).diagonal().mean()
        rough = matern(torch.cdist(left, right) / (_ROUGH_LENGTH * self.gauge.size))
        straight = (left - taught.mean(0)) @ (right - taught.mean(0)).T / self.gauge.size**2
        same = (self.sequence[rows, None] == self.sequence[columns]).to(left)
        novel = same * self.novelty[self.sequence[columns]]
        lags = (rows[:, None] - columns).abs().to(left)
        likeness = torch.zeros_like(same) if task.likeness is None else task.likeness[down, across]
        in_time = [*(matern(lags / drift) for drift in _DRIFTS), lags == 0]
        common, personal = [learned, rough, torch.ones_like(same), likeness], [novel, novel * straight, novel * rough]
        return torch.stack(common + personal + [same * term for term in in_time])

    def _task(self, examples: Frames, queries: Frames, channels: Tensor) -> _Regression:
        """The companions are as sharp as the gaps are short."""
        gaps = 1 + int((queries.diff() > 1).sum())
        companions = self.companions.at(torch.cat([examples, queries]), min(self.gauge.pace, len(queries) // gaps))
        return _Regression(examples, queries, channels, companions @ companions.T)

    def _batches(self, missed: Frames) -> Iterator[Frames]:
        """Missed frames of one sequence that lie close together."""
        frames, sequences, first = missed.tolist(), self.sequence[missed].tolist(), 0
        for i in range(1, len(frames) + 1):
            if (
                i == len(frames)
                or sequences[i] != sequences[first]
                or i - first == _MOST_QUERIES
                or (frames[i] > frames[i - 1] + 1 and frames[i] > frames[first] + _SPAN)
            ):
                yield missed[first:i]
                first = i

    def _examples(self, seen: Frames, queries: Frames) -> Frames:
        """The seen frames nearest in time, and a selection of those nearest in the latent space."""
        if len(seen) <= _EXAMPLES:
            return seen
        own = seen[self.sequence[seen] == self.sequence[queries[0]]]
        own = own[(own > queries[0] - 10 * _NEAR) & (own < queries[-1] + 10 * _NEAR)]
        near = own[(own[:, None] - queries).abs().amin(1).argsort(stable=True)[:_NEAR]]
        rest, room = _thinned(seen[~torch.isin(seen, near)], 20 * _EXAMPLES), _EXAMPLES - len(near)
        apart = torch.cdist(self.latents[rest], self.latents[_thinned(queries, 32)]).amin(1)
        alike = rest[apart.argsort(stable=True)[: max(3 * room, len(rest) // 2)].sort().values]
        return torch.cat([near, _thinned(alike, room)])

    def _with_endings(self, endings: Float[Tensor, "draws m d"]) -> Float[Tensor, "draws n d"]:
        last = self.unsmoothed[-self.lengths[-1] : len(self.unsmoothed) - endings.shape[1]]
        paths = smoothed(torch.cat([last.expand(len(endings), -1, -1), endings], 1), self.gauge.pace)
        return torch.cat([self.latents[: -self.lengths[-1]].expand(len(endings), -1, -1), paths], 1)


def _shared_weights(terms: Float[Tensor, "terms n n"], targets: Float[Tensor, "n c"]) -> Float[Tensor, " terms"]:
    weights = terms.new_tensor(_FIRST_WEIGHTS)[None, None]
    for _ in range(_SHARED_STEPS):
        weights = reweigh(weights, *evidence(terms[None], targets[None, None], weights, rescale=True), inertia=1.0)
    return weights[0, 0]


def _own_weights(
    terms: Float[Tensor, "terms n n"], targets: Float[Tensor, "n c"], shared: Tensor
) -> Float[Tensor, "c terms"]:
    """One more step for each channel. They all start at one covariance, so one factorisation serves them."""
    root = whitener(terms[None], shared[None, None])[0, 0]
    inverse = root.T @ root
    solved = inverse @ targets
    solved = solved * (solved * targets).mean(0).clamp_min(1e-24).rsqrt()
    explained, expected = (terms @ solved * solved).sum(1).T.clamp_min(0), (terms * inverse).sum((1, 2)).clamp_min(0)
    return reweigh(shared, shared * explained, shared * expected, _OWN_INERTIA)


def _variances(values: Float[Tensor, "n channels"]) -> Float[Tensor, " channels"]:
    """Each channel's, above zero. One that is seen only once is taken to vary like the widest."""
    variances = (values - values.nanmean(0)).square().nanmean(0).nan_to_num()
    return variances.where((~values.isnan()).sum(0) > 1, variances.max()).clamp_min(1e-200)


def _thinned(frames: Frames, most: int) -> Frames:
    return frames if len(frames) <= most else frames[torch.linspace(0, len(frames) - 1, most).round().long()]
