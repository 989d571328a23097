"""What can be wrong with observed values."""

from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["spike", "jump", "edge", "frozen", "unlikely", "swap"]


@dataclass(frozen=True)
class Fault:
    """A stretch of frames in which a marker or channel is wrong, or some markers have each other's labels.

    Attributes:
        kind: What it looks like. A `spike` is a displacement of one or two frames, and a `jump` a longer one. An
            `edge` lies beside a gap, a `frozen` value repeats exactly, and an `unlikely` one has a low score from its
            tracker. In a `swap`, markers have each other's labels.
        names: The marker or channel. For a swap, its pairs in turn: a, a's partner, b, b's partner.
        first: The first row of the values, counted from 0.
        last: The last row, which is included.
        size: The greatest distance from where it should be, in its own units. NaN if nothing says where that is.
        channels: The columns of `names`, in their order.
        probability: The estimated chance that the stretch is wrong. It is 1 for a change that a person asked for.
    """

    kind: Kind
    names: tuple[str, ...]
    first: int
    last: int
    size: float = float("nan")
    channels: tuple[int, ...] = field(default=(), repr=False)
    probability: float = 1.0
