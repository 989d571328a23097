"""A model's estimate of a recording's missing values, in the recording's own channels and conventions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sequences import Corpus, as_corpus
from gpdm_torch.filling.rotations import Unwound, near_gimbal_lock
from gpdm_torch.filling.together import Pairs, on_channels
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
    locked = near_gimbal_lock(wide)
    unwound = [Unwound(wide[0], locked)]
    unwound += [Unwound(other, locked, unwound[0].smooth.values) for other in wide[1:]]
    usable = np.any([~np.isnan(u.smooth.values).all(axis=0) for u in unwound], axis=0)
    kept = [i for i in unwound[0].smooth.signals if usable[i]]
    model = train(as_corpus([u.smooth.crop(own.span).select(kept) for u, own in zip(unwound, shown, strict=True)]))
    if not model.finished:
        raise KeyboardInterrupt  # the loop caught it, but half a fit must not pass for a whole one
    estimates = []
    for own, u, part in zip(shown, unwound, model.reconstruct(), strict=True):
        whole = _restored(u, part, own.span, kept)
        mean, std = own.recording.values.copy(), np.zeros(own.recording.values.shape)
        ours, theirs = list(own.pairs), list(own.pairs.values())
        mean[:, ours], std[:, ours] = whole.mean[:, theirs], 0 if whole.std is None else whole.std[:, theirs]
        estimates.append(Estimate(mean, None if whole.std is None else std))
    return estimates, model


def impute(shown: Evidence, model: Model) -> Estimate:
    """By a trained model."""
    recording, span, ours, theirs = shown.recording, shown.span, list(shown.pairs), list(shown.pairs.values())
    trained = np.concatenate(model.corpus.sequences)
    like = np.full((len(trained), len(recording.channels)), np.nan)
    like[:, ours] = trained[:, theirs]
    unwound = Unwound(recording, like=like)
    frames = np.full((span.stop - span.start, trained.shape[1]), np.nan)
    frames[:, theirs] = unwound.smooth.values[span, ours]
    estimate = model.impute(frames)
    part = Estimate(estimate.mean[:, theirs], None if estimate.std is None else estimate.std[:, theirs])
    return _restored(unwound, part, span, ours)


def _restored(unwound: Unwound, part: Estimate, span: slice, kept: list[int]) -> Estimate:
    def whole(values: Array) -> Array:
        wide = np.full(unwound.smooth.values.shape, np.nan)
        wide[span, kept] = values
        return wide

    return Estimate(*unwound.restore(whole(part.mean), None if part.std is None else whole(part.std)))
