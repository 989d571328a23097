"""What can be wrong with observed values."""

from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["spike", "jump", "edge", "frozen", "unlikely", "swap"]


@dataclass(frozen=True)
class Fault:
    """A stretch of frames in which a marker or channel is wrong, or in which some markers have each other's labels."""

    kind: Kind
    names: tuple[str, ...]  # one, or for a swap its pairs in turn: a, a's partner, b, b's partner
    first: int  # a row of the values, counted from 0
    last: int  # included
    size: float  # the greatest distance from where it should be, in its own units; NaN if nothing says where
    channels: tuple[int, ...] = field(default=(), repr=False)  # the columns of `names`, in their order
