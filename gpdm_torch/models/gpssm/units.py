"""From the data's units to standardised ones, and back."""

from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor, nn

from gpdm_torch.data.sequences import as_new_controls
from gpdm_torch.models.channels import spreads, varying


class Units(nn.Module):
    """Gives each channel and each control a mean of 0 and a standard deviation of 1.

    A channel that does not vary has the scale 0. The model sees it as missing, and it comes back as its constant.

    Args:
        values: The training frames.
        controls: Their controls, or None.
        history: How many frames of controls the transition sees.
    """

    centre: Float[Tensor, " channels"]
    scale: Float[Tensor, " channels"]
    control_centre: Float[Tensor, " inputs"]
    control_scale: Float[Tensor, " inputs"]

    def __init__(self, values: Tensor, controls: Tensor | None, history: int) -> None:
        super().__init__()
        self.history = history
        self.register_buffer("centre", values.nanmean(0))
        self.register_buffer("scale", spreads(values) * varying(values))
        controls = values[:, :0] if controls is None else controls
        self.register_buffer("control_centre", controls.mean(0))
        spread = spreads(controls)
        self.register_buffer("control_scale", spread.where(spread > 1e-13 * self.control_centre.abs(), 1.0))

    @property
    def inputs(self) -> int:
        """The number of control inputs."""
        return len(self.control_centre)

    def standardise(self, values: Tensor) -> Float[Tensor, "... channels"]:
        """Values as the model sees them."""
        varies = self.scale > 0
        return ((values - self.centre) / self.scale.where(varies, 1.0)).where(varies, torch.nan)

    def restore(self, values: Tensor) -> Float[Tensor, "... channels"]:
        """Standardised values in the data's units."""
        return self.centre + self.scale * values

    def restore_moments(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        """A standardised mean and variance as a mean and a standard deviation in the data's units."""
        return self.restore(mean), self.scale * variance.sqrt()

    def log_jacobian(self, values: Float[Tensor, "frames channels"]) -> Float[Tensor, ""]:
        """What turns a log-density of standardised values into one in the data's units."""
        return -(~values.isnan() * self.scale.where(self.scale > 0, 1.0).log()).sum()

    def standardise_controls(self, controls: Any, frames: int) -> Float[Tensor, "frames inputs"]:
        """A user's controls for so many frames, checked. A model without controls gets no columns."""
        given = as_new_controls(controls, frames, self.inputs)
        if given is None:
            return self.centre.new_zeros(frames, 0)
        return (self.centre.new_tensor(given) - self.control_centre) / self.control_scale

    def with_history(self, controls: Float[Tensor, "frames inputs"]) -> Float[Tensor, "frames recent_inputs"]:
        """Each row followed by the rows before it, newest first. Before the first row, the controls are held at it."""
        rows = torch.arange(len(controls), device=controls.device)[:, None]
        return controls[(rows - torch.arange(self.history, device=controls.device)).clamp_min(0)].flatten(1)
