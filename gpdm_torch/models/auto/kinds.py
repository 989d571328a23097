"""The kinds of gap, and what the trials show about each."""

from dataclasses import dataclass, field

import torch
from jaxtyping import Int
from torch import Tensor

from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.recipe import Opinions, Recipe, sum_by
from gpdm_torch.models.auto.report import Facts, rms
from gpdm_torch.models.auto.timeline import Flags, Timeline


@dataclass
class Kind:
    """Gaps that share a recipe. Until it has learned from trials, it takes every member at its word."""

    name: str
    wanted: Flags
    may_crowd: bool  # long gaps in plain channels may not: they gain too much from blending all the members
    recipe: Recipe = field(default_factory=Recipe)
    crowded: bool = False
    useless: frozenset[int] = frozenset()  # members, counted from 1
    time_suffices: bool = False  # where no useful member has an estimate
    facts: Facts = field(default_factory=lambda: {"trial_gaps": 0})

    def learn(self, errors: Opinions, trial: Int[Tensor, " values"], restraint: float) -> None:
        """From the members' `errors` in the trials. A crowd of gaps goes only to those that keep up."""
        self.recipe = Recipe.fit(errors, trial, restraint, self.recipe.decisiveness)
        shares = self.recipe.shares(errors).mean(1)
        if spared := _outdone(self.recipe, errors, trial) if self.crowded else []:
            errors = errors.without(spared)
            self.recipe = Recipe.fit(errors, trial, restraint, self.recipe.decisiveness)
        self.useless = frozenset([*spared, *(shares < tuning.LEAST_SHARE).nonzero()[:, 0].tolist()])
        self.time_suffices = bool(shares[0] > 0.5)
        rmse = rms(self.recipe.blend(errors)[0] * errors.unit)
        self.facts = {"trial_gaps": len(trial.unique()), "trial_rmse": rmse, "widening": self.recipe.widening}


def _outdone(recipe: Recipe, errors: Opinions, trial: Int[Tensor, " values"]) -> list[int]:
    """The members, the last first, that do clearly worse than the rest together in the median trial."""
    spared: list[int] = []
    for member in reversed(range(1, len(errors.means))):
        both = torch.stack([errors.means[member], recipe.blend(errors.without([*spared, member]))[0]])
        own, rest = sum_by(both.abs() * errors.unit * errors.variances[member].isfinite(), trial)
        if (own / rest).nanmedian() > tuning.OUTDONE:
            spared.append(member)
    return spared


def kinds_of(timeline: Timeline, wanted: Flags, short_decisiveness: float) -> list[Kind]:
    """Short and long gaps, in markers and in other channels, as far as there are any."""
    long = wanted & (timeline.gap_lengths() > tuning.SHORT_GAP)
    short = wanted & ~long
    markers, hedging = timeline.of_markers, Recipe(decisiveness=short_decisiveness)
    kinds = [
        Kind("short_marker_gaps", short & markers, True, hedging),
        Kind("short_channel_gaps", short & ~markers, True, hedging),
        Kind("long_marker_gaps", long & markers, True),
        Kind("long_channel_gaps", long & ~markers, False),
    ]
    return [kind for kind in kinds if kind.wanted.any()]


def open_ended(timeline: Timeline) -> Flags:
    """The markers' gaps that reach an end of their sequence."""
    inner = (timeline.bounds != torch.arange(len(timeline.bounds))[:, None]).all(1, keepdim=True)
    return ~timeline.seen & ~timeline.throughout(inner.expand_as(timeline.seen)) & timeline.of_markers
