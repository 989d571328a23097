"""What `auto` and its members share: they learn gap by gap, from the frames that bear on each."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.data.recording import Array
from gpdm_torch.errors import one_of
from gpdm_torch.models.auto.pieces import cut
from gpdm_torch.models.auto.recipe import Opinions, Recipe
from gpdm_torch.models.auto.report import Report, merged
from gpdm_torch.models.auto.spectrum import Spectra
from gpdm_torch.models.auto.timeline import Channels, Draft, Flags, Timeline, Times, Values
from gpdm_torch.models.auto.units import centre_and_scale, in_steps, likely_points, unwound
from gpdm_torch.models.base import Model
from gpdm_torch.models.channels import ignored, varying
from gpdm_torch.models.estimate import Moments
from gpdm_torch.progress import track

Fills = Float[Tensor, "2 missing"]  # the mean and standard deviation of each missing value, frame by frame


class GapModel(Model):
    """A subclass overrides `predict`. Its estimates are blended with interpolation in time, by their variances.

    Args:
        constant_channels: Whether to "ignore" the channels that do not vary in training while filling the others, or
            to "keep" them. The YAML files ignore them, and the default here is for checkpoints that lack the setting.
    """

    min_frames = 1
    uses_times = True
    fresh_results = True  # an hour of markers is 400 MB
    for_crowds = False  # `auto` then asks it for every gap of a kind that has many, and for no other
    piece_frames: int | None = None  # a longer sequence is filled in pieces
    fills: Fills

    def __init__(self, constant_channels: str = "keep") -> None:
        super().__init__()
        self.constant_channels = one_of("constant_channels", constant_channels, ("ignore", "keep"))
        self.report: Report = {}
        self.times: Times | None = None  # of the training frames, if they are uneven

    def predict(self, timeline: Timeline, draft: Draft, wanted: Flags) -> Draft:
        """Estimates of the `wanted` values. `draft` has every channel interpolated in time."""
        raise NotImplementedError

    def fill(self, timeline: Timeline, wanted: Flags) -> tuple[Draft, Report]:
        """The `wanted` values, and a report on how they were found."""
        draft = Spectra().interpolate(timeline)
        opinions = Opinions.of([draft, self.predict(timeline, draft, wanted)], timeline, wanted)
        draft.mean[wanted], draft.variance[wanted] = Recipe().blend(opinions)
        return draft, {}

    def setup(self) -> None:
        self.register_buffer("fills", torch.zeros(2, int(self.values.isnan().count_nonzero()), dtype=torch.float64))

    def initialise(self) -> None:
        self.times = in_steps(self.corpus.times, self.lengths)
        self.fills, self.report = self._complete(self.values, self.lengths, 0, self.times)

    def get_extra_state(self) -> dict[str, Any]:
        return self.summary() | ({} if self.times is None else {"times": self.times})

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.report = {key: value for key, value in state.items() if key != "times"}
        self.times = state.get("times")

    def summary(self) -> dict[str, Any]:
        return deepcopy(self.report)

    def idle_settings(self) -> dict[str, str]:
        if hasattr(self, "values") and varying(self.values).all():  # it may be asked before there is data
            return {"constant_channels": "every channel varies"}
        return {}

    def _reconstruct(self) -> list[Moments]:
        mean, std = _placed(self.fills, self.values)
        return list(zip(mean.split(self.lengths), std.split(self.lengths), strict=True))

    def _impute(self, y: Tensor, times: Array | None = None) -> Moments:
        trained = None if self.times is None else self.times.cpu().numpy()
        both = in_steps([trained, times], [len(self.values), len(y)])
        fills, _ = self._complete(torch.cat([self.values, y]), [*self.lengths, len(y)], len(self.values), both)
        return _placed(fills, y)

    def _complete(self, given: Values, lengths: list[int], start: int, times: Times | None) -> tuple[Fills, Report]:
        """The fills of the frames from `start` on. Those before it are the training frames."""
        wanted = given.isnan()
        points = self.layout.points or (() if self.layout.angles else likely_points(wanted))
        pieces = cut(~wanted, lengths, self.piece_frames)
        wanted[:start] = False
        pieces = [piece for piece in pieces if wanted[piece.frames[piece.share > 0]].any()]
        values, turns = unwound(given, self.layout.angles)
        training = values[:start].split(lengths[:-1]) if start else ()
        earlier = torch.nn.functional.pad(wanted.count_nonzero(1).cumsum(0), (1, 0))  # fills before each frame
        fills, reports = given.new_zeros(2, int(earlier[-1])), []
        constant = ignored(self.values, self.constant_channels)
        for piece in track(pieces, "Filling") if len(pieces) > 1 else pieces:
            asked = wanted[piece.frames] & (piece.share > 0)[:, None]
            whole = training if piece.lengths[: len(training)] == lengths[: len(training)] else ()
            timeline = _timeline(values[piece.frames], piece.lengths, points, whole)
            timeline = timeline if times is None else replace(timeline, times=times[piece.frames])
            draft, report = self._fill_without(constant, timeline, asked)
            mean = draft.mean * timeline.scale + timeline.offset + turns[piece.frames]
            found = torch.stack([mean, draft.variance.sqrt() * timeline.scale]) * piece.share[:, None]
            fills.index_add_(1, (earlier[piece.frames, None] + asked.cumsum(1) - 1)[asked], found[:, asked])
            reports.append(report)
        return fills, merged(reports)

    def _fill_without(self, constant: Tensor, timeline: Timeline, wanted: Flags) -> tuple[Draft, Report]:
        """`fill`, with the `constant` channels only interpolated in time.

        Once standardised, the least noise in them would weigh as much as real motion. A marker stays whole, since its
        coordinates share one scale.
        """
        apart = constant & ~timeline.of_markers
        if not apart.any():
            return self.fill(timeline, wanted)
        draft = Draft(timeline.values.nan_to_num(0.0), torch.zeros_like(timeline.values))
        report: Report = {}
        parts = [(apart, Spectra().interpolate(timeline.of_channels(apart)))]
        if wanted[:, ~apart].any():
            moving, report = self.fill(timeline.of_channels(~apart), wanted[:, ~apart])
            parts.append((~apart, moving))
        for channels, part in parts:
            draft.mean[:, channels] = part.mean
            draft.variance[:, channels] = part.variance
        return draft, report


def _timeline(values: Values, lengths: list[int], points: tuple[Channels, ...], training: Sequence[Values]) -> Timeline:
    centre, scale = centre_and_scale(values, points)
    return Timeline((values - centre) / scale, lengths, points, scale, centre, training)


def _placed(fills: Fills, values: Values) -> tuple[Values, Values]:
    missing = values.isnan()
    return values.masked_scatter(missing, fills[0]), torch.zeros_like(values).masked_scatter_(missing, fills[1])
