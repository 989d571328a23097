"""Channels that miss the same frames share a covariance matrix, so they are handled together."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from jaxtyping import Bool, Int
from torch import Tensor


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

    @cached_property
    def in_numpy(self) -> "Mask":
        """The same mask with NumPy arrays for tensors."""
        twin = copy(self)
        for name in ("observed", "groups", "mostly_missed", "mostly_seen"):
            setattr(twin, name, _in_numpy(getattr(self, name)))
        return twin

    def _padded(self, lists: list[Tensor]) -> tuple[Tensor, Tensor]:
        """Lists of indices as rows that are padded with zeros, and where those are real."""
        lengths = self.counts.new_tensor([len(indices) for indices in lists])
        real = torch.arange(max(map(len, lists), default=0), device=lengths.device) < lengths[:, None]
        return lengths.new_zeros(real.shape).masked_scatter(real, torch.cat([lengths[:0], *lists])), real


def _in_numpy(value: Any) -> Any:
    if isinstance(value, Group | Padded):
        return type(value)(*map(_in_numpy, vars(value).values()))
    if isinstance(value, list):
        return list(map(_in_numpy, value))
    return value.numpy() if isinstance(value, Tensor) else value
