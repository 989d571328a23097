"""`auto`: a blend of Gaussian processes, weighed and calibrated on trial gaps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import torch
from jaxtyping import Bool, Int
from torch import Tensor, nn

from gpdm_torch.errors import GpdmError, positive_number, true_or_false, whole_number
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.base import GapModel
from gpdm_torch.models.auto.kinds import Kind, kinds_of, open_ended
from gpdm_torch.models.auto.recipe import Opinions
from gpdm_torch.models.auto.report import Report, named_shares, rms
from gpdm_torch.models.auto.smoothing import smoothed
from gpdm_torch.models.auto.spectrum import Spectra
from gpdm_torch.models.auto.timeline import Draft, Flags, Gap, Timeline
from gpdm_torch.models.auto.trials import draw_trials, rounds
from gpdm_torch.progress import track


class Auto(GapModel):
    """Each kind of gap gets a blend of its own.

    `auto.yaml` explains the settings and holds their defaults. Those here are for checkpoints that lack a setting.
    """

    def __init__(
        self,
        members: Mapping[str, GapModel | None],
        trials: int = 8,
        trial_growth: int = 6,
        restraint: float = 0.03,
        short_decisiveness: float = tuning.DECISIVENESS,
        tolerance: float | None = None,
        crowd: int | None = None,
        end_widening: float = 1.0,
        smoothing: float | None = None,
        piece_frames: int | None = None,
        spread_trials: bool = False,
        spectrum_peers: int | None = None,
        constant_channels: str = "keep",
    ) -> None:
        super().__init__(constant_channels)
        if not isinstance(members, Mapping) or not all(isinstance(m, GapModel | None) for m in members.values()):
            raise GpdmError("members must map names to configs of GapModels, as in auto.yaml. Null leaves one out.")
        self.members = nn.ModuleDict({name: member for name, member in members.items() if member is not None})
        for member in self._members():
            member.constant_channels = constant_channels
        self.trials, self.trial_growth = whole_number("trials", trials, 0), whole_number("trial_growth", trial_growth)
        self.restraint = positive_number("restraint", restraint)
        self.short_decisiveness = positive_number("short_decisiveness", short_decisiveness)
        self.tolerance = None if tolerance is None else positive_number("tolerance", tolerance)
        self.crowd = None if crowd is None else whole_number("crowd", crowd, 0)
        self.end_widening = positive_number("end_widening", end_widening)
        self.smoothing = None if smoothing is None else positive_number("smoothing", smoothing)
        self.piece_frames = None if piece_frames is None else whole_number("piece_frames", piece_frames, tuning.PASSAGE)
        self.spread_trials = true_or_false("spread_trials", spread_trials)
        self.spectrum_peers = None if spectrum_peers is None else whole_number("spectrum_peers", spectrum_peers)

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        of_crowds = ("members.markov_gp.order", "members.markov_gp.channels")
        if not self.trials:
            of_trials = ("trial_growth", "spread_trials", "restraint", "crowd", *of_crowds)
            return idle | dict.fromkeys(of_trials, "there are no trials")
        return idle | dict.fromkeys(of_crowds, "crowd is null") if self.crowd is None else idle

    def fill(self, timeline: Timeline, wanted: Flags) -> tuple[Draft, Report]:
        spectra, kinds, report = Spectra(self.spectrum_peers), kinds_of(timeline, wanted, self.short_decisiveness), {}
        draft = spectra.interpolate(timeline)
        if self.trials:
            self._calibrate(timeline, draft, spectra, kinds)
        drafts, ends = [draft, *self._ask_the_useful(timeline, draft, wanted, kinds)], open_ended(timeline)
        for kind in kinds:
            opinions = Opinions.of(drafts, timeline, kind.wanted)
            mean, variance = kind.recipe.blend(opinions)
            variance = variance.where(~ends[kind.wanted], self.end_widening**2 * variance)
            draft.mean[kind.wanted], draft.variance[kind.wanted] = mean, variance
            report[kind.name] = {
                "values": len(mean),
                "shares": named_shares(["time_gp", *self.members], kind.recipe.shares(opinions).mean(1).tolist()),
                "estimated_rmse": rms(variance.sqrt() * opinions.unit),
                **kind.facts,
            }
        if self.smoothing and timeline.times is None:  # its third differences need even steps
            draft = replace(draft, mean=smoothed(timeline, draft, wanted, self.smoothing))
        return draft, report

    def _calibrate(self, timeline: Timeline, draft: Draft, spectra: Spectra, kinds: list[Kind]) -> None:
        """Fit each kind's recipe to trial gaps of its shape."""
        gaps = [timeline.blocks(kind.wanted) for kind in kinds]
        drawn = [draw_trials(timeline, own, self.trials, self.trial_growth, self.spread_trials) for own in gaps]
        for kind, own, tried in zip(kinds, gaps, drawn, strict=True):
            kind.crowded = kind.may_crowd and bool(tried) and self.crowd is not None and len(own) > self.crowd
        if trials := [trial for own in drawn for trial in own]:
            kind_of = torch.tensor([number for number, own in enumerate(drawn) for _ in own])
            in_crowd = torch.tensor([kind.crowded for kind in kinds])[kind_of]
            errors, trial = self._try(timeline, draft, spectra, trials, in_crowd)
            for number in kind_of.unique().tolist():
                own = kind_of[trial] == number
                kinds[number].learn(errors[own], trial[own], self.restraint)

    def _try(
        self, timeline: Timeline, draft: Draft, spectra: Spectra, trials: list[Gap], in_crowd: Bool[Tensor, " trials"]
    ) -> tuple[Opinions, Int[Tensor, " values"]]:
        """Every member's errors in the trial gaps, and the number of the trial that each belongs to."""
        parts, numbers = [], []
        for done, group in enumerate(track(rounds(timeline, trials), "Filling trial gaps")):
            number = torch.full(timeline.seen.shape, -1)
            for index in group:
                number[trials[index].index] = index
            hidden = number >= 0
            rest = timeline.hiding(hidden)
            start = spectra.interpolate(rest, draft)
            drafts = self._ask(rest, start, [hidden] * len(self.members), in_crowd[number])
            found = Opinions.of([start, *drafts], rest, hidden)
            errors = found.means - timeline.values[hidden]
            parts.append(replace(found, means=errors, frame=found.frame + done * len(hidden)))
            numbers.append(number[hidden])
        return Opinions.join(parts), torch.cat(numbers)

    def _ask(self, timeline: Timeline, draft: Draft, asked: Sequence[Flags], crowd: Flags) -> list[Draft]:
        """Each member in turn, for what it is `asked` and no earlier one has settled."""
        drafts: list[Draft] = []
        settled = torch.zeros_like(timeline.seen)
        for member, own in zip(self._members(), asked, strict=True):
            own = own & (crowd if member.for_crowds else ~settled)
            drafts.append(member.predict(timeline, draft, own) if own.any() else draft.blank())
            if self.tolerance and own.any() and not member.for_crowds:
                settled |= timeline.throughout(drafts[-1].variance < (self.tolerance * timeline.spacing) ** 2)
        return drafts

    def _ask_the_useful(self, timeline: Timeline, draft: Draft, wanted: Flags, kinds: list[Kind]) -> list[Draft]:
        """Each member's draft. One that the trials found useless is asked only for what the others cannot fill."""
        asked, uncovered = [wanted.clone() for _ in self.members], wanted.clone()
        crowd = torch.zeros_like(wanted)
        for kind in kinds:
            crowd |= kind.wanted & kind.crowded
            for number, own in enumerate(asked, 1):
                if number in kind.useless:
                    own &= ~kind.wanted
            if kind.time_suffices:
                uncovered &= ~kind.wanted
        drafts = self._ask(timeline, draft, asked, crowd)
        for first in drafts:
            uncovered &= first.variance.isinf()
        if uncovered.any():
            rest = [uncovered & ~own for own in asked]
            for first, second, own in zip(drafts, self._ask(timeline, draft, rest, crowd), rest, strict=True):
                first.mean[own], first.variance[own] = second.mean[own], second.variance[own]
        return drafts

    def _members(self) -> list[GapModel]:
        return [member for member in self.members.values() if isinstance(member, GapModel)]
