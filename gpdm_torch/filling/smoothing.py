"""The noise of sound points, removed by a Gaussian process whose roughness follows the motion.

    y_t = f_t + ε_t,  ε_t ~ N(0, σ²),  Δ³f_t ~ N(0, q_t)

σ² and q_t follow MacKay's fixed point for the marginal likelihood, so there is no cut-off to choose. Each q_t is
fitted to the frames around it, which keeps an impact sharp while a rest is smoothed hard.
"""

from functools import cache

import numpy as np
from jaxtyping import Bool, Float
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from gpdm_torch.data.gaps import Mask, tracks
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.filling.rotations import Unwound
from gpdm_torch.filling.screening.screen import is_continuous
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.progress import track

_JERK = np.array([-1.0, 3.0, -3.0, 1.0])
_STEPS = 15
_WIDTH = 5.0  # frames: the standard deviation of the window that fits a q_t. Wider is steadier, and blunts impacts
_POOLED = 0.02  # degrees of freedom a frame that the recording's mean q counts for, against those in the window
_STIFFNESS = (1e-4, 1e9)  # the range of σ²/q_t: from no smoothing to what the solver's precision allows
_FEWEST = 16  # observed frames


def smoothed(recording: Recording, estimate: Estimate) -> Estimate:
    """`estimate` fills the recording's gaps. Its fills are smoothed too, so that they still join the data."""
    assert estimate.std is not None
    unwound, signals = Unwound(recording.with_values(estimate.mean)), set(recording.signals)
    mean, std, values = estimate.mean.copy(), estimate.std.copy(), unwound.smooth.values
    groups = [own.channels for own in tracks(recording) if signals.issuperset(own.channels)]
    for group in track(groups, "Smoothing"):
        channels = [i for i in group if is_continuous(values[:, i])]
        observed = ~np.isnan(recording.values[:, channels]).max(1, initial=False)
        if not channels or observed.sum() < _FEWEST:
            continue
        curve, variance = smooth(values[:, channels], observed)
        mean[:, channels] += np.nan_to_num(curve - values[:, channels]) * unwound.signs.get(group, 1)
        std[:, channels] = np.hypot(std[:, channels], np.sqrt(np.nan_to_num(variance)))
        if group in unwound.quaternions:
            mean[:, group] /= np.linalg.norm(mean[:, group], axis=1, keepdims=True)
    locked = recording.locked
    return Estimate(np.where(locked, estimate.mean, mean), np.where(locked, estimate.std, std))


def smooth(values: Float[Array, "frames d"], observed: Bool[Mask, " frames"]) -> tuple[Array, Array]:
    """The posterior mean and variance of f. Each coordinate has its own σ², and they share σ²/q_t."""
    empty, centre = np.isnan(values).max(1), np.nanmean(values, 0)
    whole = np.convolve(empty, np.ones(len(_JERK)), "valid") == 0  # no difference reaches across an empty frame
    centred, stiffness = np.where(empty[:, None], 0, values - centre), np.ones(len(whole))
    for _ in range(_STEPS):
        curve = posterior_mean(centred, stiffness * whole)
        freedom = _freedom(stiffness) * whole
        leverage = np.pad(np.where(whole, freedom, 1), (1, 2), "edge")
        noise = ((centred - curve)[observed] ** 2).sum(0) / ((1 - leverage[observed]).sum() + 1e-9) + 1e-300
        rough = (np.diff(curve, len(_JERK) - 1, axis=0) ** 2 / noise).mean(1) * whole
        stiffness = _stiffness(rough, freedom)
    return np.where(empty[:, None], np.nan, curve + centre), np.where(empty, np.nan, leverage)[:, None] * noise


def posterior_mean(values: Float[Array, "frames d"], stiffness: Float[Array, " frames-3"]) -> Float[Array, "frames d"]:
    """f = (I + Dᵀ diag(σ²/q) D)⁻¹ y, where D takes third differences."""
    bands = np.zeros((len(_JERK), len(values)))
    for lag in range(len(_JERK)):
        products = np.convolve(stiffness, _JERK[lag:] * _JERK[: len(_JERK) - lag])
        bands[lag, : len(products)] = products + (lag == 0)
    return solveh_banded(bands, values, lower=True, check_finite=False)


def _stiffness(rough: Array, freedom: Array) -> Array:
    """σ²/q_t = the degrees of freedom around t ÷ the (Δ³f)²/σ² there."""
    usual = (
        np.median(gaussian_filter1d(rough, _WIDTH)[freedom > 0]) / freedom[freedom > 0].mean() if freedom.any() else 1
    )
    around = gaussian_filter1d(rough, _WIDTH) + _POOLED * usual + 1e-30
    return ((gaussian_filter1d(freedom, _WIDTH) + _POOLED) / around).clip(*_STIFFNESS)


def _freedom(stiffness: Array) -> Array:
    """A frame's share of the fit, which is also its variance over σ²: the mean over ω of 1 / (1 + λ (2 sin ω/2)⁶)."""
    return np.interp(np.log(stiffness), *_freedom_table())


@cache
def _freedom_table() -> tuple[Array, Array]:
    logs, frequencies = np.log(np.geomspace(*_STIFFNESS, 100)), (np.arange(1000) + 0.5) * np.pi / 1000
    return logs, (1 / (1 + np.exp(logs)[:, None] * (2 * np.sin(frequencies / 2)) ** 6)).mean(1)
