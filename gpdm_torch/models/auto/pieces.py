"""Long sequences in pieces, so that time grows linearly with their length and working memory not at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.masks import alike
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Flags, Frames


@dataclass(frozen=True)
class Piece:
    """Frames that are filled together. The shares of all pieces add up to one in every frame."""

    frames: Frames  # of the whole timeline
    lengths: list[int]  # of the stretches that these make
    share: Float[Tensor, " some"]  # zero in those that are only learned from


def cut(seen: Flags, lengths: Sequence[int], longest: int | None) -> list[Piece]:
    """One piece for all the sequences of up to `longest` frames, and several for each of the others.

    Every piece learns from the short sequences, which may be a subject's other trials.
    """
    time, sizes = torch.arange(len(seen)), torch.tensor(lengths)
    if longest is None or max(lengths) <= longest:
        return [Piece(time, list(lengths), torch.ones(len(seen), dtype=torch.float64))]
    sequence, short = torch.repeat_interleave(sizes), (sizes <= longest).repeat_interleave(sizes)
    groups = seen[:, [channels[0] for channels in alike(seen)]].T.contiguous()

    def piece(kept: Tensor, share: Tensor) -> Piece:
        frames = _with_passages(kept, groups).nonzero()[:, 0]
        stretch = frames - torch.arange(len(frames)) + sequence[frames]  # rises at a jump, and with the sequence
        return Piece(frames, stretch.unique_consecutive(return_counts=True)[1].tolist(), share[frames])

    pieces = [piece(short, short.double())] if short.any() else []
    for first, stop in pairwise(accumulate(lengths, initial=0)):
        if stop - first > longest:
            own, count = (time >= first) & (time < stop), -(-(stop - first) // longest)
            cuts = [first + (stop - first) * i // count for i in range(1, count)]
            for start, end in pairwise([-torch.inf, *cuts, torch.inf]):
                near = own & (time >= start - tuning.MARGIN) & (time < end + tuning.MARGIN)
                pieces.append(piece(near | short, own * (_rise(time - start) - _rise(time - end))))
    return pieces


def _rise(time: Tensor) -> Tensor:
    """From 0 to 1 around time zero, with no kink: 3x² − 2x³."""
    x = (0.5 + time.double() / (2 * tuning.FADE)).clamp(0, 1)
    return x * x * (3 - 2 * x)


def _with_passages(kept: Tensor, groups: Tensor) -> Tensor:
    """The `kept` frames, and for each group of channels that they barely show, the passage that shows it most."""
    kept = kept.clone()
    for seen in groups:
        if (seen & kept).count_nonzero() < tuning.PASSAGE // 2 and (others := seen & ~kept).any():
            counts = others.cumsum(0)
            ahead = counts[(torch.arange(len(seen)) + tuning.PASSAGE - 1).clamp_max(len(seen) - 1)] - counts
            start = int(((1 + ahead) * others).argmax())
            kept[start : start + tuning.PASSAGE] = True
    return kept
