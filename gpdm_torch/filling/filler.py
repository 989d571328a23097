"""`fill` and `clean`, on whatever a user passes."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.formats import read
from gpdm_torch.data.formats.memory import Given, read_memory
from gpdm_torch.data.formats.options import Options, Patterns
from gpdm_torch.data.origin import Origin
from gpdm_torch.data.recording import Recording
from gpdm_torch.data.sequences import Layout, as_list, as_times
from gpdm_torch.errors import GpdmError, warn
from gpdm_torch.files import PathLike
from gpdm_torch.filling.matching import listed
from gpdm_torch.filling.policy import Left
from gpdm_torch.filling.steps import Filled, Filler
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Estimate


def fill(
    sequences: Any,
    algo: str = "auto",
    seed: int = 0,
    *,
    times: Any = None,
    model: Model | PathLike | None = None,
    max_gap: int | None = None,
    max_std: float | None = None,
    extrapolate: bool | None = None,
    reference: Any = None,
    place: str | Sequence[str] = (),
    screen: bool = True,
    angles: str | None = None,
    radians: Patterns | None = None,
    rotations: Patterns | None = None,
    keep_zeros: bool = False,
    progress: bool = False,
    device: Any = "cpu",
    config_dir: PathLike | None = None,
    **overrides: Any,
) -> Any:
    """Fill the gaps in a sequence, and say how sure each filled value is.

    Observed values come back unchanged. Those that look wrong are not learned from, and are listed in `.faults`.

    Args:
        sequences: A `Recording`, an array, a tensor, a DataFrame or an xarray object, with NaN for missing values.
            A list of them is learned from together.
        algo: The name of the algorithm that fills.
        seed: The seed of its random numbers.
        times: The time of each row, in seconds or as dates, or a list with such an array for each sequence. By
            default a table's index or clock is used.
        model: A trained model or a checkpoint's path, to use instead of fitting `algo`.
        max_gap: Gaps of more frames stay empty.
        max_std: Values with a greater standard deviation stay empty.
        extrapolate: Whether to fill the frames before the subject enters and after they leave. By default that is
            done for arrays and DataFrames, and not for recordings and Datasets.
        reference: A sequence or a file, or a list of them, that is only learned from.
        place: Markers of the reference to add after the last channel. Wildcards are allowed.
        screen: Whether to look for observed values that are wrong.
        angles: A pattern, such as `"*_angle"`, for further channels that are angles in degrees.
        radians: Patterns for further channels that are angles in radians.
        rotations: Patterns for the channels of rotation vectors, quaternions or matrices. `"*"` names them all.
        keep_zeros: Whether a point that jumps to (0, 0), (0, 0, 0) or (-1, -1) is real. For a file, tell `read`.
        progress: Whether to show a progress bar.
        device: Where to compute, such as "cpu" or "cuda".
        config_dir: A folder with algorithms of your own, as `algo/NAME.yaml`.
        **overrides: Settings of the algorithm. They are the keys of its YAML file.

    Returns:
        An `Estimate` with the input's rows, or a list for a list. NaN stays in a channel that is never seen, in a
        column of labels where the label changes within a gap, and wherever the limits above say so.

    Raises:
        GpdmError: If the data, the algorithm or a setting cannot be used. The message gives the remedy.
    """
    filler = partial(Filler, algo, seed, overrides, model, max_gap, max_std, device=device, config_dir=config_dir)
    options = Options(angles=angles, radians=radians, rotations=rotations, keep_zeros=keep_zeros)
    return _run(partial(filler, screen=screen), sequences, times, options, extrapolate, reference, place, progress)


def clean(
    sequences: Any,
    algo: str = "auto",
    seed: int = 0,
    *,
    smooth: bool = False,
    changes: PathLike | Sequence[Any] | None = None,
    list_changes: PathLike | None = None,
    times: Any = None,
    model: Model | PathLike | None = None,
    max_gap: int | None = None,
    max_std: float | None = None,
    extrapolate: bool | None = None,
    reference: Any = None,
    place: str | Sequence[str] = (),
    screen: bool = True,
    angles: str | None = None,
    radians: Patterns | None = None,
    rotations: Patterns | None = None,
    keep_zeros: bool = False,
    progress: bool = False,
    device: Any = "cpu",
    config_dir: PathLike | None = None,
    **overrides: Any,
) -> Any:
    """Put swapped labels right, replace wrong values, and fill the gaps.

    A sound value is unchanged, with a standard deviation of 0, unless `smooth` removes its jitter.

    Args:
        sequences: A `Recording`, an array, a tensor, a DataFrame or an xarray object, with NaN for missing values.
            A list of them is learned from together.
        algo: The name of the algorithm that fills.
        seed: The seed of its random numbers.
        smooth: Also remove the jitter of sound points. Their standard deviations then describe that jitter, and not
            a tracker's bias.
        changes: Make these changes and no others, in place of the screening's: the path of an edited table, or a
            list of `Fault`s (one such list for each sequence). Gaps are still filled.
        list_changes: The path of a CSV file to which the faults and doubts are written, as a table to edit.
        times: The time of each row, in seconds or as dates, or a list with such an array for each sequence. By
            default a table's index or clock is used.
        model: A trained model or a checkpoint's path, to use instead of fitting `algo`.
        max_gap: Gaps of more frames stay empty.
        max_std: Values with a greater standard deviation stay empty.
        extrapolate: Whether to fill the frames before the subject enters and after they leave. By default that is
            done for arrays and DataFrames, and not for recordings and Datasets.
        reference: A sequence or a file, or a list of them, that is only learned from.
        place: Markers of the reference to add after the last channel. Wildcards are allowed.
        screen: Whether to look for observed values that are wrong.
        angles: A pattern, such as `"*_angle"`, for further channels that are angles in degrees.
        radians: Patterns for further channels that are angles in radians.
        rotations: Patterns for the channels of rotation vectors, quaternions or matrices. `"*"` names them all.
        keep_zeros: Whether a point that jumps to (0, 0), (0, 0, 0) or (-1, -1) is real. For a file, tell `read`.
        progress: Whether to show a progress bar.
        device: Where to compute, such as "cpu" or "cuda".
        config_dir: A folder with algorithms of your own, as `algo/NAME.yaml`.
        **overrides: Settings of the algorithm. They are the keys of its YAML file.

    Returns:
        An `Estimate` with the input's rows, or a list for a list. `.faults` lists every change, and `.doubts` what
        looks wrong but was left alone.

    Raises:
        GpdmError: If the data or a setting cannot be used, or too much looks wrong to tell what is sound.
    """
    filler = partial(Filler, algo, seed, overrides, model, max_gap, max_std, device=device, config_dir=config_dir)
    filler = partial(filler, screen=screen, repair=True, smooth=smooth, list_changes=list_changes)
    options = Options(angles=angles, radians=radians, rotations=rotations, keep_zeros=keep_zeros)
    return _run(filler, sequences, times, options, extrapolate, reference, place, progress, changes)


def _run(
    make: Callable[..., Filler],
    sequences: Any,
    times: Any,
    options: Options,
    extrapolate: bool | None,
    reference: Any,
    place: str | Sequence[str],
    progress: bool,
    changes: Any = None,
) -> Any:
    passed = as_list(sequences)
    if not passed:
        raise GpdmError("There is nothing to fill. Pass a sequence, or a list of them.")
    given = [_read(sequence, own, options) for sequence, own in zip(passed, as_times(times, passed), strict=True)]
    others = [] if reference is None else as_list(reference)
    others = [_read(read(own) if isinstance(own, str | os.PathLike) else own, None, options) for own in others]
    has_subject = isinstance(passed[0], Recording) or hasattr(passed[0], "data_vars")
    filler = make(
        extrapolate=not has_subject if extrapolate is None else extrapolate,
        references=[other.recording for other in others],
        place=[place] if isinstance(place, str) else list(place),
        changes=_on_frames(changes, given),
    )
    if not all(own.named for own in (*given, *others)) and filler.model is None:  # so they are matched by position
        first, *layouts = (Layout((len(own.recording.channels),)) for own in (*given, *others))
        for i, layout in enumerate(layouts, 2):
            first.check_matches(layout, f"Sequence {i}", "the first sequence")
    results = filler.fill([own.recording for own in given], progress, given[0].named)
    estimates = list(map(_as_given, results, given))
    return estimates[0] if passed[0] is sequences else estimates


def _read(sequence: Any, times: Any, options: Options) -> Given:
    given = read_memory(sequence, times, options)
    if np.isnan(given.recording.values).all():
        raise GpdmError("The sequence has no observed value, so there is nothing to fill it from.")
    return given


def _as_given(filled: Filled, given: Given) -> Estimate:
    """The estimate in the input's rows and shape. With placed markers it has more channels, and so is flat."""
    estimate = filled.estimate
    rows = slice(None) if given.frames is None else given.frames
    _warn_of_left(filled.left[rows], filled.recording.channels)
    if len(filled.recording.channels) == len(given.recording.channels):
        mean = given.back(estimate.mean, False)
        std = None if estimate.std is None else given.back(estimate.std, True)
        origin = given.origin
    else:
        mean = estimate.mean[rows]
        std = None if estimate.std is None else estimate.std[rows]
        index = given.origin.index if given.origin.index is not None and len(given.origin.index) == len(mean) else None
        origin = Origin(filled.recording.channels, index, given.origin.clock)
    faults = _on_rows(estimate.faults, given)
    return replace(estimate, mean=mean, std=std, origin=origin, faults=faults, doubts=_on_rows(estimate.doubts, given))


def _on_rows(faults: tuple[Fault, ...], given: Given) -> tuple[Fault, ...]:
    """From the recording's frames, which include the lost ones, to the input's rows."""
    if (frames := given.frames) is None:
        return faults
    return tuple(
        replace(own, first=int(frames.searchsorted(own.first)), last=int(frames.searchsorted(own.last, "right")) - 1)
        for own in faults
    )


def _on_frames(changes: Any, given: Sequence[Given]) -> Any:
    """The reverse, for the faults that a caller passes. Whatever else they are is for the `Filler` to check."""
    if not isinstance(changes, list | tuple):
        return changes
    if len(changes) == len(given) and all(isinstance(own, list | tuple) for own in changes):
        return [_on_frames(own, [sequence]) for own, sequence in zip(changes, given, strict=True)]
    if (frames := given[0].frames) is None or not all(isinstance(own, Fault) for own in changes):
        return changes
    if not all(own.first in range(len(frames)) and own.last in range(len(frames)) for own in changes):
        raise GpdmError(f"A change lies outside the sequence. Give rows from 0 to {len(frames) - 1}.")
    return [replace(own, first=int(frames[own.first]), last=int(frames[own.last])) for own in changes]


def _warn_of_left(left: np.ndarray, channels: Sequence[str]) -> None:
    """Say what stays empty without the caller's asking."""
    for reason in (Left.NEVER_SEEN, Left.NOT_IN_THE_MODEL, Left.LABEL_UNKNOWN):
        if names := [channels[i] for i in np.flatnonzero((left == reason).any(axis=0)).tolist()]:
            cause = "labels that change within a gap" if reason == Left.LABEL_UNKNOWN else reason
            warn(f"These channels are {cause}, so their gaps stay NaN: {listed(names)}.")
    if frames := int((left == Left.SUBJECT_ABSENT).any(axis=1).sum()):
        warn(f"{frames} frames before the subject enters or after they leave stay NaN. extrapolate=True fills them.")
