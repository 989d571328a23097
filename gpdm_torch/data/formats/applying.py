"""What the options make of a file's values. One that finds nothing to act on says so."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from gpdm_torch.data.formats.categories import find_categories
from gpdm_torch.data.formats.options import Options, Patterns
from gpdm_torch.data.formats.orientations import find_orientations, named_rotations, with_rotations
from gpdm_torch.data.formats.placeholders import find_placeholders
from gpdm_torch.data.gaps import Mask, tracks
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, warn


def apply_options(found: Recording, options: Options) -> Recording:
    """From the recording that a parser found, whose values it changes."""
    recording = replace(found, passive=_passive(found, options), fps=float(options.fps) if options.fps else found.fps)
    if options.missing_value is not None:
        recording.values[_equal_to(recording, options.missing_value) & ~found.locked] = np.nan
    settled = bool(found.source and found.source.declares_angles)
    recording = find_orientations(with_named_orientations(recording, options), angles=not settled)
    if options.keep_zeros:
        zeros = (found.values == 0).any() if not found.points else False
        if not zeros and not any(np.isin(found.values[:, own], (0, -1)).all(axis=1).any() for own in found.points):
            warn("--keep-zeros changes nothing: no point is at (0, 0), (0, 0, 0) or (-1, -1).")
    elif (lost := _stored_as_numbers(recording)).any():
        recording = replace(recording, values=np.where(lost, np.nan, recording.values))
    if options.min_likelihood:
        recording.values[_unlikely(recording, options.min_likelihood) & ~found.locked] = np.nan
    return find_categories(recording)


def with_named_orientations(recording: Recording, options: Options) -> Recording:
    """Only `angles`, `radians` and `rotations`."""
    if options.angles:
        recording = _with_angles(recording, options.angles, "angles")
    if options.radians:
        recording = _with_angles(recording, options.radians, "radians")
    return _with_rotations(recording, options.rotations) if options.rotations else recording


def _stored_as_numbers(recording: Recording) -> Mask:
    """A quaternion or a matrix of zeros is no rotation, and so is certain to be a gap."""
    source = recording.source
    literal = bool(source and source.literal)
    impossible = [own.channels for own in recording.rotations if len(own.channels) > 3 and not literal]
    certain = dict.fromkeys([*(source.zeros if source else ()), *impossible])
    return find_placeholders(recording, list(certain), not literal)


def apply_cutoff(found: Recording, options: Options | None) -> Recording:
    """Only `min_likelihood`, if the file has likelihoods."""
    if not (options and options.min_likelihood) or found.likelihood is None:
        return found
    found.values[_unlikely(found, options.min_likelihood) & ~found.locked] = np.nan
    return replace(found, source=replace(found.source, options=options))


def _with_angles(recording: Recording, patterns: Patterns, unit: str) -> Recording:
    """`unit` is "angles" for degrees, or "radians". Three angles are no marker, whatever their names."""
    named = set[int]().union(*_matches(recording, patterns, unit, whole=False))
    degrees = {*recording.angles, *named} if unit == "angles" else set(recording.angles) - named
    radians = {*recording.radians, *named} if unit == "radians" else set(recording.radians) - named
    kept = [k for k, point in enumerate(recording.points) if not (degrees | radians).issuperset(point)]
    return replace(recording.with_points(kept), angles=tuple(sorted(degrees)), radians=tuple(sorted(radians)))


def _with_rotations(recording: Recording, patterns: Patterns) -> Recording:
    """The patterns may each name some rotations, or together name the channels of one."""
    matches = _matches(recording, patterns, "rotations")
    groups = [sorted(own) for own in matches] if min(map(len, matches)) > 2 else [sorted(set[int]().union(*matches))]
    for channels in groups:
        recording = with_rotations(recording, named_rotations(recording, channels, str(patterns)))
    return recording


def _passive(recording: Recording, options: Options) -> tuple[int, ...]:
    """A pattern of `only` that matches no signal asks for what is otherwise left alone, such as forces."""
    signals = set(recording.signals)
    if options.only:
        signals = {i for found in _matches(recording, options.only, "only") for i in found & signals or found}
    if options.skip:
        signals = signals.difference(*_matches(recording, options.skip, "skip"))
    if recording.signals and not signals:
        raise GpdmError("--skip leaves no signal. Skip less.")
    return tuple(i for i in range(len(recording.channels)) if i not in signals)


def _matches(recording: Recording, patterns: Patterns, option: str, whole: bool = True) -> list[set[int]]:
    """The channels of each pattern. It may name a channel or a marker, with or without its subject."""
    named: list[tuple[str, Sequence[int]]] = []
    for track in tracks(recording):
        named += [(track.name, track.channels)]
        named += [(recording.channels[i], track.channels if whole else [i]) for i in track.channels]
    named = [(form.lower(), channels) for name, channels in named for form in {name, name.rpartition(":")[2]}]

    def matching(pattern: str) -> set[int]:
        pattern = pattern.strip().lower()
        return {i for name, channels in named if name == pattern or fnmatchcase(name, pattern) for i in channels}

    found = []
    for given in map(str, [patterns] if isinstance(patterns, str | int) else patterns):
        for pattern in [given] if matching(given) else given.split(","):
            found.append(matching(pattern))
            if not found[-1]:
                first = ", ".join(map(repr, recording.channels[:3]))
                raise GpdmError(f"No channel matches --{option} {pattern!r}. The first are {first}.")
    return found


def _equal_to(recording: Recording, sentinel: float) -> Mask:
    values = recording.values
    equal = (values == sentinel) | (values == float(np.float32(sentinel)))
    if sentinel == 0:  # one coordinate may well be zero, and so may a force
        equal[:, list(recording.passive)] = False
        for group in (*recording.points, *(rotation.channels for rotation in recording.rotations)):
            equal[:, group] = equal[:, group].all(axis=1, keepdims=True)
    if not equal.any():
        warn(f"--missing-value changes nothing: no {'signal' if sentinel == 0 else 'value'} is {sentinel:g}.")
    return equal


def _unlikely(recording: Recording, cutoff: float) -> Mask:
    if recording.likelihood is None:
        raise GpdmError(
            "--min-likelihood finds no likelihood in this file. Leave it out, or name a table's columns as in "
            "nose_x, nose_y, nose_likelihood."
        )
    low = np.zeros(recording.values.shape, bool)
    for point, likelihood in zip(recording.points, recording.likelihood.T, strict=True):
        low[:, point] = likelihood[:, None] < cutoff
    if not low.any():
        warn(f"--min-likelihood changes nothing: no point's likelihood is under {cutoff:g}.")
    return low
