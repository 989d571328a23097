"""Bounds on what a file may claim, so that a damaged one is refused before it takes the machine's memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.errors import GpdmError

MAX_BYTES = 2_000_000_000
MAX_FRAMES = 10_000_000
MAX_LINES = 10_000_000
MAX_CHANNELS = 20_000
MAX_VALUES = 250_000_000
MAX_DEPTH = 200  # of a skeleton
MAX_FRAMES_PER_ROW = 100  # so that one damaged frame number cannot ask for millions of empty frames


def check_size(frames: int, channels: int) -> None:
    for count, limit, kind in (
        (frames, MAX_FRAMES, "frames"),
        (channels, MAX_CHANNELS, "channels"),
        (frames * channels, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise GpdmError(f"{count:,} {kind} are over the limit of {limit:,}. Split the recording, or export less.")


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise GpdmError(f"The skeleton is deeper than the limit of {MAX_DEPTH} joints. Check its hierarchy.")


def frame_offsets(numbers: NDArray[np.float64], rows: Sequence[int], row: str = "Line") -> NDArray[np.int64]:
    """Each row's frame from 0, given its frame number. Numbers that are skipped become gaps."""
    wrong = ~(np.abs(numbers) < 1e15) | (numbers != numbers.round())
    wrong[1:] |= ~(np.diff(numbers) > 0)
    if wrong.any():
        raise GpdmError(
            f"{row} {rows[int(wrong.argmax())] + 1} has the frame number {numbers[wrong.argmax()]:.15g}. "
            "Frame numbers are whole and rise: correct it, give each trial its own file, or name each row's animal "
            "in a column called track."
        )
    if numbers[-1] - numbers[0] > MAX_FRAMES_PER_ROW * max(len(rows), 100):
        jumps = np.diff(numbers)
        raise GpdmError(
            f"{row} {rows[int(jumps.argmax()) + 1] + 1} skips {jumps.max() - 1:,.0f} frames, over the limit for "
            f"{len(rows):,} rows. Correct its frame number or time, or split the file there."
        )
    return (numbers - numbers[0]).astype(np.int64)
