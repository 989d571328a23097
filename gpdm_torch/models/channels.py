"""Which channels vary. One that does not has an unbounded density, which would swamp that of all the others."""

import torch
from jaxtyping import Bool, Float
from torch import Tensor

_ROUNDING = 1e-13  # of a channel's own size or of the widest channel's spread


def spreads(values: Float[Tensor, "frames channels"]) -> Float[Tensor, " channels"]:
    """Each channel's standard deviation over its observed values."""
    return (values - values.nanmean(0)).square().nanmean(0).sqrt()


def varying(values: Float[Tensor, "frames channels"]) -> Bool[Tensor, " channels"]:
    """The channels that change by more than rounding error."""
    spread = spreads(values).nan_to_num()
    return spread > _ROUNDING * torch.maximum(spread.max(), values.nanmean(0).abs())


def ignored(values: Float[Tensor, "frames channels"], constant_channels: str) -> Bool[Tensor, " channels"]:
    """The channels that the setting `constant_channels` leaves out. If no channel varies, all are kept."""
    varies = varying(values)
    return ~varies & varies.any() & (constant_channels == "ignore")
