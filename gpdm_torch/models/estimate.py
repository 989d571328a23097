"""What models return."""

from dataclasses import dataclass

from torch import Tensor

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.recording import Array

Z_90 = 1.6448536269514722  # a 90% interval reaches this many standard deviations to each side
Moments = tuple[Tensor, Tensor | None]  # mean and standard deviation inside a model, each frames × channels


@dataclass(frozen=True, eq=False)
class Estimate:
    """Estimated values with their uncertainty, in the data's shape and units.

    Attributes:
        mean: The estimate of each value.
        std: Its standard deviation, or None for an algorithm without error bars.
        faults: The stretches that `fill` suspects, or that `clean` repaired.
        doubts: The stretches that look wrong to `clean`, but that it left alone.
        samples: Joint random draws, samples × frames × channels, or None unless they were asked for.
    """

    mean: Array
    std: Array | None
    faults: tuple[Fault, ...] = ()
    doubts: tuple[Fault, ...] = ()
    samples: Array | None = None
