"""A trained model's channels, found in a recording by name."""

from collections import Counter
from collections.abc import Callable, Sequence
from unicodedata import normalize

import numpy as np

from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, warn
from gpdm_torch.models.base import Model


def match(recording: Recording, model: Model, named: bool = True) -> dict[int, int]:
    """The model's channel for each of the recording's that it has learned. Without names, position decides."""
    layout, width = model.corpus.layout, len(recording.channels)
    if named and layout.channels:
        pairs = _by_name(recording.channels, layout.channels)
    elif width == layout.width:
        pairs = {i: i for i in range(width)}
    else:
        raise GpdmError(
            f"The recording has {width} channels and the model {layout.width}, and one of them has no names to match. "
            "Use a model that was trained on the same channels."
        )
    signals, learned = set(recording.signals), set(np.flatnonzero(model.seen))
    pairs = {mine: theirs for mine, theirs in pairs.items() if theirs in learned and mine in signals}
    if not pairs:
        raise GpdmError(
            f"The model knows none of these channels: it has {layout.names[0]!r}, and the recording "
            f"{recording.channels[0]!r}. Use a model that was trained on the same markers."
        )
    if recording.fps and layout.fps and not np.isclose(recording.fps, layout.fps, rtol=0.01):
        warn(
            f"The model learned at {layout.fps:g} Hz and this recording is at {recording.fps:g}, so it may fill badly."
        )
    trained = np.concatenate(model.corpus.sequences)[:, list(pairs.values())]
    ours, theirs = (
        np.sqrt(np.nansum(v**2) / max((~np.isnan(v)).sum(), 1)) for v in (recording.values[:, list(pairs)], trained)
    )
    if ours > 50 * theirs or theirs > 50 * ours:
        warn(f"The values are about {ours:.3g} in size, and the model's {theirs:.3g}. Check that the units agree.")
    return pairs


def _by_name(ours: Sequence[str], theirs: Sequence[str]) -> dict[int, int]:
    """Equal names, or if there are none, names that are unique and equal but for letter case and `subject:`."""
    return alike(ours, theirs, str) or alike(ours, theirs, plain_name)


def alike(ours: Sequence[str], theirs: Sequence[str], key: Callable[[str], str]) -> dict[int, int]:
    """Pairs of names with the same key, which no other name on either side has."""
    mine, positions = Counter(map(key, ours)), {key(name): i for i, name in enumerate(theirs)}
    once = {name for name, count in Counter(map(key, theirs)).items() if count == 1 == mine[name]}
    return {i: positions[key(name)] for i, name in enumerate(ours) if key(name) in once}


def plain_name(name: str) -> str:
    return normalize("NFKC", name).rpartition(":")[2].casefold()


def listed(names: Sequence[str], most: int = 6) -> str:
    """The first few names, for a message."""
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")
