"""What models return."""

from dataclasses import dataclass

from torch import Tensor

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.recording import Array

Z_90 = 1.6448536269514722  # a 90% interval reaches this many standard deviations to each side
Moments = tuple[Tensor, Tensor | None]  # mean and standard deviation inside a model, each frames × channels


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values and their standard deviations, in the data's shape and units. `std` is None for a method without one."""

    mean: Array
    std: Array | None
    faults: tuple[Fault, ...] = ()  # what `fill` suspects, or what `clean` repaired
