"""`auto`: a blend of Gaussian processes, weighed and calibrated on trial gaps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from gpdm_torch.errors import GpdmError, whole_number
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.base import GapModel
from gpdm_torch.models.auto.recipe import Opinions, Recipe
from gpdm_torch.models.auto.report import Facts, Report, named_shares, rms
from gpdm_torch.models.auto.spectrum import Spectra
from gpdm_torch.models.auto.timeline import Draft, Flags, Gap, Timeline
from gpdm_torch.models.auto.trials import draw_trials, rounds
from gpdm_torch.progress import track


@dataclass
class _Kind:
    """Gaps that share a recipe."""

    name: str
    wanted: Flags
    recipe: Recipe = field(default_factory=Recipe)
    tried: Float[Tensor, " members"] | None = None  # each one's mean share in the trials, with time alone first
    facts: Facts = field(default_factory=lambda: {"trial_gaps": 0})

    def learn(self, errors: Opinions, trial: Int[Tensor, " values"]) -> None:
        self.recipe = Recipe.fit(errors, trial)
        self.tried = self.recipe.shares(errors).mean(1)
        rmse = rms(self.recipe.blend(errors)[0] * errors.unit)
        self.facts = {"trial_gaps": len(trial.unique()), "trial_rmse": rmse, "widening": self.recipe.widening}


class Auto(GapModel):
    """Short and long gaps, in markers and in other channels, each get a blend of their own."""

    def __init__(
        self,
        members: Mapping[str, GapModel | None],
        trials: int = 8,
        trial_growth: int = 6,
        least_share: float = 0.03,
        tolerance: float = 0.0,
        piece_frames: int | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(members, Mapping) or not all(isinstance(m, GapModel | None) for m in members.values()):
            raise GpdmError("members must map names to configs of GapModels, as in auto.yaml. Null leaves one out.")
        self.members = nn.ModuleDict({name: member for name, member in members.items() if member is not None})
        self.trials, self.trial_growth = whole_number("trials", trials, 0), whole_number("trial_growth", trial_growth)
        self.least_share, self.tolerance = _share("least_share", least_share), _share("tolerance", tolerance)
        self.piece_frames = None if piece_frames is None else whole_number("piece_frames", piece_frames, tuning.PASSAGE)

    def fill(self, timeline: Timeline, wanted: Flags) -> tuple[Draft, Report]:
        spectra, kinds, report = Spectra(), _kinds(timeline, wanted), {}
        draft = spectra.interpolate(timeline)
        self._calibrate(timeline, draft, spectra, kinds)
        drafts = [draft, *self._ask_the_useful(timeline, draft, wanted, kinds)]
        for kind in kinds:
            opinions = Opinions.of(drafts, timeline, kind.wanted)
            mean, variance = kind.recipe.blend(opinions)
            draft.mean[kind.wanted], draft.variance[kind.wanted] = mean, variance
            report[kind.name] = {
                "values": len(mean),
                "shares": named_shares(["time_gp", *self.members], kind.recipe.shares(opinions).mean(1).tolist()),
                "estimated_rmse": rms(variance.sqrt() * opinions.unit),
                **kind.facts,
            }
        return draft, report

    def _calibrate(self, timeline: Timeline, draft: Draft, spectra: Spectra, kinds: list[_Kind]) -> None:
        """Fit each kind's recipe to trial gaps of its shape."""
        if not self.trials:
            return
        drawn = [draw_trials(timeline, timeline.blocks(kind.wanted), self.trials, self.trial_growth) for kind in kinds]
        if trials := [trial for own in drawn for trial in own]:
            errors, trial = self._try(timeline, draft, spectra, trials)
            kind_of = torch.tensor([number for number, own in enumerate(drawn) for _ in own])[trial]
            for number in kind_of.unique().tolist():
                kinds[number].learn(errors[kind_of == number], trial[kind_of == number])

    def _try(
        self, timeline: Timeline, draft: Draft, spectra: Spectra, trials: list[Gap]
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
            found = Opinions.of([start, *self._ask(rest, start, [hidden] * len(self.members))], rest, hidden)
            errors = found.means - timeline.values[hidden]
            parts.append(replace(found, means=errors, frame=found.frame + done * len(hidden)))
            numbers.append(number[hidden])
        return Opinions.join(parts), torch.cat(numbers)

    def _ask(self, timeline: Timeline, draft: Draft, asked: Sequence[Flags]) -> list[Draft]:
        """Each member in turn, for what it is `asked` and no earlier one has settled."""
        drafts: list[Draft] = []
        settled = torch.zeros_like(timeline.seen)
        for member, own in zip(self._members(), asked, strict=True):
            own = own & ~settled
            drafts.append(member.predict(timeline, draft, own) if own.any() else draft.blank())
            if self.tolerance and own.any():
                settled |= timeline.throughout(drafts[-1].variance < (self.tolerance * timeline.spacing) ** 2)
        return drafts

    def _ask_the_useful(self, timeline: Timeline, draft: Draft, wanted: Flags, kinds: list[_Kind]) -> list[Draft]:
        """Each member's draft. One that the trials found useless is asked only for what the others cannot fill."""
        asked, uncovered = [wanted.clone() for _ in self.members], wanted.clone()
        for kind in kinds:
            if kind.tried is not None:
                for own, earned in zip(asked, kind.tried[1:], strict=True):
                    if earned < self.least_share:
                        own &= ~kind.wanted
                if kind.tried[0] > 0.5:  # time alone does well enough
                    uncovered &= ~kind.wanted
        drafts = self._ask(timeline, draft, asked)
        for first in drafts:
            uncovered &= first.variance.isinf()
        if uncovered.any():
            rest = [uncovered & ~own for own in asked]
            for first, second, own in zip(drafts, self._ask(timeline, draft, rest), rest, strict=True):
                first.mean[own], first.variance[own] = second.mean[own], second.variance[own]
        return drafts

    def _members(self) -> list[GapModel]:
        return [member for member in self.members.values() if isinstance(member, GapModel)]


def _kinds(timeline: Timeline, wanted: Flags) -> list[_Kind]:
    short, marker = timeline.gap_lengths <= tuning.SHORT_GAP, torch.zeros(wanted.shape[1], dtype=torch.bool)
    marker[[channel for point in timeline.points for channel in point]] = True
    kinds = [
        _Kind(f"{length}_{what}_gaps", wanted & fits & columns)
        for length, fits in (("short", short), ("long", ~short))
        for what, columns in (("marker", marker), ("channel", ~marker))
    ]
    return [kind for kind in kinds if kind.wanted.any()]


def _share(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1:
        raise GpdmError(f"{name} is {value!r}. Give a share of at least 0 and under 1.")
    return float(value)
