"""Channels that miss the same frames share a covariance matrix, so they are handled together."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor


@dataclass(frozen=True)
class Group:
    channels: Tensor
    seen: Tensor  # indices of frames
    missed: Tensor


@dataclass(frozen=True)
class Padded:
    """Groups that miss few frames, as one batch. `rows` lists the missed frames, and `real` is false in its padding."""

    channels: Tensor  # c
    member: Tensor  # c: each channel's group
    sizes: Tensor  # g: channels in each group
    rows: Tensor  # g × m
    real: Tensor  # g × m
    touched: Tensor  # u: the frames that any of the groups misses
    cells: Tensor  # g × m × m: positions in a flattened u × u matrix


class Mask:
    """Which values of a frames × channels matrix are observed. Build it once: the grouping is the costly part."""

    def __init__(self, observed: Tensor) -> None:
        self.observed = observed
        self.counts = observed.sum(0)
        self.complete = bool(observed.all())

    @cached_property
    @torch.inference_mode(False)  # autograd may meet the cached tensors later
    def groups(self) -> list[Group]:
        """Every group that sees a frame."""
        members: dict[bytes, list[int]] = {}
        for channel, pattern in enumerate(self.observed.T.cpu().numpy()):
            if pattern.any():
                members.setdefault(pattern.tobytes(), []).append(channel)
        patterns = [(self.counts.new_tensor(c), self.observed[:, c[0]]) for c in members.values()]
        return [Group(channels, seen.nonzero()[:, 0], (~seen).nonzero()[:, 0]) for channels, seen in patterns]

    @cached_property
    def mostly_missed(self) -> list[Group]:
        return [group for group in self.groups if len(group.missed) > len(group.seen)]

    @cached_property
    @torch.inference_mode(False)
    def mostly_seen(self) -> Padded | None:
        groups = [group for group in self.groups if len(group.missed) <= len(group.seen)]
        if not groups:
            return None
        width = max(len(group.missed) for group in groups)
        lengths = self.counts.new_tensor([len(group.missed) for group in groups])
        sizes = self.counts.new_tensor([len(group.channels) for group in groups])
        real = torch.arange(width, device=sizes.device) < lengths[:, None]
        missed = torch.cat([group.missed for group in groups])
        touched, places = missed.unique(return_inverse=True)
        rows, local = (sizes.new_zeros(real.shape).masked_scatter(real, source) for source in (missed, places))
        cells = local[:, :, None] * len(touched) + local[:, None, :]
        channels = torch.cat([group.channels for group in groups])
        return Padded(channels, torch.repeat_interleave(sizes), sizes, rows, real, touched, cells)
