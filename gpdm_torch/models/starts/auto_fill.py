"""A first fill by the algorithm `auto`."""

import torch
from torch import Tensor

from gpdm_torch.config import algo_config
from gpdm_torch.data.sequences import Corpus, Layout
from gpdm_torch.gp.neighbours import interpolate
from gpdm_torch.models.checkpoint.registry import build_model

_SHORT_GAP = 3  # frames that a straight line crosses well enough, at no cost


def auto_fill(
    wanted: list[Tensor], others: list[Tensor], layout: Layout, constant_channels: str
) -> tuple[Tensor, Tensor]:
    """The mean and standard deviation of the `wanted` sequences, end to end. The `others` are only learned from.

    `auto` runs without its trial gaps. Short gaps get straight lines, and a standard deviation of zero.
    """
    sequences = [without_short_gaps(y) for y in (*wanted, *others)]
    values = torch.cat(sequences)[: sum(map(len, wanted))]
    if not values.isnan().any():
        return values, torch.zeros_like(values)
    settings = {"trials": 0, "members.multi_gpds": None, "constant_channels": constant_channels}
    model = build_model(algo_config("auto", settings))
    plain = Layout(layout.shape, points=layout.points)  # angles stay as the model sees them, not unwound
    model.learn(Corpus([y.cpu().numpy() for y in sequences], plain), device=values.device)
    estimates = model.reconstruct()[: len(wanted)]
    mean = torch.cat([values.new_tensor(estimate.mean) for estimate in estimates])
    std = torch.cat([values.new_tensor(estimate.std) for estimate in estimates])
    return mean, std


def without_short_gaps(y: Tensor) -> Tensor:
    reach = min(_SHORT_GAP, len(y) - 1)
    begins = y.isnan().unfold(0, reach + 1, 1).all(2)  # a stretch of a long gap, at each frame
    long = torch.nn.functional.pad(begins, (0, 0, reach, reach)).unfold(0, reach + 1, 1).any(2)
    return interpolate(y, y.new_zeros(y.shape[1])).masked_fill(long, torch.nan)
