"""What a run asks of a model: the data that it learns from, and the hidden values that it is scored on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.missing import hide
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sets import Split, load_split
from gpdm_torch.errors import GpdmError, warn
from gpdm_torch.evaluation.metrics import score
from gpdm_torch.evaluation.simple_forecasts import simple_forecasts
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate

Scores = dict[str, float | None]


@dataclass(frozen=True)
class Hidden:
    """Some sequences before and after values were hidden, with their controls if they have any."""

    truths: list[Recording]
    damaged: list[Recording]
    controls: list[Array] | None
    training: list[Recording] | None = None  # what the model learns from, if these are test sequences

    @property
    def lost(self) -> list[Mask]:
        """For each sequence, True where a value has a truth and was hidden."""
        return [np.isnan(d.values) & ~np.isnan(t.values) for t, d in zip(self.truths, self.damaged, strict=True)]

    def score(self, estimates: list[Estimate]) -> Scores:
        """The measures of some estimates of the whole sequences."""
        training = [recording.values for recording in self.training or self.truths]
        return score([truth.values for truth in self.truths], estimates, self.lost, training)

    def recovered_by(self, model: Model) -> list[Estimate]:
        """The sequences as a trained model fills them."""
        options: dict[str, Any] = {} if self.controls is None else {"controls": self.controls}
        return model.impute(self.damaged, **options)


@dataclass(frozen=True)
class Task:
    """`given` is set for a forecast. It holds how many frames of each test sequence the model is shown."""

    training: Hidden
    test: Hidden | None = None
    given: list[int] | None = None

    def predict(self, model: Model) -> list[Estimate]:
        """The test sequences as a trained model completes them. One that cannot forecast fills the future as a gap."""
        assert self.test
        if self.given is None or "forecast" not in model.verbs:
            return self.test.recovered_by(model)
        ahead = [len(recording.values) - given for recording, given in zip(self.test.damaged, self.given, strict=True)]
        estimates: dict[int, Estimate] = {}
        for frames in set(ahead):
            chosen = [i for i, own in enumerate(ahead) if own == frames]
            estimates |= dict(zip(chosen, self.forecast(model, chosen), strict=True))
        return [estimates[i] for i in range(len(ahead))]

    def forecast(self, model: Model, chosen: list[int], samples: int | None = None) -> list[Estimate]:
        """Some test sequences whose futures are equally long, each with its forecast after the given frames."""
        assert self.test and self.given
        pasts = [self.test.damaged[i].crop(slice(self.given[i])) for i in chosen]
        frames = len(self.test.damaged[chosen[0]].values) - self.given[chosen[0]]
        options: dict[str, Any] = {"controls": [self.test.controls[i] for i in chosen]} if self.test.controls else {}
        futures = model.forecast(pasts, frames, samples=samples, **options)
        return [_after(past.values, future) for past, future in zip(pasts, futures, strict=True)]

    def simple_forecasts(self) -> dict[str, list[Estimate]]:
        """The test sequences as the simple methods continue them."""
        assert self.test and self.given
        pasts = [recording.values[:given] for recording, given in zip(self.test.damaged, self.given, strict=True)]
        frames = [len(recording.values) - len(past) for recording, past in zip(self.test.damaged, pasts, strict=True)]
        training = [recording.values for recording in self.training.damaged]
        found = simple_forecasts(training, pasts, frames, self.training.controls, self.test.controls)
        return {
            name: [_after(past, Estimate(future, None)) for past, future in zip(pasts, futures, strict=True)]
            for name, futures in found.items()
        }


def load_task(data: Mapping[str, Any], regime: Mapping[str, Any], seed: int) -> Task:
    """Load a data set, and hide values in its training sequences and in any test sequences that it names.

    Args:
        data: A `data` config.
        regime: A `missing` config. A forecast hides nothing in training if there are test sequences. Otherwise the
            model learns from the frames that the forecast starts from.
        seed: The seed of a random regime.
    """
    split = load_split(data)
    if regime.get("name") == "forecast":
        return _forecast_task(split, _test_split(data, split) if data.get("test") else None, regime, seed)
    training = _hidden(split, regime, seed)
    if not data.get("test"):
        return Task(training)
    if regime.get("name") == "none":
        warn("The test sequences are left out, because missing=none hides nothing in them to score.")
        return Task(training)
    try:
        test = _hidden(_test_split(data, split), {**regime, "sequences": None}, seed)
    except GpdmError as error:
        warn(f"The test sequences are left out. {error}")
        return Task(training)
    return Task(_with_every_channel(training), replace(test, training=training.truths))


def _hidden(split: Split, regime: Mapping[str, Any], seed: int) -> Hidden:
    return Hidden(split.recordings, hide(split.recordings, regime, seed), split.controls)


def _forecast_task(split: Split, test_split: Split | None, regime: Mapping[str, Any], seed: int) -> Task:
    if "sequences" in regime:
        raise GpdmError("missing=forecast continues every sequence. Leave out missing.sequences.")
    test = _hidden(test_split or split, regime, seed)
    blank = [recording.with_values(np.zeros_like(recording.values)) for recording in test.truths]
    given = [int((~np.isnan(recording.values[:, 0])).sum()) for recording in hide(blank, regime, seed)]
    if test_split:
        return Task(
            Hidden(split.recordings, split.recordings, split.controls), replace(test, training=split.recordings), given
        )
    pasts = [recording.crop(slice(count)) for recording, count in zip(split.recordings, given, strict=True)]
    controls = split.controls and [own[:count] for own, count in zip(split.controls, given, strict=True)]
    return Task(Hidden(pasts, pasts, controls), replace(test, training=pasts), given)


def _test_split(data: Mapping[str, Any], training: Split) -> Split:
    test = load_split(data, test=True)
    if test.recordings[0].channels != training.recordings[0].channels or test.control_names != training.control_names:
        raise GpdmError("The test sequences have other columns than the training sequences. Give the same, in order.")
    return test


def _with_every_channel(training: Hidden) -> Hidden:
    """A channel that the regime hides throughout could not be learned, so training keeps it for the test."""
    unseen = np.all([np.isnan(recording.values).all(0) for recording in training.damaged], axis=0)
    pairs = zip(training.truths, training.damaged, strict=True)
    return replace(
        training, damaged=[own.with_values(np.where(unseen, truth.values, own.values)) for truth, own in pairs]
    )


def _after(past: Array, future: Estimate) -> Estimate:
    """A whole sequence, from its past and the estimate of its future. The samples cover the future alone."""
    std = None if future.std is None else np.concatenate([np.zeros_like(past), future.std])
    return Estimate(np.concatenate([past, future.mean]), std, samples=future.samples)
