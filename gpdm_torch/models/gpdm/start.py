"""Where the latents start. The objective has many local optima, so this matters as much as the optimiser."""

import torch
from torch import Tensor

from gpdm_torch.config import algo_config
from gpdm_torch.data.sequences import Corpus, Layout
from gpdm_torch.gp.neighbours import distances, interpolate, neighbour_means
from gpdm_torch.models.baselines.spline import spline
from gpdm_torch.models.checkpoint.registry import build_model

STARTS = ("auto", "matched", "paper")
_SHORT_GAP = 3  # frames that a straight line crosses well enough, at no cost

_MOST_DONORS = 2000  # frames searched for each gap, which keeps the cost linear in a long recording
_CONTEXT = 8  # frames on each side of a gap that a stretch must match
_FADE = 3
_LAGS = (-3, 0, 3)
_TEMPOS = tuple(1.04**power for power in range(-9, 10))


def guesses(start: str, training: list[Tensor], layout: Layout, new: Tensor | None = None) -> Tensor:
    """The frames of a `new` sequence, or else of the `training` ones, with their gaps filled by the method `start`."""
    wanted = training if new is None else [new]
    if start == "auto":
        return _by_auto(wanted, [] if new is None else training, layout)
    if start == "matched":
        return torch.cat([first_guess(y, training) for y in wanted])
    values = torch.cat(training)
    return torch.cat([spline(neighbour_means(y, values, 1), values.nanmean(0)) for y in wanted])


def paper_latents(sequences: list[Tensor], guess: Tensor, count: int) -> Tensor:
    """Algorithm 1 of Zhao & Sun: the principal components of the complete frames, which the others borrow.

    Data without enough complete frames, which the paper does not treat, uses those of `guess`.
    """
    values = torch.cat(sequences)
    complete = ~values.isnan().any(1)
    if complete.sum() <= count:
        return principal_components(guess, count)
    known = principal_components(values[complete], count)
    latents = torch.cat([borrowed_latents(y, values[complete], known) for y in sequences])
    return latents.index_put((complete,), known)


def borrowed_latents(y: Tensor, poses: Tensor, latents: Tensor) -> Tensor:
    """Each frame takes the latent of the pose nearest in its observed channels. A spline crosses empty frames."""
    nearest = latents[torch.cat([distances(part, poses).argmin(1) for part in y.split(512)])]
    return spline(nearest.masked_fill(y.isnan().all(1, keepdim=True), torch.nan), latents.mean(0))


def _by_auto(wanted: list[Tensor], others: list[Tensor], layout: Layout) -> Tensor:
    """`auto`'s fill without its trial gaps. The `others` are only learned from."""
    sequences = [_without_short_gaps(y) for y in (*wanted, *others)]
    values, frames = torch.cat(sequences), sum(map(len, wanted))
    if not values[:frames].isnan().any():
        return values[:frames]
    model = build_model(algo_config("auto", {"trials": 0, "members.multi_gpds": None}))
    plain = Layout(layout.shape, points=layout.points)  # angles stay as the model sees them, not unwound
    model.learn(Corpus([y.cpu().numpy() for y in sequences], plain), device=values.device)
    return torch.cat([values.new_tensor(estimate.mean) for estimate in model.reconstruct()])[:frames]


def _without_short_gaps(y: Tensor) -> Tensor:
    reach = min(_SHORT_GAP, len(y) - 1)
    begins = y.isnan().unfold(0, reach + 1, 1).all(2)  # a stretch of a long gap, at each frame
    long = torch.nn.functional.pad(begins, (0, 0, reach, reach)).unfold(0, reach + 1, 1).any(2)
    return interpolate(y, y.new_zeros(y.shape[1])).masked_fill(long, torch.nan)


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


def principal_components(values: Tensor, count: int) -> Tensor:
    """The first principal components with unit variance. Small noise stands in for those that the data lack."""
    left, strengths, _ = torch.linalg.svd(values - values.mean(0), full_matrices=False)
    kept = left[:, :count][:, strengths[:count] > 1e-15 * strengths[0]] * len(values) ** 0.5
    kept = kept * kept.gather(0, kept.abs().argmax(0, keepdim=True)).sign()  # libraries differ in the sign
    return torch.cat([kept, 0.01 * torch.randn(len(values), count - kept.shape[1], dtype=values.dtype)], 1)
