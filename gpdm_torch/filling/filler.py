"""`fill` and `clean`, on whatever a user passes."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpdm_torch.data.formats import read
from gpdm_torch.data.formats.arrays import as_recording
from gpdm_torch.data.recording import Recording
from gpdm_torch.data.sequences import as_frames, as_list
from gpdm_torch.errors import GpdmError, warn
from gpdm_torch.files import PathLike
from gpdm_torch.filling.matching import listed
from gpdm_torch.filling.policy import Left
from gpdm_torch.filling.steps import Filled, Filler
from gpdm_torch.models.base import Model


def fill(
    sequences: Any,
    algo: str = "auto",
    seed: int = 0,
    *,
    model: Model | PathLike | None = None,
    max_gap: int | None = None,
    max_std: float | None = None,
    extrapolate: bool | None = None,
    reference: Any = None,
    place: str | Sequence[str] = (),
    screen: bool = True,
    progress: bool = False,
    device: Any = "cpu",
    config_dir: PathLike | None = None,
    **overrides: Any,
) -> Any:
    """The Estimate of a recording or an array, or one for each in a list, which are then learned from together.

    Observed values come back unchanged. Unless `screen` is off, those that look wrong are not learned from, and are
    listed in `.faults`. `model` is a trained model or a checkpoint to use instead of fitting `algo`.

    NaN stays in a channel that is never seen, in a gap of more than `max_gap` frames, where the standard deviation is
    over `max_std`, and, unless `extrapolate`, in the frames before a recording's subject enters and after they leave.
    A bare array has no subject, so it is filled to its ends.

    `reference` is a recording or a file, or a list of them, that is only learned from. `place` names its markers to
    add after the last channel, with wildcards. Other keywords override the algorithm's config.
    """
    filler = partial(Filler, algo, seed, overrides, model, max_gap, max_std, device=device, config_dir=config_dir)
    return _run(partial(filler, screen=screen), sequences, extrapolate, reference, place, progress)


def clean(
    sequences: Any,
    algo: str = "auto",
    seed: int = 0,
    *,
    smooth: bool = False,
    model: Model | PathLike | None = None,
    max_gap: int | None = None,
    max_std: float | None = None,
    extrapolate: bool | None = None,
    reference: Any = None,
    place: str | Sequence[str] = (),
    screen: bool = True,
    progress: bool = False,
    device: Any = "cpu",
    config_dir: PathLike | None = None,
    **overrides: Any,
) -> Any:
    """As `fill`, but swapped labels are put right and wrong values replaced. `.faults` lists every change.

    A sound value is unchanged, with a standard deviation of 0, unless `smooth` removes its noise.
    """
    filler = partial(Filler, algo, seed, overrides, model, max_gap, max_std, device=device, config_dir=config_dir)
    return _run(
        partial(filler, screen=screen, repair=True, smooth=smooth), sequences, extrapolate, reference, place, progress
    )


def _run(
    make: Callable[..., Filler],
    sequences: Any,
    extrapolate: bool | None,
    reference: Any,
    place: str | Sequence[str],
    progress: bool,
) -> Any:
    given = as_list(sequences)
    if not given:
        raise GpdmError("There is nothing to fill. Pass a sequence, or a list of them.")
    others = [] if reference is None else as_list(reference)
    others = [read(other) if isinstance(other, str | os.PathLike) else other for other in others]
    layouts = [as_frames(sequence)[1] for sequence in (*given, *others)]
    filler = make(
        extrapolate=not isinstance(given[0], Recording) if extrapolate is None else extrapolate,
        references=[_as_recording(other) for other in others],
        place=[place] if isinstance(place, str) else list(place),
    )
    if not all(layout.channels for layout in layouts) and filler.model is None:  # so they are matched by position
        for i, layout in enumerate(layouts[1:], 2):
            layouts[0].check_matches(layout, f"Sequence {i}", "the first sequence")
    estimates = []
    for filled, layout in zip(
        filler.fill([*map(_as_recording, given)], progress, bool(layouts[0].channels)), layouts, strict=False
    ):
        _warn_of_left(filled)
        mean, std = filled.estimate.mean, filled.estimate.std
        shape = (len(mean), *layout.shape) if mean.shape[1] == layout.width else mean.shape
        estimates.append(
            replace(filled.estimate, mean=mean.reshape(shape), std=None if std is None else std.reshape(shape))
        )
    return estimates[0] if given[0] is sequences else estimates


def _as_recording(sequence: Any) -> Recording:
    values, layout = as_frames(sequence)
    if np.isnan(values).all():
        raise GpdmError("The sequence has no observed value, so there is nothing to fill it from.")
    if isinstance(sequence, Recording):
        recording, own = sequence, sequence.values
    else:
        recording, own = as_recording(values[:1].reshape(1, *layout.shape)), sequence
        recording = recording if recording.points else replace(recording, channels=layout.names)
    plain = type(own) is np.ndarray and own.dtype == np.float64  # so it needs no copy, as nothing here changes it
    return replace(recording, values=own.reshape(values.shape) if plain else values)


def _warn_of_left(filled: Filled) -> None:
    """Say what stays empty without the caller's asking."""
    for reason in (Left.NEVER_SEEN, Left.NOT_IN_THE_MODEL):
        if names := [filled.recording.channels[i] for i in np.flatnonzero((filled.left == reason).any(axis=0))]:
            warn(f"These channels are {reason}, so their gaps stay NaN: {listed(names)}.")
    if frames := int((filled.left == Left.SUBJECT_ABSENT).any(axis=1).sum()):
        warn(f"{frames} frames before the subject enters or after they leave stay NaN. extrapolate=True fills them.")
