"""The kinds of gap, and what the trials show about each."""

from dataclasses import dataclass, field

import torch
from jaxtyping import Int
from torch import Tensor

from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.recipe import Opinions, Recipe
from gpdm_torch.models.auto.report import Facts, rms
from gpdm_torch.models.auto.timeline import Flags, Timeline


@dataclass
class Kind:
    """Gaps that share a recipe. Until it has learned from trials, it takes every member at its word."""

    name: str
    wanted: Flags
    of_markers: bool
    recipe: Recipe = field(default_factory=Recipe)
    useless: frozenset[int] = frozenset()  # members, counted from 1
    time_suffices: bool = False  # where no useful member has an estimate
    facts: Facts = field(default_factory=lambda: {"trial_gaps": 0})

    def learn(self, errors: Opinions, trial: Int[Tensor, " values"], restraint: float, best_only: bool) -> None:
        """From the members' `errors` in the trials. `best_only` keeps one of them beside time."""
        self.recipe = Recipe.fit(errors, trial, restraint)
        shares = self.recipe.shares(errors).mean(1)
        useless = shares < tuning.LEAST_SHARE
        if best_only and len(shares) > 2:
            useless |= shares < shares[1:].max()
            useless[0] = False
            errors = errors.without(useless)
            self.recipe = Recipe.fit(errors, trial, restraint)
        self.useless, self.time_suffices = frozenset(useless.nonzero()[:, 0].tolist()), bool(shares[0] > 0.5)
        rmse = rms(self.recipe.blend(errors)[0] * errors.unit)
        self.facts = {"trial_gaps": len(trial.unique()), "trial_rmse": rmse, "widening": self.recipe.widening}


def kinds_of(timeline: Timeline, wanted: Flags) -> list[Kind]:
    """Short and long gaps, in markers and in other channels, as far as there are any."""
    short = timeline.gap_lengths <= tuning.SHORT_GAP
    kinds = [
        Kind(f"{length}_{what}_gaps", wanted & fits & columns, of_markers=what == "marker")
        for length, fits in (("short", short), ("long", ~short))
        for what, columns in (("marker", timeline.of_markers), ("channel", ~timeline.of_markers))
    ]
    return [kind for kind in kinds if kind.wanted.any()]


def open_ended(timeline: Timeline) -> Flags:
    """The markers' gaps that reach an end of their sequence."""
    inner = (timeline.bounds != torch.arange(len(timeline.bounds))[:, None]).all(1, keepdim=True)
    return ~timeline.seen & ~timeline.throughout(inner.expand_as(timeline.seen)) & timeline.of_markers
