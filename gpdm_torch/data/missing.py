"""Ways to hide values. Each returns a frames × channels mask that is true where a value is hidden.

A window is `[first, last]`, 1-based and inclusive. Without one, the middle third is hidden.
"""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from gpdm_torch.config import call_target
from gpdm_torch.data.recording import Recording
from gpdm_torch.errors import GpdmError, whole_number

Hidden = NDArray[np.bool_]
Shape = tuple[int, int]
Window = Sequence[int] | None


def hide(recordings: Sequence[Recording], config: Mapping[str, Any], seed: int) -> list[Recording]:
    """The recordings with NaN where the regime of a `missing` config hides their values.

    Its optional `sequences` lists those to damage, counting from 1, or from the end if negative.
    """
    random, count = np.random.default_rng(whole_number("seed", seed, 0)), len(recordings)
    regime = dict(config)
    chosen = regime.pop("sequences", None) or range(1, count + 1)
    if not (isinstance(chosen, Sequence) and all(isinstance(n, int) and 1 <= abs(n) <= count for n in chosen)):
        raise GpdmError(f"missing.sequences is {chosen!r}. Give a list of numbers from 1 to {count}.")
    damaged = list(recordings)
    for i in (n - 1 if n > 0 else n for n in chosen):
        values = recordings[i].values
        damaged[i] = recordings[i].with_values(np.where(call_target(regime, values.shape, random), np.nan, values))
    return damaged


def none(shape: Shape, random: Generator) -> Hidden:
    return np.zeros(shape, dtype=bool)


def rows(shape: Shape, random: Generator, frames: Window = None) -> Hidden:
    """S1: whole frames."""
    return block(shape, random, frames, [1, shape[1]])


def columns(shape: Shape, random: Generator, channels: Window = None) -> Hidden:
    """S2: whole channels."""
    return block(shape, random, [1, shape[0]], channels)


def block(shape: Shape, random: Generator, frames: Window = None, channels: Window = None) -> Hidden:
    """S3: the same channels for a run of frames."""
    return np.outer(_inside(frames, shape[0], "frames"), _inside(channels, shape[1], "channels"))


def split_block(
    shape: Shape, random: Generator, frames: Window = None, channels: Window = None, parts: int = 2
) -> Hidden:
    """S3.1: as many frames and channels as the windows hold, each in separate runs. They still form a matrix."""
    return np.outer(
        _runs(frames, shape[0], "frames", parts, random), _runs(channels, shape[1], "channels", parts, random)
    )


def blocks(shape: Shape, random: Generator, frames: Window = None, channels: Window = None, parts: int = 2) -> Hidden:
    """S3.2: the window's channels in `parts` groups, each hidden for as long as the window but at its own time."""
    length = int(_inside(frames, shape[0], "frames").sum())
    groups = np.array_split(np.flatnonzero(_inside(channels, shape[1], "channels")), whole_number("parts", parts))
    starts = random.choice(shape[0] - length + 1, parts, replace=parts > shape[0] - length + 1)
    hidden = none(shape, random)
    for start, group in zip(starts, groups, strict=True):
        hidden[start : start + length, group] = True
    return hidden


def scattered(shape: Shape, random: Generator, ratio: float = 0.1) -> Hidden:
    """Each value independently."""
    if not isinstance(ratio, Real) or not 0 <= ratio < 1:
        raise GpdmError(f"missing.ratio must be at least 0 and below 1, not {ratio!r}.")
    return random.random(shape) < ratio


def future(shape: Shape, random: Generator, given: float | None = None) -> Hidden:
    """Every frame after the first `given`, which is a number of frames or a share of them. By default it is half."""
    given = 0.5 if given is None else given
    is_share = isinstance(given, float) and 0 < given < 1
    count = max(1, int(given * shape[0])) if is_share else given
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count < shape[0]:
        raise GpdmError(
            f"missing.given is {given!r}, for a sequence of {shape[0]} frames. "
            f"Give a number of frames from 1 to {shape[0] - 1}, or a share such as 0.8."
        )
    return rows(shape, random, [int(count) + 1, shape[0]])


def like_own_gaps(recordings: Sequence[Recording], seed: int) -> list[Recording]:
    """Hide observed values in the shape of the real gaps, shifted in time, to have a truth to measure against."""
    random, held_out = np.random.default_rng(seed), []
    for recording in recordings:
        gaps = np.isnan(recording.values)
        frames = np.flatnonzero(~gaps.all(1))
        frames = np.arange(frames[0], frames[-1] + 1) if len(frames) else frames  # while the subject is there
        hidden = np.zeros_like(gaps)
        hidden[frames] = np.roll(gaps[frames], round(len(frames) * random.uniform(0.25, 0.75)), axis=0) & ~gaps[frames]
        hidden &= hidden.cumsum(0) <= (~gaps).sum(0) // 4  # a channel keeps three quarters of what it has
        held_out.append(recording.with_values(np.where(hidden, np.nan, recording.values)))
    return held_out


def _inside(window: Window, size: int, kind: str) -> Hidden:
    if window is None:
        window = [size // 3 + 1, max(size // 3 + 1, 2 * size // 3)]
    if not (isinstance(window, Sequence) and len(window) == 2 and all(isinstance(end, Integral) for end in window)):
        raise GpdmError(f"missing.{kind} must be [first, last] in whole numbers, not {window!r}.")
    if not 1 <= window[0] <= window[1] <= size:
        raise GpdmError(
            f"The window of {kind} {window[0]}–{window[1]} lies outside the data, which has {size} {kind}. "
            f"Set missing.{kind}=[first,last] within 1–{size}."
        )
    return (np.arange(1, size + 1) >= window[0]) & (np.arange(1, size + 1) <= window[1])


def _runs(window: Window, size: int, kind: str, parts: int, random: Generator) -> Hidden:
    """As many indices as the window holds, in `parts` runs with at least one index between them."""
    count = int(_inside(window, size, kind).sum())
    parts = min(whole_number("parts", parts), count, size - count + 1)
    skipped = np.sort(random.choice(size - count + 1, parts, replace=False))
    chosen = np.zeros(size, dtype=bool)
    for skip, run in zip(skipped, np.array_split(np.arange(count), parts), strict=True):
        chosen[run + skip] = True
    return chosen
