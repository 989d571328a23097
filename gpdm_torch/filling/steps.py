"""The steps of `fill` and `clean`: screen, estimate what is missing or suspect, and apply the policy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from gpdm_torch.config import algo_config
from gpdm_torch.data.change_table import check_table_path, table_rows, write_table
from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, positive_number, true_or_false, warn, whole_number
from gpdm_torch.files import PathLike
from gpdm_torch.filling.changes import Changes, as_asked, changes_for_each, names_in_table
from gpdm_torch.filling.estimation import Evidence, impute, learn
from gpdm_torch.filling.matching import listed, match
from gpdm_torch.filling.outcome import as_labelled, sized_doubts, sized_faults
from gpdm_torch.filling.policy import Left, Reasons, after_fitting, before_fitting
from gpdm_torch.filling.screening import Screening, screen
from gpdm_torch.filling.screening.tuning import MANY
from gpdm_torch.filling.smoothing import smoothed
from gpdm_torch.filling.tethers import tether
from gpdm_torch.filling.together import pairs_with, shared_channels, with_placed
from gpdm_torch.models.base import Model
from gpdm_torch.models.checkpoint import load
from gpdm_torch.models.context import available_device
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.progress import show_progress
from gpdm_torch.training.fit import train


@dataclass(frozen=True, eq=False)
class Filled:
    recording: Recording  # with its gaps and faults, and empty channels for the markers that are placed
    estimate: Estimate  # NaN where a value is left empty
    left: Reasons
    model: Model | None  # None if there was nothing to fill
    repaired: Mask | None = None  # the observed values that were replaced, moved or removed. None from `fill`

    def table_rows(self, file: str | None = None) -> list[list[str]]:
        """The cells of the table of changes: a row for each of the estimate's faults, and then for each doubt."""
        return table_rows(self.recording, self.estimate.faults, self.estimate.doubts, file)


@dataclass(frozen=True, eq=False)
class _Draft:
    """A recording on its way from the screening to the result."""

    screening: Screening
    trusted: Recording
    target: Recording  # the one whose gaps count: the trusted one for `clean`, and the given one for `fill`
    left: Reasons
    estimate: Estimate | None = None  # of the trusted recording, if a model was needed
    model: Model | None = None


@dataclass
class Filler:
    """The settings of `fill`, or with `repair` of `clean`, checked once for any number of files."""

    algo: str = "auto"
    seed: int = 0
    overrides: Mapping[str, Any] = field(default_factory=dict)
    model: Any = None
    max_gap: int | None = None
    max_std: float | None = None
    extrapolate: bool = False
    device: Any = "cpu"
    config_dir: PathLike | None = None
    screen: bool = True
    repair: bool = False
    smooth: bool = False
    references: Sequence[Recording] = ()
    place: Sequence[str] = ()
    changes: Any = None
    list_changes: PathLike | None = None

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0)
        true_or_false("screen", self.screen)
        true_or_false("smooth", self.smooth)
        available_device(self.device)
        if self.list_changes is not None:
            check_table_path(self.list_changes)
        if self.max_gap is not None:
            whole_number("max_gap", self.max_gap, 0)
        if self.max_std is not None:
            positive_number("max_std", self.max_std)
        if self.model is None:
            if self.overrides or self.algo != "auto" or self.config_dir is not None:
                _ = self.config  # so that a wrong setting is refused before any work
        elif self.overrides or self.algo != "auto":
            raise GpdmError(
                "A trained model has its own algorithm and settings. Give a model or an algorithm, not both."
            )
        elif self.references or self.place:
            raise GpdmError("A trained model learns from no other trials. Give a model or a reference, not both.")
        elif not isinstance(self.model, Model):
            self.model = load(self.model, self.device)

    @cached_property
    def config(self) -> Any:
        """The algorithm's settings. A recording with nothing to fill never needs the default ones."""
        return algo_config(self.algo, self.overrides, self.config_dir)

    def fill(
        self,
        recordings: Sequence[Recording],
        progress: bool = False,
        named: bool = True,
        jobs: int = 1,
        changes: Sequence[Changes] | None = None,
    ) -> list[Filled]:
        """The recordings are learned from together, and screened in `jobs` processes.

        `changes` has a person's changes to each recording, which are then made in place of the screening's.
        """
        if changes is None and self.changes is not None:
            changes = changes_for_each(self.changes, recordings)
        with show_progress(progress):
            others = [*self.references, *recordings]
            placed = [with_placed(recording, others, self.place) for recording in recordings]
            if changes is None:
                screenings = self._screened(placed, jobs)
                for screening in screenings:
                    self._check(screening)
            else:
                screenings = [as_asked(*own) for own in zip(placed, changes, strict=True)]
            if self.model is None:
                references = [screening.trusted() for screening in self._screened(self.references)]
                drafts = self._fit(screenings, references, progress)
            else:
                drafts = self._impute(screenings, named)
            results = [self._finish(draft) for draft in drafts]
        if self.list_changes is not None:
            files = zip(results, names_in_table(recordings), strict=True)
            write_table(self.list_changes, [row for filled, file in files for row in filled.table_rows(file)])
        return results

    def _screened(self, recordings: Sequence[Recording], jobs: int = 1) -> list[Screening]:
        if not self.screen:
            return [Screening.trusting(recording) for recording in recordings]
        if jobs == 1 or len(recordings) < 2:
            return [screen(recording) for recording in recordings]
        found = Parallel(jobs)(delayed(screen)(replace(own, source=None)) for own in recordings)
        return [replace(screening, given=own) for screening, own in zip(found, recordings, strict=True)]

    def _check(self, screening: Screening) -> None:
        name = screening.given.name
        if screening.refusal and self.repair:
            raise GpdmError(
                f"Cannot clean {name or 'the recording'}: {screening.refusal}. Cut out the part that is sound, or "
                "track it again."
            )
        if screening.refusal:
            warn(f"{name or 'The recording'} is taken as it is: {screening.refusal}.")
        if self.repair and (share := screening.unadmitted) > MANY:
            warn(f"{share:.0%} of the values look wrong. Among so many, some are misjudged: look at the result.")
        if screening.unjudged and self.repair:
            warn(
                f"These have too few sound frames to be judged, so they stay as they are: {listed(screening.unjudged)}."
            )

    def _fit(self, screenings: list[Screening], references: list[Recording], progress: bool) -> list[_Draft]:
        shared = shared_channels([screening.given for screening in screenings])
        shown = [Evidence(s.trusted(), self._span(s.given), pairs_with(s.given, shared)) for s in screenings]
        shown += [Evidence(own, _seen_span(own), pairs_with(own, shared)) for own in references]
        seen = np.zeros(len(shared.channels), bool)
        for own in shown:
            seen[list(own.pairs.values())] |= ~np.isnan(own.recording.values[:, list(own.pairs)]).all(axis=0)
        drafts = []
        for screening, own in zip(screenings, shown, strict=False):
            known = np.array([i in own.pairs and seen[own.pairs[i]] for i in range(len(own.recording.channels))])
            drafts.append(self._draft(screening, own.recording, known, Left.NEVER_SEEN))
        if not any(map(self._needs_a_model, drafts)):
            return drafts
        fit = partial(train, self.config, seed=self.seed, progress=progress, device=self.device)
        estimates, model = learn(shown, shared, fit)
        if self.algo == "auto":  # whoever names another algorithm wants that one's own answer
            for draft, estimate in zip(drafts, estimates, strict=False):
                tether(draft.trusted, estimate)
        return [replace(draft, estimate=own, model=model) for draft, own in zip(drafts, estimates, strict=False)]

    def _impute(self, screenings: list[Screening], named: bool) -> list[_Draft]:
        drafts = []
        for screening in screenings:
            given = screening.given
            shown = Evidence(screening.trusted(), self._span(given), match(given, self.model, named))
            known = np.isin(np.arange(len(given.channels)), list(shown.pairs))
            draft = self._draft(screening, shown.recording, known, Left.NOT_IN_THE_MODEL)
            if self._needs_a_model(draft):
                draft = replace(draft, estimate=impute(shown, self.model), model=self.model)
            drafts.append(draft)
        return drafts

    def _draft(self, screening: Screening, trusted: Recording, known: Mask, otherwise: Left) -> _Draft:
        target = trusted if self.repair else screening.given
        left = before_fitting(target, known, otherwise, self.extrapolate, self.max_gap)
        return _Draft(screening, trusted, target, left)

    def _needs_a_model(self, draft: _Draft) -> bool:
        return bool((np.isnan(draft.target.values) & (draft.left == 0)).any())

    def _span(self, recording: Recording) -> slice:
        return slice(0, len(recording.values)) if self.extrapolate else _seen_span(recording)

    def _finish(self, draft: _Draft) -> Filled:
        screening = draft.screening
        target = draft.target
        left = draft.left
        model = draft.model
        estimate = draft.estimate or _untouched(draft.trusted)
        faults = sized_faults(screening, estimate)
        repaired = None
        if self.repair:
            given = screening.given.values
            repaired = ~np.isnan(given) & (target.values != given)
        else:
            as_labelled(screening, estimate)
        if model and estimate.std is None and (self.max_std is not None or self.smooth):
            raise GpdmError(f"{model.name} gives no standard deviation, which max_std and smooth need. Use auto.")
        if self.max_std is not None and estimate.std is not None:
            left = after_fitting(target, left, estimate.std, self.max_std)
        for part in (estimate.mean, estimate.std):
            if part is not None:
                part[left > 0] = np.nan
        estimate = smoothed(target, estimate) if self.smooth else estimate
        doubts = sized_doubts(screening) if self.repair else ()
        return Filled(screening.given, replace(estimate, faults=faults, doubts=doubts), left, model, repaired)


def _seen_span(recording: Recording) -> slice:
    seen = np.flatnonzero(~np.isnan(recording.values[:, recording.signals]).all(axis=1))
    return slice(seen[0], seen[-1] + 1) if len(seen) else slice(0, len(recording.values))


def _untouched(recording: Recording) -> Estimate:
    return Estimate(recording.values.copy(), np.zeros(recording.values.shape))
