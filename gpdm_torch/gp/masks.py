"""Channels that miss the same frames share a covariance matrix, so they are handled together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from jaxtyping import Bool, Int
from torch import Tensor


def alike(flags: Tensor | np.ndarray) -> list[tuple[int, ...]]:
    """The columns of a frames × channels matrix, grouped where they are equal, in the order of their first members."""
    columns = flags.T.contiguous().cpu().numpy() if isinstance(flags, Tensor) else flags.T
    groups: dict[bytes, list[int]] = {}
    for channel, column in enumerate(columns):
        groups.setdefault(column.tobytes(), []).append(channel)
    return [tuple(channels) for channels in groups.values()]


@dataclass(frozen=True)
class Group:
    channels: Tensor
    seen: Tensor  # indices of frames
    missed: Tensor


@dataclass(frozen=True)
class Padded:
    """Groups that miss few frames, as one batch: g groups of up to c channels miss up to m of the u touched frames."""

    channels: int  # in these groups, and those that miss nothing
    sizes: Int[Tensor, " g"]  # channels in each group
    touched: Int[Tensor, " u"]
    cells: Int[Tensor, " g*m*m"]  # each group's pairs of missed frames, as positions in a flattened u × u matrix
    real_cells: Bool[Tensor, "g m m"]  # false in the padding
    padding: Bool[Tensor, "g m"]
    gaps: Int[Tensor, " g*c*m"]  # each group's missed values, as positions in a flattened channels × u matrix
    real_gaps: Bool[Tensor, "g c m"]


class Mask:
    """Which values of a frames × channels matrix are observed. Build it once: the grouping is the costly part."""

    def __init__(self, observed: Tensor) -> None:
        self.observed = observed
        self.counts = observed.sum(0)
        self.complete = bool(observed.all())

    @cached_property
    def groups(self) -> list[Group]:
        """Every group that sees a frame."""
        groups = []
        for channels in alike(self.observed):
            seen = self.observed[:, channels[0]]
            groups.append(Group(self.counts.new_tensor(channels), seen.nonzero()[:, 0], (~seen).nonzero()[:, 0]))
        return [group for group in groups if len(group.seen)]

    @cached_property
    def mostly_missed(self) -> list[Group]:
        return [group for group in self.groups if len(group.missed) > len(group.seen)]

    @cached_property
    def mostly_seen(self) -> Padded | None:
        groups = [group for group in self.groups if len(group.missed) <= len(group.seen)]
        if not groups:
            return None
        gapped = [group for group in groups if len(group.missed)]
        missed, real = self._padded([group.missed for group in gapped])
        channels, member = self._padded([group.channels for group in gapped])
        touched, places = missed[real].unique(return_inverse=True)
        rows = missed.masked_scatter(real, places)[:, None]
        return Padded(
            sum(len(group.channels) for group in groups),
            member.sum(1),
            touched,
            (rows.mT * len(touched) + rows).flatten(),
            real[:, :, None] & real[:, None],
            ~real,
            (channels[:, :, None] * len(touched) + rows).flatten(),
            member[:, :, None] & real[:, None],
        )

    def _padded(self, lists: list[Tensor]) -> tuple[Tensor, Tensor]:
        """Lists of indices as rows that are padded with zeros, and where those are real."""
        lengths = self.counts.new_tensor([len(indices) for indices in lists])
        real = torch.arange(max(map(len, lists), default=0), device=lengths.device) < lengths[:, None]
        return lengths.new_zeros(real.shape).masked_scatter(real, torch.cat([lengths[:0], *lists])), real
