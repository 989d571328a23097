"""Sequences laid end to end, and the gaps in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from gpdm_torch.gp.masks import alike
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.geometry import spacing, straying

CONTEXT = tuning.CONTEXT
Channels = tuple[int, ...]
Values = Float[Tensor, "frames channels"]
Flags = Bool[Tensor, "frames channels"]
Times = Float[Tensor, " frames"]  # rising, in units of the usual step
Frames = Int[Tensor, " some"]  # places on the timeline


@dataclass(frozen=True)
class Gap:
    channels: Channels
    frames: Frames

    @cached_property
    def index(self) -> tuple[Tensor, Tensor]:
        return self.frames[:, None], torch.tensor(self.channels)


@dataclass(frozen=True)
class Draft:
    """A value and a variance for every frame and channel. An infinite variance means that there is no estimate."""

    mean: Values
    variance: Values

    def blank(self) -> "Draft":
        return Draft(self.mean.clone(), torch.full_like(self.mean, torch.inf))

    def at_least(self, variance: Values) -> "Draft":
        return Draft(self.mean, self.variance.maximum(variance))

    def write(self, gap: Gap, mean: Tensor, variance: Tensor) -> None:
        index = gap.index
        self.mean[index], self.variance[index] = mean, variance


@dataclass(frozen=True)
class Timeline:
    values: Values  # NaN where missing
    lengths: Sequence[int]
    points: tuple[Channels, ...]
    scale: Float[Tensor, " channels"]  # values × scale + offset are in the data's units
    offset: Float[Tensor, " channels"] | float = 0.0
    training: Sequence[Values] = ()  # during `impute`, the first sequences in the data's units, with nothing hidden
    on_trial: Flags | None = None  # the values that are hidden, and then the only ones that are asked for
    times: Times | None = None  # only if the frames are unevenly spaced

    def time_of(self, frames: Frames) -> Tensor:
        """In steps. They are whole numbers unless the frames are unevenly spaced."""
        return frames if self.times is None else self.times[frames]

    def of_channels(self, kept: Bool[Tensor, " channels"]) -> "Timeline":
        """The same frames with only some channels. A marker's channels are kept together or not at all."""
        place = (kept.cumsum(0) - 1).tolist()
        return replace(
            self,
            values=self.values[:, kept],
            points=tuple(tuple(place[channel] for channel in point) for point in self.points if kept[point[0]]),
            scale=self.scale[kept],
            offset=self.offset[kept] if isinstance(self.offset, Tensor) else self.offset,
            training=[y[:, kept] for y in self.training],
        )

    @cached_property
    def seen(self) -> Flags:
        return ~self.values.isnan()

    @cached_property
    def sequence(self) -> Int[Tensor, " frames"]:
        """The sequence that each frame belongs to."""
        return torch.arange(len(self.lengths)).repeat_interleave(torch.tensor(self.lengths))

    @cached_property
    def bounds(self) -> Int[Tensor, "frames 2"]:
        """For each frame, the first and last frames of its sequence."""
        ends = torch.tensor(self.lengths).cumsum(0)
        return torch.stack([ends - torch.tensor(self.lengths), ends - 1], 1)[self.sequence]

    @cached_property
    def centre(self) -> Float[Tensor, " channels"]:
        return self.values.nanmean(0).nan_to_num(0.0)

    @cached_property
    def spread(self) -> Float[Tensor, " channels"]:
        """Each channel's standard deviation, kept above zero."""
        spread = (self.values - self.centre).square().nanmean(0).sqrt()
        return spread.nan_to_num(1.0).clamp_min(1e-9)

    @cached_property
    def of_markers(self) -> Bool[Tensor, " channels"]:
        channels = torch.tensor([channel for point in self.points for channel in point], dtype=torch.long)
        return torch.zeros_like(self.seen[0]).index_fill_(0, channels, True)

    @cached_property
    def clouds(self) -> list[list[Channels]]:
        """The markers that share a space: those in a plane, and those in three dimensions."""
        sizes = sorted({len(point) for point in self.points})
        return [[point for point in self.points if len(point) == size] for size in sizes]

    @cached_property
    def spacing(self) -> Float[Tensor, " channels"]:
        """For a marker's channels, the usual distance between neighbouring markers. It is zero for the others."""
        result = torch.zeros_like(self.scale)
        for channels in map(torch.tensor, self.clouds):
            result[channels] = spacing(thinned(self.values, tuning.PROBES)[:, channels])
        return result

    @cached_property
    def strayed(self) -> Values:
        """For each missing value of a marker, the least variance of an estimate that does not follow its neighbours.

        It is zero until they move well beyond where they were while the marker was seen.
        """
        variance = torch.zeros_like(self.values)
        for points in self.clouds:
            channels = torch.tensor(points)
            positions, lost = self.values[:, channels], ~self.seen[:, channels].any(2)
            asked = lost.any(0) if self.on_trial is None else lost.any(0) & self.on_trial.any(0)[channels].any(1)
            for marker in asked.nonzero()[:, 0].tolist():
                gap = Gap(points[marker], lost[:, marker].nonzero()[:, 0])
                if len(usable := thinned(self.usable(gap.channels), tuning.REACH_SAMPLE)):
                    variance[gap.index] = straying(positions, marker, usable, gap.frames)[:, None]
        return variance

    @cached_property
    def _usable(self) -> dict[Channels, Frames]:
        return {}

    def usable(self, channels: Channels) -> Frames:
        """The frames in which all of the channels are seen."""
        if channels not in self._usable:
            self._usable[channels] = self.seen[:, channels].all(1).nonzero()[:, 0]
        return self._usable[channels]

    def alike(self) -> list[Channels]:
        """The channels, grouped by the frames in which they are seen."""
        return alike(self.seen)

    def evenly(self, first: int, last: int) -> Values:
        """The values from `first` to `last`, a row for each step. Uneven frames go to the nearest, or else are NaN."""
        values = self.values[first : last + 1]
        if self.times is None:
            return values
        steps = (self.times[first : last + 1] - self.times[first]).round().diff(prepend=self.times.new_full((1,), -1))
        rows = steps.clamp_max(len(values)).long().cumsum(0)[steps > 0] - 1
        return values.new_full((int(rows[-1]) + 1, values.shape[1]), torch.nan).index_copy(0, rows, values[steps > 0])

    def hiding(self, hidden: Flags) -> "Timeline":
        return replace(self, values=self.values.masked_fill(hidden, torch.nan), on_trial=hidden)

    def shifted(self, frames: Frames, by: int) -> Frames:
        """Other frames of the same sequences, held at their ends."""
        return (frames + by).clamp(*self.bounds[frames].unbind(-1))

    def runs(self, flags: Bool[Tensor, " frames"]) -> tuple[Frames, Frames]:
        """The first and last frames of each run of True. No run crosses into the next sequence."""
        joined = flags[1:] & flags[:-1] & (self.sequence[1:] == self.sequence[:-1])
        edge = joined.new_zeros(1)
        first, last = flags & ~torch.cat([edge, joined]), flags & ~torch.cat([joined, edge])
        return first.nonzero()[:, 0], last.nonzero()[:, 0]

    @cached_property
    def gap_numbers(self) -> Int[Tensor, "frames channels"]:
        """A number from 1 up that the missing values of one channel's gap share, and 0 for the others."""
        opens = self.seen.roll(1, 0) | (self.bounds[:, :1] == torch.arange(len(self.seen))[:, None])
        return (opens & ~self.seen).T.flatten().cumsum(0).view(self.seen.T.shape).T * ~self.seen

    def gap_lengths(self) -> Int[Tensor, "frames channels"]:
        """For each missing value the length of its gap, and 0 for the others."""
        return self._gap_lengths

    @cached_property
    def _gap_lengths(self) -> Int[Tensor, "frames channels"]:
        return self.gap_numbers.flatten().bincount()[self.gap_numbers] * ~self.seen

    def throughout(self, flags: Flags) -> Flags:
        """The missing values whose whole gap is flagged."""
        whole = torch.ones(int(self.gap_numbers.max()) + 1, dtype=torch.bool)
        whole[self.gap_numbers[~flags & ~self.seen]] = False
        return whole[self.gap_numbers] & ~self.seen

    @cached_property
    def among_markers(self) -> Flags:
        """The markers' gaps throughout which some other marker is seen."""
        return self.throughout((self.seen & self.of_markers).any(1, keepdim=True) & self.of_markers)

    def gaps(self, wanted: Flags, units: Sequence[Channels]) -> list[Gap]:
        """The wanted frames of each unit of channels, in pieces that suit one regression, the shortest first."""
        found, needy = [], wanted.any(0).tolist()
        for unit in (unit for unit in units if any(needy[channel] for channel in unit)):
            flags = wanted[:, unit].any(1)
            for start, end in self._spans(flags):
                frames = start + flags[start : end + 1].nonzero()[:, 0]
                found += [Gap(unit, piece) for piece in frames.tensor_split(-(-len(frames) // tuning.LONGEST_GAP))]
        return sorted(found, key=lambda gap: len(gap.frames))

    def _spans(self, flags: Bool[Tensor, " frames"]) -> list[list[int]]:
        """The first and last frames of the runs, merged where several are close."""
        spans: list[list[int]] = []
        first, last = self.runs(flags)
        for start, end, origin in zip(first.tolist(), last.tolist(), self.bounds[first, 0].tolist(), strict=True):
            if spans and spans[-1][0] >= max(origin, end - tuning.MERGED_SPAN):
                spans[-1][1] = end
            else:
                spans.append([start, end])
        return spans

    def blocks(self, wanted: Flags) -> list[Gap]:
        """The gaps of single channels, joined where they cover the same frames."""
        same: dict[bytes, list[Gap]] = {}
        for gap in self.gaps(wanted, alike(wanted)):
            same.setdefault(gap.frames.cpu().numpy().tobytes(), []).append(gap)
        return [Gap(tuple(sorted(c for gap in gaps for c in gap.channels)), gaps[0].frames) for gaps in same.values()]

    def bundled(self, gaps: Sequence[Gap]) -> list[Gap]:
        """With a sequence's small gaps of the same channels joined, however far apart they are."""
        bundles: list[Gap] = []
        for gap in sorted(gaps, key=lambda gap: (gap.channels, int(gap.frames[0]))):
            if bundles and (last := bundles[-1]).channels == gap.channels:
                frames = torch.cat([last.frames, gap.frames])
                if len(frames) <= tuning.FEW_FRAMES and self.sequence[frames[0]] == self.sequence[frames[-1]]:
                    bundles[-1] = Gap(gap.channels, frames)
                    continue
            bundles.append(gap)
        return sorted(bundles, key=lambda gap: len(gap.frames))

    def beside(self, frames: Frames, usable: Frames, most: int) -> Frames:
        """Up to `most` of the `usable` frames around each run of `frames` in their sequence, the nearest first."""
        first, last = self.bounds[frames[0]].tolist()
        start, *runs, stop = torch.searchsorted(usable, torch.tensor([first, *frames.tolist(), last + 1])).tolist()
        runs = list(dict.fromkeys(runs))
        ranks = dict.fromkeys(own for rank in CONTEXT for run in runs for own in (run - 1 - rank, run + rank))
        return usable[[rank for rank in ranks if start <= rank < stop][:most]]

    def context(self, frames: Frames, usable: Frames, most: int) -> Frames:
        """Those of the `usable` frames that lie between `frames` or around them in their sequence."""
        first, last = self.bounds[frames[0]].tolist()
        places = torch.tensor([first, int(frames[0]), int(frames[-1]), last + 1])
        start, before, after, stop = torch.searchsorted(usable, places).tolist()
        ranks = [before - 1 - rank for rank in CONTEXT]
        ranks += [*range(before, after)[:most], *(after + rank for rank in CONTEXT)]
        return usable[[rank for rank in ranks if start <= rank < stop]]


def thinned(items: Tensor, most: int) -> Tensor:
    """At most so many of the items, evenly spaced."""
    return items if len(items) <= most else items[torch.linspace(0, len(items) - 1, most, dtype=torch.float64).long()]
