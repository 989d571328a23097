"""Predicts each channel from the latents with a second Gaussian process (`deviation=fitted`).

With x the smoothed latents, z the `Companions` and s a frame's sequence, channel k has the covariance

    K_k = θ₁ k_Y(x, x') + θ₂ Matérn(x, x') + θ₃ + θ₄ zᵀz'
        + [s = s'] (ν_s (θ₅ + θ₆ xᵀx' + θ₇ Matérn(x, x')) + Σ_j θ_7+j Matérn(t, t'; ℓ_j)) + θ₁₁ δ

Its weights θ are fitted to its observed values. The novelty ν is one, except in a new sequence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from gpdm_torch.gp.components import matern
from gpdm_torch.gp.masks import Group, Mask
from gpdm_torch.gp.regression import Regression, own_weights, shared_weights
from gpdm_torch.models.additions.companions import Companions
from gpdm_torch.models.additions.latent_paths import Gauge, smoothed

PoseKernel = Callable[[Tensor, Tensor], Tensor]
Frames = Int[Tensor, " frames"]

_ROUGH_LENGTH = 2.0  # of the Matérn kernel on the latents, in their size
_DRIFTS = (4.0, 20.0, 150.0)  # ℓ_j, in frames
_FIRST_WEIGHTS = (0.3, 0.3, 0.1, 0.1, 0.03, 0.005, 0.02, 0.01, 0.012, 0.01, 2e-4)  # θ, in the order above
_SHARED_STEPS = 4  # on θ for all the channels of a gap; converged weights suit the next frame better than a long gap
_EXAMPLES = 200  # frames that a gap is predicted from; the cost grows with their cube
_NEAR = 130  # of them are those nearest in time
_SPAN = 100  # gaps that begin within so many frames are filled together
_MOST_QUERIES = 500  # up to this many frames at a time
_MOST_NOVELTY = 1e6


@dataclass(frozen=True)
class _Task:
    """Some channels at `queries`, given their values at `examples`."""

    examples: Frames
    queries: Frames
    channels: Int[Tensor, " c"]
    likeness: Float[Tensor, "m m"] | None = None  # zᵀz', over the examples and then the queries


class _Found(NamedTuple):
    mean: Float[Tensor, "queries c"]
    variance: Float[Tensor, "queries c"]
    errors: Float[Tensor, "samples queries c"]
    shared: Tensor  # the θ of all the channels together


class ResidualGP:
    """The process over sequences that lie end to end.

    Args:
        kernel: The learned pose kernel k_Y.
        gauge: The size and pace of the training latents.
        values: The poses, with NaN in their gaps.
        latents: A point for each frame.
        lengths: The sequences' numbers of frames.
        constant: The channels that do not vary in training. They are regressed apart, and the others not on them.
    """

    def __init__(
        self,
        kernel: PoseKernel,
        gauge: Gauge,
        values: Float[Tensor, "n channels"],
        latents: Float[Tensor, "n d"],
        lengths: list[int],
        constant: Bool[Tensor, " channels"] | None = None,
    ) -> None:
        self.kernel = kernel
        self.gauge = gauge
        self.values = values
        self.lengths = lengths
        self.unsmoothed = latents
        self.latents = torch.cat([smoothed(path, gauge.pace) for path in latents.split(lengths)])
        self.sequence = torch.repeat_interleave(torch.tensor(lengths))
        self.constant = torch.zeros_like(values[0], dtype=torch.bool) if constant is None else constant
        self.companions = Companions(values[:, ~self.constant], lengths)
        self.variances = _variances(values)
        self.novelty = values.new_ones(len(lengths))
        self.strangeness = values.new_zeros(())

    def fill(
        self, wanted: Bool[Tensor, " n"], endings: Float[Tensor, "draws m d"] | None = None
    ) -> tuple[Tensor, Tensor]:
        """The mean and variance of `predict`."""
        return self.predict(wanted, endings)[:2]

    def predict(
        self, wanted: Bool[Tensor, " n"], endings: Float[Tensor, "draws m d"] | None = None, samples: int = 0
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Fill the gaps of some frames.

        Args:
            wanted: Those frames.
            endings: Random draws of the last m latents. The last `samples` of them serve the samples, and the
                others add the spread of their poses to the variance.
            samples: How many joint draws to make.

        Returns:
            The mean and the variance at those frames, and draws of how far the poses are from the mean.
        """
        mean = self.values.clone()
        variance = torch.zeros_like(self.values)
        errors = self.values.new_zeros(samples, *self.values.shape)
        drawn = None if endings is None else self._with_endings(endings)
        for group in (*self._groups(~self.constant), *self._groups(self.constant)):
            shared = None  # the θ of the channels' first gap serves their later ones
            for queries in self._batches(group.missed[wanted[group.missed]]):
                task = self._task(self._examples(group.seen, queries), queries, group.channels)
                found = self._regress(task, shared, drawn, samples)
                mean[queries[:, None], group.channels] = found.mean
                variance[queries[:, None], group.channels] = found.variance
                errors[:, queries[:, None], group.channels] = found.errors
                shared = found.shared
        return mean[wanted], variance[wanted], errors[:, wanted]

    def with_data(self, values: Tensor, latents: Tensor) -> "ResidualGP":
        """The same process over other values and latents of the same frames."""
        other = ResidualGP(self.kernel, self.gauge, values, latents, self.lengths, self.constant)
        other.novelty = self.novelty
        return other

    def measure_novelty(self) -> None:
        """Predict the last sequence's observed values from the other sequences alone, with errors e and variances v.

        ν = median_k (mean e² / mean v),  strangeness = median_k (mean e² / the channel's variance in the others)
        """
        own = self.sequence == len(self.lengths) - 1
        others = self.values[~own]
        spreads = (others - others.nanmean(0)).square().nanmean(0)
        spreads = spreads.where(spreads > 0, torch.nan)
        errors, variances = [], []
        for group in self._groups(~self.constant):
            examples = group.seen[~own[group.seen]]
            queries = _thinned(group.seen[own[group.seen]], _SPAN)
            if len(examples) > 1 and len(queries):
                found = self._regress(_Task(self._examples(examples, queries), queries, group.channels))
                error = (found.mean - self.values[queries[:, None], group.channels]).square().mean(0)
                errors.append(error / spreads[group.channels])
                variances.append(found.variance.mean(0) / spreads[group.channels])
        if errors:
            ratios = torch.cat(errors) / torch.cat(variances)
            self.novelty[-1] = ratios.nanmedian().nan_to_num(1.0).clamp(1, _MOST_NOVELTY)
            self.strangeness = torch.cat(errors).nanmedian().nan_to_num(0.0).clamp_max(1)

    def _groups(self, among: Bool[Tensor, " channels"]) -> list[Group]:
        """Some of the channels, grouped by the frames that they miss."""
        return Mask(~self.values.isnan() & among).groups

    def _regress(
        self,
        task: _Task,
        shared: Tensor | None = None,
        drawn: Float[Tensor, "draws n d"] | None = None,
        samples: int = 0,
    ) -> _Found:
        count = len(task.examples)
        terms = self._terms(task, slice(None), slice(None), self.latents)[None]
        known = terms[..., :count, :count]
        cross = terms[..., count:, :count]
        among = terms[..., count:, count:]
        values = self.values[task.examples[:, None], task.channels]
        centre = values.mean(0)
        spread = values.std(0, correction=0).clamp_min(1e-100)
        targets = ((values - centre) / spread)[None]

        if shared is None:
            shared = shared_weights(known, targets, terms.new_tensor(_FIRST_WEIGHTS), _SHARED_STEPS)
        regression = Regression(known, targets, own_weights(known, targets, shared))
        mean, variance = regression.predict(cross, among.diagonal(0, -2, -1))
        errors = regression.errors(cross, among, samples) if samples else mean.new_zeros(0, *mean.shape)
        if drawn is not None:
            crosses = (self._terms(task, slice(count, None), slice(count), latents)[None] for latents in drawn)
            departures = torch.stack([regression.mean(moved) - mean for moved in crosses])
            variance = variance + departures[: len(drawn) - samples].square().mean(0)
            errors = errors + departures[len(drawn) - samples :]

        flat = (values == values[0]).all(0)  # such examples cannot tell how far a channel strays
        variance = self.variances[task.channels].where(flat, spread**2 * variance[0])
        errors = spread * errors[:, 0]
        if samples:
            errors = (variance.sqrt() * torch.randn_like(errors[:, :1])).where(flat, errors)
        return _Found(centre + spread * mean[0], variance, errors, shared)

    def _terms(self, task: _Task, down: slice, across: slice, latents: Tensor) -> Float[Tensor, "terms r c"]:
        """The formula's terms without their θ, between some of the task's frames. `latents` holds those of the rows."""
        rows, columns = (torch.cat([task.examples, task.queries])[part] for part in (down, across))
        left = latents[rows]
        right = self.latents[columns]
        taught = self.latents[task.examples]
        learned = self.kernel(left, right) / self.kernel(taught, taught).diagonal().mean()
        rough = matern(torch.cdist(left, right) / (_ROUGH_LENGTH * self.gauge.size))
        straight = (left - taught.mean(0)) @ (right - taught.mean(0)).T / self.gauge.size**2
        same = (self.sequence[rows, None] == self.sequence[columns]).to(left)
        novel = same * self.novelty[self.sequence[columns]]
        lags = (rows[:, None] - columns).abs().to(left)
        likeness = torch.zeros_like(same) if task.likeness is None else task.likeness[down, across]
        in_time = [*(matern(lags / drift) for drift in _DRIFTS), lags == 0]
        common = [learned, rough, torch.ones_like(same), likeness]
        personal = [novel, novel * straight, novel * rough]
        return torch.stack(common + personal + [same * term for term in in_time])

    def _task(self, examples: Frames, queries: Frames, channels: Tensor) -> _Task:
        """The companions are as sharp as the gaps are short."""
        gaps = 1 + int((queries.diff() > 1).sum())
        companions = self.companions.at(torch.cat([examples, queries]), min(self.gauge.pace, len(queries) // gaps))
        return _Task(examples, queries, channels, companions @ companions.T)

    def _batches(self, missed: Frames) -> Iterator[Frames]:
        """Missed frames of one sequence that lie close together."""
        frames = missed.tolist()
        sequences = self.sequence[missed].tolist()
        first = 0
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
        rest = _thinned(seen[~torch.isin(seen, near)], 20 * _EXAMPLES)
        room = _EXAMPLES - len(near)
        apart = torch.cdist(self.latents[rest], self.latents[_thinned(queries, 32)]).amin(1)
        alike = rest[apart.argsort(stable=True)[: max(3 * room, len(rest) // 2)].sort().values]
        return torch.cat([near, _thinned(alike, room)])

    def _with_endings(self, endings: Float[Tensor, "draws m d"]) -> Float[Tensor, "draws n d"]:
        last = self.unsmoothed[-self.lengths[-1] : len(self.unsmoothed) - endings.shape[1]]
        paths = smoothed(torch.cat([last.expand(len(endings), -1, -1), endings], 1), self.gauge.pace)
        return torch.cat([self.latents[: -self.lengths[-1]].expand(len(endings), -1, -1), paths], 1)


Readout = ResidualGP  # its name in earlier releases


def _variances(values: Float[Tensor, "n channels"]) -> Float[Tensor, " channels"]:
    """Each channel's, above zero. One that is seen only once is taken to vary like the widest."""
    variances = (values - values.nanmean(0)).square().nanmean(0).nan_to_num()
    return variances.where((~values.isnan()).sum(0) > 1, variances.max()).clamp_min(1e-200)


def _thinned(frames: Frames, most: int) -> Frames:
    return frames if len(frames) <= most else frames[torch.linspace(0, len(frames) - 1, most).round().long()]
