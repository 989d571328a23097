"""Missing channels from the channels that are seen in the same frames, and from the rhythm of the motion."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import torch
from jaxtyping import Float, Int
from torch import Tensor

from gpdm_torch.errors import true_or_false, whole_number
from gpdm_torch.gp.components import matern
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.base import GapModel
from gpdm_torch.models.auto.regression import Regressor, Term, examples, in_time, linear, pool, smooth
from gpdm_torch.models.auto.rhythm import period
from gpdm_torch.models.auto.timeline import Draft, Flags, Frames, Gap, Timeline, Values, thinned
from gpdm_torch.progress import track

Relevance = Float[Tensor, " inputs"]
Block = Float[Tensor, "m missing"]


@dataclass(frozen=True)
class _Inputs:
    """The channels that are known well enough during a gap."""

    timeline: Timeline
    standard: Values  # every channel, at zero mean and unit spread
    known: Int[Tensor, " inputs"]

    def at(self, frames: Frames, lag: int = 0) -> Float[Tensor, "some inputs"]:
        return self.standard.index_select(0, self.timeline.shifted(frames, lag) if lag else frames)[:, self.known]


class ChannelGP(GapModel):
    """A regression on the pose and velocity of the other channels, plus periodic and drifting terms in time.

    `channel_gp.yaml` holds the defaults. Those below are for checkpoints that lack a setting.
    """

    def __init__(
        self,
        examples: int = 200,
        fit_steps: int = 3,
        share_weights: bool = False,
        short_among_markers: bool = True,
        constant_channels: str = "keep",
    ) -> None:
        super().__init__(constant_channels)
        self.examples, self.fit_steps = whole_number("examples", examples, 64), whole_number("fit_steps", fit_steps, 0)
        self.share_weights = true_or_false("share_weights", share_weights)
        self.short_among_markers = true_or_false("short_among_markers", short_among_markers)

    def predict(self, timeline: Timeline, draft: Draft, wanted: Flags) -> Draft:
        if not self.short_among_markers:
            wanted = wanted & ~(timeline.among_markers & (timeline.gap_lengths() <= tuning.SHORT_GAP))
        result, regressor = draft.blank(), Regressor(self.fit_steps, self.share_weights)
        relevance: dict[Hashable, Relevance] = {}
        standard = (draft.mean - draft.mean.mean(0)) / timeline.spread
        for gap in track(timeline.blocks(wanted), "Filling channels from the others"):
            doubt = draft.variance[gap.frames].mean(0) / timeline.spread**2
            doubt[list(gap.channels)] = torch.inf
            if len(timeline.usable(gap.channels)) >= 4:
                inputs = _Inputs(timeline, standard, (doubt < tuning.WELL_KNOWN).nonzero()[:, 0])
                key = gap.channels, tuple(inputs.known.tolist())
                if not self.share_weights or key not in relevance:
                    relevance[key] = _relevance(inputs, gap)
                result.write(gap, *self._fill(timeline, inputs, relevance[key], gap, regressor))
        return result.at_least(timeline.strayed)

    def _fill(
        self, timeline: Timeline, inputs: _Inputs, relevance: Relevance, gap: Gap, regressor: Regressor
    ) -> tuple[Block, Block]:
        usable = timeline.usable(gap.channels)
        context, candidates = timeline.context(gap.frames, usable, self.examples // 2), pool(usable, gap.frames)
        theirs, ours = inputs.at(candidates) * relevance, inputs.at(gap.frames) * relevance
        rows = examples(context, candidates, theirs, ours, self.examples)
        frames, n = torch.cat([rows, gap.frames]), len(rows)

        by_pose, sequence = _by_pose(inputs, relevance, frames, n), timeline.sequence[frames]
        terms = [*by_pose, *in_time(timeline, frames, n, tuning.CHANNEL_DRIFTS)]
        kinship, novelty = (sequence[:, None] == sequence[:n]).double(), None
        if len(context):
            terms += _by_phase(timeline, frames, n)
        elif len(inputs.known):
            kinship[n:], novelty = _resemblance(inputs.at(frames), sequence[:n])
        if (sequence != sequence[0]).any():
            terms += [Term(kinship), *(Term(kinship * term.matrix, term.diagonal, term.weight) for term in by_pose)]

        targets = timeline.values[rows][:, gap.channels]
        affordable = len(gap.channels) * n**2 <= tuning.INDIVIDUAL
        [mean], [variance] = regressor(gap, terms, (targets - targets.mean(0))[None], individual=affordable)
        if novelty is not None:  # the missing channels may stray from the examples as far as the seen ones do
            variance = (novelty * timeline.spread[list(gap.channels)] ** 2).expand_as(variance)
        return mean + targets.mean(0), variance


def _relevance(inputs: _Inputs, gap: Gap) -> Relevance:
    """A weight for each input: large if it moves much, without jumps, and repeats when the missing channels do."""
    frames = thinned(pool(inputs.timeline.usable(gap.channels), gap.frames), tuning.RELEVANCE_SAMPLE)
    size = inputs.timeline.spread * inputs.timeline.scale
    targets = inputs.standard[frames][:, gap.channels] * size[list(gap.channels)]
    unexplained = _unexplained(inputs.at(frames), targets, frames) if len(inputs.known) else 0
    moments = torch.cat([frames, thinned(gap.frames, 100)])
    steps = (inputs.at(moments, 1) - inputs.at(moments)).abs() + 1e-12
    steadiness = steps.mean(0).square() / steps.square().mean(0)  # low for glitches, and for angles near gimbal lock
    weights = size[inputs.known] / size.max() * steadiness / (unexplained + 0.1)
    return weights / weights.norm()


def _unexplained(
    inputs: Float[Tensor, "n inputs"], targets: Float[Tensor, "n missing"], frames: Frames
) -> Float[Tensor, " inputs"]:
    """The share of each input's variance that is left between twins: frames apart in time with like targets."""
    distance = torch.cdist(targets, targets)
    distance /= distance.mean().clamp_min(1e-300)
    distance.add_((frames[:, None] - frames).abs_() < tuning.SHORTEST_LOOP, alpha=1000)
    closeness, twins = distance.topk(3, largest=False)
    trust = (-2 * (closeness.mean(1) + 1e-3).log()).softmax(0)
    return trust @ (inputs - inputs[twins].mean(1)).square() / (inputs.var(0) + 1e-9)


def _by_pose(inputs: _Inputs, relevance: Relevance, frames: Frames, rows: int) -> list[Term]:
    """A Matérn kernel on pose and velocity, and a linear one on pose."""
    pose = inputs.at(frames) * relevance
    speed = (inputs.at(frames, tuning.LAG) - inputs.at(frames, -tuning.LAG)) * relevance
    if (times := inputs.timeline.times) is not None:
        elapsed = (
            times[inputs.timeline.shifted(frames, tuning.LAG)] - times[inputs.timeline.shifted(frames, -tuning.LAG)]
        )
        speed = speed / elapsed.clamp_min(1e-9)[:, None]
    speed = tuning.SPEED_SHARE * speed / speed.square().sum(1).mean().sqrt().clamp_min(1e-30)
    return [
        smooth(torch.cat([pose, speed], 1), rows, tuning.STATE_LENGTHSCALE, tuning.STATE_WEIGHT),
        linear(pose, rows, tuning.LINEAR_WEIGHT),
    ]


def _by_phase(timeline: Timeline, frames: Frames, rows: int) -> list[Term]:
    """k(φ) = exp((cos φ − 1) / ℓ²) in the gap's own sequence, if that has a rhythm. The outline fades with time."""
    cycle = period(timeline, frames[rows:])
    if cycle is None:
        return []
    phase = timeline.time_of(frames).double() * (2 * math.pi / cycle)
    own = timeline.sequence[frames] == timeline.sequence[frames[-1]]
    lags, same = phase[:, None] - phase[:rows], own[:, None] & own[:rows]
    apart, fading = lags.cos() - 1, matern(lags.abs() / (2 * math.pi * tuning.CYCLES_REMEMBERED))
    return [
        Term(same * (apart / lengthscale**2).exp() * memory, weight=weight)
        for (lengthscale, weight), memory in ((tuning.OUTLINE, fading), (tuning.DETAIL, 1.0))
    ]


def _resemblance(
    poses: Float[Tensor, "n+m inputs"], sequence: Int[Tensor, " n"]
) -> tuple[Float[Tensor, " n"], Float[Tensor, ""]]:
    """How like each example's sequence the gap's own is, and its squared distance per channel from the nearest.

    This stands in for kinship when the gap's sequence never shows the missing channels.
    """
    distance = torch.cdist(poses[len(sequence) :], poses[: len(sequence)])
    sequences, owner = sequence.unique(return_inverse=True)
    apart = torch.stack([distance[:, sequence == other].amin(1).mean() for other in sequences]).clamp_min(1e-9)
    return (-tuning.KINSHIP * apart.log()).softmax(0)[owner], apart.min() ** 2 / poses.shape[1]
