"""A model's estimate of a recording's missing values, in the recording's own channels and conventions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpdm_torch.data.gaps import held
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sequences import Corpus, as_corpus
from gpdm_torch.filling.rotations import Unwound, near_gimbal_lock, warn_of_wraps
from gpdm_torch.filling.together import Pairs, is_same, on_channels
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a model is shown of one recording."""

    recording: Recording
    span: slice  # the frames that are worth its time
    pairs: Pairs  # from the recording's channels to the model's


def learn(
    shown: Sequence[Evidence], shared: Recording, train: Callable[[Corpus], Model]
) -> tuple[list[Estimate], Model]:
    """Fit one model to all the recordings, on the `shared` channels."""
    wide = [on_channels(own.recording, shared, own.pairs) for own in shown]
    for recording in wide:
        warn_of_wraps(recording)
    locked = near_gimbal_lock(wide)
    unwound = [Unwound(wide[0], locked)]
    unwound += [Unwound(other, locked, unwound[0].smooth.values) for other in wide[1:]]
    usable = np.any([~np.isnan(u.smooth.values).all(axis=0) for u in unwound], axis=0)
    kept = [i for i in unwound[0].smooth.signals if usable[i]]
    model = train(_corpus([u.smooth.crop(own.span) for u, own in zip(unwound, shown, strict=True)], kept))
    if not model.finished:
        raise KeyboardInterrupt  # the loop caught it, but half a fit must not pass for a whole one
    estimates = model.reconstruct()
    for i, own in enumerate(shown):
        estimates[i] = _restored(unwound[i], estimates[i], own.span, kept)
        estimates[i] = (
            estimates[i] if is_same(own.pairs, own.recording, shared) else _on_own_channels(estimates[i], own)
        )
    return estimates, model


def _corpus(recordings: list[Recording], kept: list[int]) -> Corpus:
    """It shares their values where it can: an hour of markers is 400 MB."""
    parts = [own if len(kept) == len(own.channels) else own.select(kept) for own in recordings]
    return replace(as_corpus(parts), sequences=[np.ascontiguousarray(part.values) for part in parts])


def _on_own_channels(estimate: Estimate, shown: Evidence) -> Estimate:
    mean, std = shown.recording.values.copy(), np.zeros(shown.recording.values.shape)
    ours, theirs = list(shown.pairs), list(shown.pairs.values())
    mean[:, ours], std[:, ours] = estimate.mean[:, theirs], 0 if estimate.std is None else estimate.std[:, theirs]
    return Estimate(mean, None if estimate.std is None else std)


def impute(shown: Evidence, model: Model) -> Estimate:
    """By a trained model."""
    recording, span, ours, theirs = shown.recording, shown.span, list(shown.pairs), list(shown.pairs.values())
    trained = np.concatenate(model.corpus.sequences)
    like = np.full((len(trained), len(recording.channels)), np.nan)
    like[:, ours] = trained[:, theirs]
    warn_of_wraps(recording)
    unwound = Unwound(recording, like=like)
    frames = np.full((span.stop - span.start, trained.shape[1]), np.nan)
    frames[:, theirs] = unwound.smooth.values[span, ours]
    estimate = model.impute(frames, times=None if recording.times is None else recording.times[span])
    part = Estimate(estimate.mean[:, theirs], None if estimate.std is None else estimate.std[:, theirs])
    return _restored(unwound, part, span, ours)


def _restored(unwound: Unwound, part: Estimate, span: slice, kept: list[int]) -> Estimate:
    def whole(values: Array) -> Array:
        if values.shape == unwound.smooth.values.shape and kept == sorted(kept):
            return values
        wide = np.full(unwound.smooth.values.shape, np.nan)
        wide[span, kept] = values
        return wide

    mean, std = unwound.restore(whole(part.mean), None if part.std is None else whole(part.std))
    for channel in unwound.given.categories:  # a label has no values in between
        mean[:, channel] = held(unwound.given.values[:, channel])
    return Estimate(mean, std)
