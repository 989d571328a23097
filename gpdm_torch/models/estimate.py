"""What models return."""

from dataclasses import dataclass, field
from typing import Any

from torch import Tensor

from gpdm_torch.data.faults import Fault
from gpdm_torch.data.origin import Origin
from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError, one_of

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
        origin: The labels that the input came with, which `to_pandas` and `to_xarray` put back.
    """

    mean: Array
    std: Array | None
    faults: tuple[Fault, ...] = ()
    doubts: tuple[Fault, ...] = ()
    samples: Array | None = None
    origin: Origin = field(default_factory=Origin, repr=False)

    def to_pandas(self, part: str = "mean") -> Any:
        """Convert to a table.

        Args:
            part: "mean" or "std".

        Returns:
            A DataFrame. If the input was one, it has the same index and columns, and its text and clocks are
            unchanged. A Series comes back as a Series. Otherwise there is a column for each channel.

        Raises:
            GpdmError: If the algorithm gives no standard deviations, or pandas is not installed.
        """
        return self.origin.to_pandas(self._part(part))

    def to_xarray(self, part: str = "mean") -> Any:
        """Convert to a labelled array.

        Args:
            part: "mean" or "std".

        Returns:
            If the input was a Dataset, a copy of it in which `position` holds this part. Otherwise a DataArray,
            with the input's coordinates if it had any.

        Raises:
            GpdmError: If the algorithm gives no standard deviations, or xarray is not installed.
        """
        return self.origin.to_xarray(self._part(part))

    def _part(self, part: str) -> Array:
        values = self.mean if one_of("part", part, ("mean", "std")) == "mean" else self.std
        if values is None:
            raise GpdmError("This algorithm gives no standard deviations. Use one that does, such as auto.")
        return values
