"""A trained model's errors beside those of its own parts and of simple methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpdm_torch.data.recording import Recording
from gpdm_torch.evaluation.task import Hidden, Scores, Task
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.training.fit import fit

_MOST_FOR_NEAREST = 10_000  # frames; its cost is quadratic
_MARGIN = 1.02  # by which a model must lose to be warned of


@dataclass(frozen=True)
class Comparison:
    """One table of errors.

    Attributes:
        title: What was scored, as a sentence without its full stop.
        name: The model's name.
        own: The model's measures.
        stages: Those of its parts, such as its start.
        baselines: Those of the simple methods.
    """

    title: str
    name: str
    own: Scores
    stages: dict[str, Scores]
    baselines: dict[str, Scores]

    @property
    def rows(self) -> dict[str, Scores]:
        """Every method's measures, the model's first."""
        return {self.name: self.own, **self.stages, **self.baselines}

    def defeat(self) -> str | None:
        """A sentence that names the methods with a lower error than the model's, if there are any."""
        error = self.own["rmse"] or 0.0
        better = [
            f"{name} ({s['rmse']:.4g})" for name, s in self.rows.items() if _MARGIN * (s["rmse"] or error) < error
        ]
        if not better:
            return None
        return f"{self.title}: {self.name} has an rmse of {error:.4g}, which loses to {', '.join(better)}."


def compare_in_training(title: str, model: Model, hidden: Hidden, estimates: list[Estimate]) -> Comparison | None:
    """The errors on the values that were hidden in training, or None if there is none to score."""
    own = hidden.score(estimates)
    if own["rmse"] is None:
        return None
    stages = {name: hidden.score(as_observed(fills, hidden.damaged)) for name, fills in model.stages().items()}
    names = _baselines(model, hidden.damaged, hidden.damaged)
    baselines = {name: hidden.score(fit(hidden.damaged, name).reconstruct()) for name in names}
    return Comparison(title, model.name, own, stages, baselines)


def compare_on_test(model: Model, task: Task, estimates: list[Estimate]) -> Comparison | None:
    """The errors of a forecast, or of the fills of the test sequences. None if there is nothing to score."""
    test = task.test
    assert test
    if test.score(estimates)["rmse"] is None:
        return None
    if task.given:
        baselines = {name: _forecast_scores(test, own) for name, own in task.simple_forecasts().items()}
        return Comparison("Error of the forecast", model.name, _forecast_scores(test, estimates), {}, baselines)
    plain = replace(test, controls=None)
    names = _baselines(model, task.training.damaged, test.damaged)
    baselines = {name: test.score(plain.recovered_by(fit(task.training.damaged, name))) for name in names}
    return Comparison("Error on the test sequences", model.name, test.score(estimates), {}, baselines)


def as_observed(estimates: Sequence[Estimate], recordings: Sequence[Recording]) -> list[Estimate]:
    """The filled recordings, in which the values that `trainer.held_out` kept from the model are as observed."""
    found = []
    for recording, estimate in zip(recordings, estimates, strict=True):
        gaps = np.isnan(recording.values)
        std = None if estimate.std is None else np.where(gaps, estimate.std, 0.0)
        found.append(Estimate(np.where(gaps, estimate.mean, recording.values), std))
    return found


def _forecast_scores(test: Hidden, estimates: list[Estimate]) -> Scores:
    """The usual measures, and `mse` as the forecasting benchmarks define it: over all channels, constant or not."""
    errors = [(e.mean - truth.values)[lost] for e, truth, lost in zip(estimates, test.truths, test.lost, strict=True)]
    return {"mse": float(np.nanmean(np.square(np.concatenate(errors))))} | test.score(estimates)


def _baselines(model: Model, training: Sequence[Recording], scored: Sequence[Recording]) -> list[str]:
    """The nearest neighbour needs frames that are partly observed. The spline always applies."""
    gaps = np.isnan(np.concatenate([recording.values for recording in scored]))
    small = sum(len(recording.values) for recording in training) <= _MOST_FOR_NEAREST
    names = ["nearest", "spline"] if small and (gaps.any(1) & ~gaps.all(1)).any() else ["spline"]
    return [name for name in names if name != model.name]
