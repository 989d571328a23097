"""Trial gaps: observed values that are hidden in the shape of the real gaps, to see how well they come back."""

from collections.abc import Sequence

import torch
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn.functional import pad

from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Flags, Frames, Gap, Timeline, thinned
from gpdm_torch.models.estimate import Z_90

_MOST_WIDENING = 10.0
Seen = Bool[Tensor, " frames"]  # in all of a gap's channels


def draw_trials(
    timeline: Timeline, gaps: Sequence[Gap], least: int, growth: int = 6, spread: bool = False
) -> list[Gap]:
    """Copies of gaps drawn by their size: `least`, or up to `growth` times as many if the gaps are many.

    With `spread`, those of a marker keep apart where they can, so that fewer `rounds` hold them.
    """
    count = min(max(least, len(gaps) // tuning.GAPS_PER_TRIAL), growth * least)
    sizes = torch.tensor([len(gap.frames) * len(gap.channels) for gap in gaps], dtype=torch.float64).cumsum(0)
    drawn = torch.searchsorted(sizes, (torch.arange(count) + torch.rand(1, dtype=torch.float64)) / count * sizes[-1])
    trials, used = [], torch.zeros_like(timeline.seen)
    for index in drawn.clamp_max(len(gaps) - 1).tolist():
        if (trial := _moved(timeline, gaps[index], used, spread)) is not None:
            used[trial.index] = True
            trials.append(trial)
    return trials


def rounds(timeline: Timeline, trials: Sequence[Gap]) -> list[list[int]]:
    """The trials' numbers, in groups that can be hidden at once."""
    groups: list[list[int]] = []
    for number, trial in enumerate(trials):
        group = next((group for group in groups if _fits(timeline, trial, [trials[i] for i in group])), None)
        if group is None:
            groups.append([number])
        else:
            group.append(number)
    return groups


def widening(scores: Float[Tensor, " values"], trials: int, prior_trials: float = tuning.PRIOR_TRIALS) -> float:
    """The factor on the standard deviations that brings 90% of the trials' errors inside the 90% interval.

    `scores` are the errors' sizes in standard deviations. The factor is shrunk towards one if the `trials` are few
    beside `prior_trials`, which is what the untried error bars are worth.
    """
    if not len(scores):
        return 1.0
    needed = float((scores.quantile(0.9) / Z_90).clamp(1 / _MOST_WIDENING, _MOST_WIDENING))
    return needed ** (trials / (trials + prior_trials))


def _moved(timeline: Timeline, gap: Gap, used: Flags, spread: bool) -> Gap | None:
    """The gap at another place that is seen and not yet tried."""
    seen, fresh = timeline.seen[:, gap.channels].all(1), ~used[:, gap.channels].any(1)
    first, last = timeline.bounds[gap.frames[0]].tolist()
    if not seen[first : last + 1].any():
        return _whole_sequence(timeline, gap, seen, fresh)
    offsets = (gap.frames - gap.frames[0])[: int(tuning.MOST_HIDDEN * seen.sum())]
    if not len(offsets) or not len(starts := _starts(timeline, gap, seen, int(offsets[-1]))):
        return None
    starts = starts[torch.randint(len(starts), (tuning.PLACES,))]
    frames = starts[:, None] + thinned(offsets, 64)
    flanked = seen[timeline.shifted(starts, -1)].double() + seen[timeline.shifted(starts + offsets[-1], 1)]
    quality = (seen[frames] * (1 + fresh[frames].double())).mean(1) + 0.2 * flanked
    if spread and timeline.of_markers[gap.channels[0]]:
        quality += tuning.APART_BONUS * _apart(timeline, starts, starts + offsets[-1], ~fresh)
    chosen = starts[quality.argmax()] + offsets
    if (seen & fresh)[chosen].double().mean() < 0.25:
        return None
    return Gap(gap.channels, chosen[seen[chosen]])


def _apart(timeline: Timeline, first: Frames, last: Frames, tried: Seen) -> Bool[Tensor, " places"]:
    """Whether the places from `first` to `last` are far enough from the `tried` frames to share their round."""
    tried_before, margin = pad(tried.cumsum(0), (1, 0)), tuning.TRIALS_APART
    return tried_before[timeline.shifted(first, -margin)] == tried_before[timeline.shifted(last, margin) + 1]


def _whole_sequence(timeline: Timeline, gap: Gap, seen: Seen, fresh: Seen) -> Gap | None:
    """For channels that a sequence never shows, another stands in, if a third is left to learn from."""
    others = timeline.sequence[seen & fresh].unique()
    if not len(others) or len(timeline.sequence[seen].unique()) < 2:
        return None
    return Gap(gap.channels, (seen & (timeline.sequence == others[torch.randint(len(others), ())])).nonzero()[:, 0])


def _starts(timeline: Timeline, gap: Gap, seen: Seen, span: int) -> Frames:
    """Where a copy may begin. A gap that touches an end goes to the same end of a sequence, if one is seen."""
    first, last = timeline.bounds[gap.frames[0]].tolist()
    at_start, at_end, time = int(gap.frames[0]) == first, int(gap.frames[-1]) == last, torch.arange(len(seen))
    before, after = time - timeline.bounds[:, 0], timeline.bounds[:, 1] - time - span
    interior = (before > 0) & (after > 0)
    starts = ((before == 0) & (after > 0) if at_start else (after == 0) & (before > 0) if at_end else interior) & seen
    return (starts if starts.any() else interior & seen).nonzero()[:, 0]


def _fits(timeline: Timeline, trial: Gap, others: Sequence[Gap]) -> bool:
    """Whether a trial can join a round: apart from the others in its channels, and leaving most of them seen."""
    rivals = [other.frames for other in others if set(other.channels) & set(trial.channels)]
    if not rivals:
        return True
    first = timeline.shifted(trial.frames[0], -tuning.TRIALS_APART)
    last = timeline.shifted(trial.frames[-1], tuning.TRIALS_APART)
    if any(frames[0] <= last and frames[-1] >= first for frames in rivals):
        return False
    return sum(map(len, (trial.frames, *rivals))) <= tuning.MOST_HIDDEN * len(timeline.usable(trial.channels))
