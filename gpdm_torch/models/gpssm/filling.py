"""Fills by smoothing: draw paths of states given the observed values, then the channels given each path."""

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.models.gpssm.draws import Draws
from gpdm_torch.models.gpssm.noise_smoother import smooth_noise
from gpdm_torch.models.gpssm.smoother import Chain
from gpdm_torch.models.gpssm.state_space import BLOCK, Controls, Frames, Moments, StateSpace, joined, mixture

Paths = Float[Tensor, "paths batch frames state"]


def posterior_paths(
    system: StateSpace, chain: Chain, frames: Frames, controls: Controls, lengths: list[int], draws: Draws
) -> Paths:
    """Joint draws of the states. After the last observed frame they are simulated, as in a forecast."""
    paths = chain.paths(draws)
    times = torch.arange(frames.shape[1], device=frames.device)
    last = (times * (~frames.isnan()).any(-1)).amax(1)
    ahead = int((last.new_tensor(lengths) - 1 - last).max())
    if not ahead:
        return paths
    steps = (last[:, None] + times[:ahead]).clamp_max(len(times) - 1)
    start = paths.take_along_dim(last[None, :, None, None], 2)[:, :, 0]
    future = system.simulate(start, controls.take_along_dim(steps[..., None], 1), chain.level, draws)
    lead = (times - last[:, None] - 1)[None, :, :, None]
    return torch.where(lead < 0, paths, future.take_along_dim(lead.clamp(0, ahead - 1), 2))


def fill(system: StateSpace, paths: Paths, frames: Frames, level: Float[Tensor, " batch"]) -> Moments:
    """The distribution of every value, given the observed ones."""
    size = max(1, BLOCK // (len(paths) * system.noise.std.numel()))
    blocks = zip(paths.split(size, 1), frames.split(size), level.split(size), strict=True)
    return joined([_fill_block(system, *block) for block in blocks], 0)


def _fill_block(system: StateSpace, paths: Paths, frames: Frames, level: Float[Tensor, " batch"]) -> Moments:
    decoded = system.decoder()(paths)
    noise, variance = smooth_noise(system.noise, paths.mean(0), frames - decoded)
    return mixture(decoded + noise, level[:, None, None].square() * (variance + system.noise.white))


def sample_fill(
    system: StateSpace, paths: Paths, typical: Tensor, frames: Frames, level: Float[Tensor, " batch"], draws: Draws
) -> Float[Tensor, "paths batch frames channels"]:
    """Joint draws of every value, by Matheron's rule: a draw from the prior, corrected by what it misses.

    `typical` is the mean path, at which `fill` takes the style's gains.
    """
    stationary = level[:, None, None] * system.noise.std
    lasting = stationary * draws.for_batch(stationary)
    drawn = system.decoder()(paths) + system.noise.simulate(lasting, typical.expand_as(paths), level, draws)
    return drawn + smooth_noise(system.noise, typical, frames - drawn)[0]
