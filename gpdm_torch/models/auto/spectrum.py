"""Each channel as a Gaussian process in time: a sum of squared-exponential kernels with a spectrum of its own."""

from functools import cache

import torch
from jaxtyping import Float, Real
from torch import Tensor

from gpdm_torch.gp.components import JITTER, Weights, evidence, reweigh, whitener
from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.timeline import Channels, Draft, Frames, Gap, Timeline
from gpdm_torch.progress import track

Spectrum = Float[Tensor, "channels lengthscales"]  # the variance at each, as a share of the channel's

_BATCH = 1024  # gaps × channels at a time


class Spectra:
    """Interpolates in time. A channel's spectrum is fitted when it is first needed, and then kept.

    Markers move alike, so once so many `peers` of their channels are fitted, the others start from those.
    """

    def __init__(self, peers: int | None = None) -> None:
        self.peers = peers
        self.weights: dict[int, Tensor] = {}

    def interpolate(self, timeline: Timeline, earlier: Draft | None = None) -> Draft:
        """Every missing value from its own channel. Gaps that are unchanged since an `earlier` draft are kept."""
        earlier = earlier or Draft(timeline.values.nan_to_num(0.0), torch.zeros_like(timeline.values))
        draft, fresh = Draft(earlier.mean.clone(), earlier.variance.clone()), ~timeline.seen & (earlier.variance == 0)
        needy = fresh.any(0).tolist()
        groups = [channels for channels in timeline.alike() if any(needy[channel] for channel in channels)]
        for channels in track(groups, "Interpolating in time"):
            counts = fresh[:, channels].any(1).cumsum(0)
            if new := tuple(channel for channel in channels if channel not in self.weights):
                self.weights.update(zip(new, _fit(timeline, new, self._start(timeline, new)), strict=True))
            weights = torch.stack([self.weights[channel] for channel in channels])
            first, last = timeline.runs(~timeline.seen[:, channels[0]])
            changed = (counts[last] > torch.cat([counts.new_zeros(1), counts])[first]).nonzero()[:, 0]
            for runs in changed[(last - first)[changed].argsort(stable=True)].split(max(_BATCH // len(channels), 1)):
                _bridge(timeline, channels, weights, first[runs], last[runs], draft)
        return draft.at_least(timeline.strayed)

    def _start(self, timeline: Timeline, channels: Channels) -> Float[Tensor, " lengthscales"] | None:
        """The geometric mean of the peers' spectra, if these channels are markers' and there are enough."""
        of_markers = timeline.of_markers.tolist()
        peers = [weights for channel, weights in self.weights.items() if of_markers[channel]][: self.peers]
        if len(peers) != self.peers or not all(of_markers[channel] for channel in channels):
            return None
        return torch.stack(peers).log().mean(0).exp()


class _Windows:
    """The observed frames around each of some frames, in channels that are seen together."""

    def __init__(self, timeline: Timeline, channels: Channels, frames: Frames) -> None:
        seen, ranks = timeline.usable(channels[:1]), torch.tensor(tuning.CONTEXT)
        picked = torch.searchsorted(seen, frames.contiguous())[:, None] + torch.cat([-1 - ranks, ranks])
        times = seen[picked.clamp(0, len(seen) - 1)]
        real = (picked >= 0) & (picked < len(seen)) & (timeline.sequence[times] == timeline.sequence[frames, None])
        self.real = real
        self.times = timeline.time_of(torch.where(real, times, frames[:, None]))
        self.kernels = _kernels(self.times[:, :, None] - self.times[:, None]).movedim(3, 1).contiguous()
        self.padding = 1e30 * (~real[:, None]).double()  # so much noise that the frame counts for nothing
        values = timeline.values[times[:, None], torch.tensor(channels)[:, None]].masked_fill(~real[:, None], torch.nan)
        self.centre = torch.where(real.any(1, keepdim=True), values.nanmean(2), timeline.centre[list(channels)])
        self.spread = timeline.spread[list(channels)]
        self.targets = ((values - self.centre[..., None]) / self.spread[:, None]).nan_to_num(0.0)[..., None]

    def evidence(self, weights: Tensor) -> tuple[Weights, Weights]:
        return evidence(self.kernels, self.targets, weights.expand(len(self.times), -1, -1), self.padding)


def _kernels(lags: Real[Tensor, "*any"]) -> Float[Tensor, "*any lengthscales"]:
    """k_c(τ) = exp(−τ² / 2ℓ_c²). Whole lags are looked up."""
    if lags.is_floating_point():
        return (-0.5 * (lags[..., None] / lags.new_tensor(tuning.LENGTHSCALES)) ** 2).clamp_min(-60).exp()
    table = _by_lag(lags.device)
    return torch.nn.functional.embedding(lags.abs().clamp_max_(len(table) - 1), table)


@cache
def _by_lag(device: torch.device) -> Float[Tensor, "lags lengthscales"]:
    return _kernels(torch.arange(8 * int(tuning.LENGTHSCALES[-1]) + 1, dtype=torch.float64, device=device))


@torch.inference_mode()
def _fit(timeline: Timeline, channels: Channels, start: Float[Tensor, " lengthscales"] | None) -> Spectrum:
    """The spectra that best explain windows spread over the data. From a `start`, fewer steps do."""
    seen, (least, most) = timeline.usable(channels[:1]), tuning.SPECTRUM_WINDOWS
    count = min(max(least, len(seen) // 100), most, len(seen) // 10 + 1)
    windows = _Windows(timeline, channels, seen[(2 * torch.arange(count) + 1) * len(seen) // (2 * count)])
    lengthscales = torch.tensor(tuning.LENGTHSCALES, dtype=torch.float64)
    of_smooth_motion = 0.3 * (lengthscales.clamp(0.7, 30) / 30) ** 3
    weights = (of_smooth_motion if start is None else start).repeat(len(channels), 1)
    for _ in range(tuning.SPECTRUM_STEPS if start is None else tuning.STEPS_FROM_PEERS):
        explained, expected = windows.evidence(weights)
        damping = (expected + tuning.GLITCH) / (explained + tuning.GLITCH)
        weights = reweigh(weights, (damping * explained).sum(0), expected.sum(0), tuning.SPECTRUM_INERTIA)
    return weights


@torch.inference_mode()
def _bridge(
    timeline: Timeline, channels: Channels, spectrum: Spectrum, first: Frames, last: Frames, draft: Draft
) -> None:
    """Write the posterior in the gaps from `first` to `last`: mean = kᵀ K⁻¹ y, variance = k** − kᵀ K⁻¹ k."""
    windows = _Windows(timeline, channels, first)
    # Motion is calm in one place and lively in the next, so each gap adapts the spectrum to its surroundings.
    weights = spectrum.expand(len(first), -1, -1)
    for _ in range(tuning.LOCAL_STEPS):
        weights = reweigh(weights, *windows.evidence(weights), tuning.LOCAL_INERTIA)
    root = whitener(windows.kernels, weights, windows.padding)
    whitened = root @ windows.targets
    prior, alone = weights.sum(2, keepdim=True), ~windows.real.any(1)[:, None, None]
    longest = int((last - first).max()) + 1
    for offsets in torch.arange(longest).split(32):
        gap = (first + offsets[0] <= last).nonzero()[:, 0]
        frames = first[gap, None] + offsets
        times = timeline.time_of(frames.clamp_max(len(timeline.values) - 1))
        cross = torch.einsum("gdc,gmnc->gdmn", weights[gap], _kernels(windows.times[gap, None] - times[..., None]))
        projected = cross @ root[gap].mT
        mean = windows.centre[gap, :, None] + windows.spread[:, None] * (projected @ whitened[gap])[..., 0]
        variance = torch.maximum(prior[gap] - projected.square().sum(3), JITTER * prior[gap]).where(~alone[gap], 1.0)
        inside = frames <= last[gap, None]
        draft.write(Gap(channels, frames[inside]), mean.mT[inside], windows.spread**2 * variance.mT[inside])
