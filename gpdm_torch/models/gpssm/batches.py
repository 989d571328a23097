"""Sequences of unequal length as a few padded batches, and long ones as pieces."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import max_pool1d
from torch.nn.utils.rnn import pad_sequence

MOST_NUMBERS = 20_000_000  # in the largest tensor of a batch, which bounds the memory
PIECE = 1000  # frames of a long sequence that are smoothed together
LONGEST_PIECE = 10_000  # after which even a channel's long gap is cut, to bound the memory
MARGIN = 100  # observed frames on each side that a piece sees as well


class Padded(NamedTuple):
    """Some sequences, with NaN after their ends."""

    frames: Tensor  # batch × frames × channels
    controls: Tensor  # batch × frames × inputs
    lengths: list[int]


def in_batches(
    work: Callable[[Padded], tuple[Tensor, ...]], sequences: list[Tensor], controls: list[Tensor], cost: int
) -> list[tuple[Tensor, ...]]:
    """Do some work on sequences of similar length together.

    Args:
        work: From a batch to its results, each with the batch as its first axis.
        sequences: The sequences.
        controls: Their controls, which may be longer by the same number of rows.
        cost: How many numbers the work holds for each row of controls.

    Returns:
        Each sequence's results, in the order of the sequences. They are still padded.
    """
    found: dict[int, tuple[Tensor, ...]] = {}
    for group in _groups([len(own) for own in controls], cost):
        frames = pad_sequence([sequences[i] for i in group], batch_first=True, padding_value=torch.nan)
        inputs = pad_sequence([controls[i] for i in group], batch_first=True)
        results = work(Padded(frames, inputs, [len(sequences[i]) for i in group]))
        found |= dict(zip(group, zip(*results, strict=True), strict=True))
    return [found[i] for i in range(len(sequences))]


def _groups(lengths: list[int], cost: int) -> Iterator[list[int]]:
    group: list[int] = []
    for i in sorted(range(len(lengths)), key=lambda i: -lengths[i]):
        if group and (4 * lengths[i] < lengths[group[0]] or (len(group) + 1) * lengths[group[0]] * cost > MOST_NUMBERS):
            yield group
            group = []
        group.append(i)
    if group:
        yield group


def pieces(sequence: Tensor) -> list[tuple[slice, slice]]:
    """Cut a long sequence at observed frames, so that its pieces can be smoothed side by side.

    Returns:
        For each piece, the frames that it answers for, and the wider stretch that it sees.
    """
    observed = ~sequence.isnan()
    seen = observed.any(1).nonzero()[:, 0].tolist()
    nearby = max_pool1d(observed.T.float(), MARGIN // 2 * 2 + 1, stride=1, padding=MARGIN // 2).T > 0
    outside_long_gaps = (nearby | ~observed.any(0)).all(1).tolist()
    cuts = [0]
    for place, t in enumerate(seen[:-MARGIN]):
        if place - cuts[-1] >= (PIECE if outside_long_gaps[t] else LONGEST_PIECE):
            cuts.append(place)

    def frame(place: int) -> int:
        return 0 if place <= 0 else seen[place] if place < len(seen) else len(sequence)

    return [
        (slice(frame(first), frame(stop)), slice(frame(first - MARGIN), frame(stop + MARGIN)))
        for first, stop in zip(cuts, [*cuts[1:], max(len(seen), 1)], strict=True)
    ]
