"""A first fill from copies of similar frames and stretches."""

import torch
from torch import Tensor

from gpdm_torch.gp.neighbours import distances, interpolate, neighbour_means

_MOST_DONORS = 2000  # frames searched for each gap, which keeps the cost linear in a long recording
_CONTEXT = 8  # frames on each side of a gap that a stretch must match
_FADE = 3
_LAGS = (-3, 0, 3)
_TEMPOS = tuple(1.04**power for power in range(-9, 10))


def first_guess(y: Tensor, training: list[Tensor]) -> Tensor:
    """`y` without gaps. Partial frames copy their nearest training frames, and empty ones the best-matching stretch."""
    values = torch.cat(training)
    step, spread = -(-len(values) // _MOST_DONORS), (values - values.nanmean(0)).square().nanmean(0).sqrt()
    unit = (spread + 0.1 * spread.median()).sqrt().clamp_min(1e-100)  # halfway to standardised channels
    keys = _with_context(y / unit), torch.cat([_with_context(s / unit) for s in training])[::step]
    partial = neighbour_means(y, values[::step], 3, keys).masked_fill(y.isnan().all(1, keepdim=True), torch.nan)
    guess = interpolate(partial, values.nanmean(0))
    empty = y.isnan().all(1)
    edges = torch.diff(empty.int(), prepend=empty.new_zeros(1).int(), append=empty.new_zeros(1).int()).nonzero()
    # Empty frames between the sequences stop a donor from running across two of them.
    donors = torch.cat([part for s in training for part in (s, torch.full_like(s[:1], torch.nan))])[:_MOST_DONORS]
    for first, end in edges.view(-1, 2).tolist():
        if end - first > 3 and (bridge := _bridge(y, first, end, donors)) is not None:
            guess[first:end] = bridge[first:end]
            for edge in {first - 1, end} - {-1, len(y)}:  # join the observed frames without a jump
                fading = (-(torch.arange(first, end) - edge).abs().to(y) / _FADE).exp()
                guess[first:end] += fading[:, None] * (guess[edge] - bridge[edge])
    return guess


def _with_context(values: Tensor) -> Tensor:
    """Each frame beside some before and after it. One frame's few observed channels may fit two phases of a motion."""
    padded = torch.nn.functional.pad(values, (0, 0, max(_LAGS), max(_LAGS)), value=torch.nan)
    return torch.cat([padded[max(_LAGS) + lag :][: len(values)] for lag in _LAGS], 1)


def _bridge(y: Tensor, first: int, end: int, donors: Tensor) -> Tensor | None:
    """The stretch of `donors`, at any steady tempo, that best matches both sides of the gap, on y's frames."""
    frames = torch.arange(max(first - _CONTEXT, 0), min(end + _CONTEXT, len(y)))
    context = frames[~y[frames].isnan().all(1)]
    absent = torch.cat([donors.new_zeros(1), donors.isnan().all(1).cumsum(0)])
    starts = torch.arange(len(donors))[:, None]
    tempos = y.new_tensor(_TEMPOS)

    def places(times: Tensor) -> Tensor:
        return (starts[..., None] + (tempos[:, None] * (times - first)).round().long()).clamp(0, len(donors) - 1)

    costs = distances(y[context], donors)[torch.arange(len(context)), places(context)]
    costs = costs.masked_fill(costs.isinf(), torch.nan).nanmean(-1).nan_to_num(torch.inf)
    ends = places(frames.new_tensor([first - 1, end]))
    whole = (absent[ends[..., 1] + 1] == absent[ends[..., 0]]) & (starts > 0)
    best = costs.masked_fill(~whole, torch.inf).flatten().min(0)
    if best.values.isinf():
        return None
    start, tempo = divmod(int(best.indices), len(tempos))
    times = (start + tempos[tempo] * (torch.arange(len(y)) - first)).clamp(0, len(donors) - 2)
    complete = interpolate(donors, donors.nanmean(0).nan_to_num())
    return torch.lerp(complete[times.long()], complete[times.long() + 1], (times % 1)[:, None])
