"""Many short gaps at once, under a Gauss–Markov process that is learned from the recording itself."""

from collections.abc import Callable
from itertools import pairwise

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.functional import avg_pool1d, max_pool1d, pad

from gpdm_torch.errors import whole_number
from gpdm_torch.gp.linalg import cholesky, inverse_of
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.base import GapModel
from gpdm_torch.models.auto.timeline import Channels, Draft, Flags, Timeline, Values

Filter = Float[Tensor, "order+1 channels channels"]  # C, for which Σ_k y_{t−k} C_k is white noise
Unknown = Float[Tensor, " unknown"]
Places = Int[Tensor, " some"]  # among the unknown values


class MarkovGP(GapModel):
    """A vector autoregression: each frame is linear in the `order` frames before it, in groups of `channels`.

    It needs a long recording, and then takes little time however many the gaps are.
    """

    for_crowds = True

    def __init__(self, order: int = 3, channels: int = 32) -> None:
        super().__init__()
        self.order, self.channels = whole_number("order", order), whole_number("channels", channels)

    def predict(self, timeline: Timeline, draft: Draft, wanted: Flags) -> Draft:
        result = draft.blank()
        if timeline.times is not None:  # an autoregression needs even steps
            return result
        time = torch.arange(len(wanted))
        has_past, has_future = time - self.order >= timeline.bounds[:, 0], time + self.order <= timeline.bounds[:, 1]
        unknown, lost = ~timeline.seen & (has_past & has_future)[:, None], timeline.gap_lengths() > tuning.MARKOV_GAP
        wanted = wanted & timeline.throughout(unknown & ~lost)
        for group in _groups(timeline, lost, self.channels):
            rows = has_past & ~torch.stack([lost[:, group].any(1).roll(k) for k in range(self.order + 1)]).any(0)
            if wanted[:, group].any() and rows.sum() >= tuning.FRAMES_PER_INPUT * self.order * len(group):
                own = unknown & ~_far_from_short_gaps(timeline, (~timeline.seen & ~lost)[:, group], self.order)
                mean, variance = _completed(draft.mean[:, group], own[:, group], rows, self.order)
                result.mean[:, group], result.variance[:, group] = mean, variance.where(wanted[:, group], torch.inf)
        return result.at_least(timeline.strayed)


def _groups(timeline: Timeline, lost: Flags, most: int) -> list[Channels]:
    """The channels that are seldom `lost`, in the file's order, which tends to keep limbs together."""
    plain = [(channel,) for channel in (~timeline.of_markers).nonzero()[:, 0].tolist()]
    often = (lost.double().mean(0) > tuning.MOST_LOST).tolist()
    units = [unit for unit in (*timeline.points, *plain) if not any(often[channel] for channel in unit)]
    count = min(-(-sum(map(len, units)) // most), len(units))
    return [sum(units[len(units) * i // count : len(units) * (i + 1) // count], ()) for i in range(count)]


def _far_from_short_gaps(timeline: Timeline, short: Flags, order: int) -> Flags:
    """Long gaps that bear on no short one, and would take most of the time."""
    near = max_pool1d(short.any(1).double()[None], 2 * order + 1, 1, order).T > 0
    return timeline.throughout(~near.expand_as(timeline.seen))


def _completed(values: Values, unknown: Flags, rows: Bool[Tensor, " frames"], order: int) -> tuple[Values, Values]:
    """The mean and variance, from fitting the process to the `rows` and conditioning on what is known, in turn."""
    centre, step = values.mean(0), values.diff(dim=0)[rows[1:]].square().mean(0).sqrt().clamp_min(1e-12)
    standard, variance = (values - centre) / step, torch.zeros_like(values)
    for _ in range(tuning.MARKOV_ROUNDS):
        whitening, surprise = _fit(standard, rows, order)
        shift, variance[unknown] = conditional(whitening, standard, unknown)
        standard[unknown] += shift
    variance *= tuning.MARKOV_OPTIMISM * _liveliness(surprise, rows[:, None] & ~unknown)
    return centre + step * standard, step**2 * variance


def _fit(values: Values, rows: Bool[Tensor, " frames"], order: int) -> tuple[Filter, Values]:
    """The filter, and each value's squared residual as a share of the usual one. Wild frames count for less.

        Δy_t = y_{t−1} A_0 + Σ_{0<k<order} Δy_{t−k} A_k + ε_t

    It is a ridge regression in differences, so that little evidence leaves a random walk.
    """
    time, steps, width = rows.nonzero()[:, 0], values.diff(dim=0, prepend=values[:1]), values.shape[1]
    inputs, targets = torch.cat([values[time - 1], *(steps[time - k] for k in range(1, order))], 1), steps[time]
    weights, noise = torch.ones_like(targets[:, :1]), targets.new_tensor(tuning.MARKOV_NOISE)
    for _ in range(2):
        weighted = (weights * inputs).T
        gram = weighted @ inputs + tuning.MARKOV_RIDGE * noise * len(weighted) * torch.eye(len(weighted)).to(values)
        slopes = torch.cholesky_solve(weighted @ targets, cholesky(gram))
        residuals = targets - inputs @ slopes
        covariance = (weights * residuals).T @ residuals / len(time) + 1e-8 * torch.eye(width).to(values)
        root = torch.linalg.inv(cholesky(covariance)).T
        weights = 1 / (tuning.CALM + (residuals @ root).square().mean(1, keepdim=True))
        weights, noise = weights / weights.mean(), covariance.diagonal().mean()
    level, *lagged = slopes.view(order, width, width)
    on_steps = torch.stack([torch.eye(width).to(values), *(-slope for slope in lagged)])
    whitening = pad(on_steps, (0, 0, 0, 0, 0, 1)) - pad(on_steps, (0, 0, 0, 0, 1, 0))
    whitening[1] -= level
    return whitening @ root, torch.zeros_like(values).index_copy_(0, time, residuals.square() / covariance.diagonal())


def _liveliness(surprise: Values, counted: Flags) -> Values:
    """The mean surprise around each value, since motion is calm in one place and lively in the next."""
    reach = tuning.MARKOV_GAP // 2
    total, count = avg_pool1d(torch.stack([surprise * counted, counted]).mT, 2 * reach + 1, 1, reach).mT
    return (total + 1 / reach) / (count + 1 / reach)


def conditional(whitening: Filter, values: Values, unknown: Flags) -> tuple[Unknown, Unknown]:
    """The shift to their posterior mean, and the variance, of `unknown` values that are `order` frames from the ends.

    −ln p(y) = ½ Σ_t ‖Σ_k y_{t−k} C_k‖²,  so the precision between frames t and t + l is Q_l = Σ_k C_{k+l} C_kᵀ
    """
    order, (frame, channel) = len(whitening) - 1, unknown.nonzero().T
    noise = torch.stack([values.roll(k, 0) @ own for k, own in enumerate(whitening)]).sum(0)
    gradient = torch.stack([(noise.roll(-k, 0) @ own.T)[unknown] for k, own in enumerate(whitening)]).sum(0)
    later = torch.stack([(whitening[lag:] @ whitening[: order + 1 - lag].mT).sum(0) for lag in range(order + 1)])
    by_lag = pad(torch.cat([later[1:].flip(0).mT, later]), (0, 0, 0, 0, 1, 1))

    def precision(one: Places, other: Places) -> Tensor:
        lags = (frame[other] - frame[one, None] + order + 1).clamp_(0, 2 * order + 2)
        return by_lag[lags, channel[one, None], channel[other]]

    earlier = torch.searchsorted(frame // order, frame // order)  # a block holds whole stretches of `order` frames
    sizes = (earlier // tuning.MARKOV_BLOCK).unique_consecutive(return_counts=True)[1].tolist()
    return _solved(precision, torch.arange(len(frame)).split(sizes), -gradient)


def _solved(
    precision: Callable[[Places, Places], Tensor], blocks: tuple[Places, ...], pull: Unknown
) -> tuple[Unknown, Unknown]:
    """Q⁻¹ b and the diagonal of Q⁻¹, where Q ties each block to the next one only. It eliminates, then substitutes."""
    own, rest, eliminated = precision(blocks[0], blocks[0]), pull[blocks[0]], []
    for block, following in pairwise([*blocks, blocks[0][:0]]):
        inverse, tie = inverse_of(cholesky(own)), precision(block, following)
        gain = inverse @ tie
        eliminated.append((inverse @ rest, inverse, gain))
        own, rest = precision(following, following) - tie.T @ gain, pull[following] - rest @ gain
    means, variances, mean, covariance = [], [], rest, own
    for alone, inverse, gain in reversed(eliminated):
        mean, covariance = alone - gain @ mean, inverse + gain @ covariance @ gain.T
        means.append(mean)
        variances.append(covariance.diagonal().clone())
    return torch.cat(means[::-1]), torch.cat(variances[::-1])
