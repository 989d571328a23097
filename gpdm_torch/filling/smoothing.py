"""The jitter of sound points, removed by a Gaussian process whose roughness follows the motion.

    y_t = f_t + ε_t,  ε_t − ρ ε_{t−1} ~ N(0, σ²),  Δ³f_t ~ N(0, q_t)

σ², ρ and q_t are fitted by fixed points of the marginal likelihood, so there is no cut-off to choose. Each q_t is
fitted to the frames around it, which keeps an impact sharp while a rest is smoothed hard. ρ allows for a tracker's
errors, which persist from one frame to the next and would otherwise pass for motion.
"""

from itertools import combinations_with_replacement

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from gpdm_torch.data.gaps import Mask, tracks
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.filling.bones import steadied
from gpdm_torch.filling.rotations import Unwound
from gpdm_torch.filling.screening import labels
from gpdm_torch.filling.screening.screen import is_continuous, position_groups
from gpdm_torch.gp.jerk import JERK
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.progress import track

_STEPS = 10
_START = 300.0  # the first σ²/q_t. Where jitter cannot be told from motion, the fit stays near it
_WIDTH = 4.0  # frames: the standard deviation of the window that fits a q_t. Wider is steadier, and blunts impacts
_POOLED = 0.2  # degrees of freedom a frame that the recording's usual q counts for, against those in the window
_MEMORY = 0.014  # seconds: jitter persists for no longer, so whatever is slower is motion
_USUAL_RATE = 60.0  # frames a second, for a recording that does not say
_OUTLYING = 5.0  # median innovations: a greater one counts as no more, or impacts would pass for jitter
_FEWEST = 16  # observed frames

_STEP = np.array([-1.0, 1.0])
_STIFFNESS = np.geomspace(1e-4, 1e8, 40)  # the range of σ²/q_t: from no smoothing to what the solver's precision allows
_FREQUENCIES = (np.arange(300) + 0.5) * np.pi / 300


def smoothed(recording: Recording, estimate: Estimate) -> Estimate:
    """`estimate` fills the recording's gaps. Its fills are smoothed too, so that they still join the data."""
    assert estimate.std is not None
    unwound = Unwound(recording.with_values(estimate.mean))
    curves = unwound.smooth.values.copy()
    std = estimate.std.copy()
    signals = set(recording.signals) - set(recording.categories)
    groups = [own.channels for own in tracks(recording) if signals.issuperset(own.channels)]
    most_persistent = float(np.exp(-1 / (_MEMORY * (recording.fps or _USUAL_RATE))))
    changed = np.zeros(curves.shape, bool)
    for group in track(groups, "Smoothing"):
        channels = [i for i in group if is_continuous(curves[:, i])]
        observed = ~np.isnan(recording.values[:, channels]).max(1, initial=False)
        if not channels or (observed & ~np.isnan(curves[:, channels]).any(1)).sum() < _FEWEST:
            continue
        curve, variance = smooth(curves[:, channels], observed, most_persistent, recording.times)
        changed[:, group] = ~np.isnan(curve[:, :1])
        curves[:, channels] = np.where(np.isnan(curve), curves[:, channels], curve)
        std[:, channels] = np.hypot(std[:, channels], np.sqrt(np.nan_to_num(variance)))
    locked = recording.locked
    mean = np.where(changed & ~locked, unwound.restore(curves, None, everywhere=True)[0], estimate.mean)
    std[locked] = estimate.std[locked]
    _steady_bones(recording, mean, std)
    return Estimate(mean, std)


def _steady_bones(recording: Recording, mean: Array, std: Array) -> None:
    """In place."""
    for points in position_groups(recording):
        channels = np.array([own.channels for own in points])
        variance = (std[:, channels] ** 2).mean(2).T
        bodies = labels.bodies([own.name for own in points])
        mean[:, channels] = steadied(mean[:, channels].swapaxes(0, 1), variance, bodies).swapaxes(0, 1)


def smooth(
    values: Float[Array, "frames d"],
    observed: Bool[Mask, " frames"],
    most_persistent: float = 0.0,
    times: Float[Array, " frames"] | None = None,
) -> tuple[Array, Array]:
    """The posterior mean and variance of f. Each coordinate has its own σ², and they share ρ and σ²/q_t.

    Args:
        values: y, with NaN where it is left empty.
        observed: The frames that were recorded. The others hold fills, which have no jitter to learn from.
        most_persistent: The greatest ρ.
        times: Those of the frames, if they are uneven.
    """
    empty = np.isnan(values).max(1)
    whole = np.convolve(empty, np.ones(len(JERK)), "valid") == 0  # no difference reaches across an empty frame
    centre = np.nanmean(values, 0)
    centred = np.where(empty[:, None], 0, values - centre)
    counted = observed & ~empty
    jerk = JERK if times is None else _divided_differences(times)
    stiffness = np.full(len(whole), _START)
    persistence = most_persistent
    for _ in range(_STEPS):
        curve = posterior_mean(centred, stiffness * whole, persistence, jerk)
        shares = np.pad(_shares(stiffness, persistence), ((0, 0), (1, 2)), "edge")
        noise, persistence = _jitter(centred - curve, counted, shares, persistence)
        persistence = min(persistence, most_persistent)
        jerks = sum(jerk[..., k, None] * curve[k : k + len(whole)] for k in range(len(JERK)))
        rough = (jerks**2 / noise).mean(1)
        stiffness = _stiffness(rough * whole, shares[0, 1:-2] * whole, counted[1:-2] & whole)
    return np.where(empty[:, None], np.nan, curve + centre), np.where(empty, np.nan, shares[2])[:, None] * noise


def posterior_mean(
    values: Float[Array, "frames d"],
    stiffness: Float[Array, " frames-3"],
    persistence: float = 0.0,
    jerk: Float[Array, "*n 4"] = JERK,
) -> Float[Array, "frames d"]:
    """f = (R + D₃ᵀ diag(σ²/q) D₃)⁻¹ R y, where Dₖ takes k-th differences and R = (1 − ρ)² I + ρ D₁ᵀ D₁."""
    bands = _bands(jerk, stiffness)
    bands[: len(_STEP)] += _bands(_STEP, np.full(len(values) - 1, persistence))
    bands[0] += (1 - persistence) ** 2
    curvature = np.diff(values, 2, axis=0, prepend=values[:1], append=values[-1:])
    weighted = (1 - persistence) ** 2 * values - persistence * curvature
    return solveh_banded(bands, weighted, lower=True, check_finite=False)


def _bands(rows: Float[Array, "*n width"], weights: Float[Array, " n"]) -> Float[Array, "width frames"]:
    """The lower bands of Dᵀ diag(weights) D, where each of D's rows begins one frame later than the last."""
    width = rows.shape[-1]
    bands = np.zeros((width, len(weights) + width - 1))
    for first, second in combinations_with_replacement(range(width), 2):
        bands[second - first, first : first + len(weights)] += rows[..., first] * rows[..., second] * weights
    return bands


def _divided_differences(times: Float[Array, " frames"]) -> Float[Array, "frames-3 4"]:
    """Third differences on uneven times. Each is scaled to the length of an even one, and q_t takes up the rest."""
    windows = sliding_window_view(times, len(JERK))
    apart = windows[:, :, None] - windows[:, None, :]
    rows = 1 / np.where(apart == 0, 1, apart).prod(2)
    return rows * np.linalg.norm(JERK) / np.linalg.norm(rows, axis=1, keepdims=True)


def _jitter(
    residuals: Float[Array, "frames d"], counted: Mask, shares: Float[Array, "3 frames"], persistence: float
) -> tuple[Float[Array, " d"], float]:
    """The next σ² and ρ, from the innovations u_t = ε_t − ρ ε_{t−1} and the `_shares` h₀ and h₁.

    σ² = Σ u_t² / Σ (1 − h₀),  ρ ← ρ + Σ (u_t u_{t−1} / σ² + h₁) / Σ (1 − h₀)
    """
    innovations = residuals * counted[:, None]
    innovations[1:] -= persistence * innovations[:-1] * counted[1:, None]
    limit = _OUTLYING * np.median(np.abs(innovations[counted]), 0)
    innovations = innovations.clip(-limit, limit)
    freedom = (1 - shares[0, counted]).sum() + 1e-9
    noise = (innovations**2).sum(0) / freedom + 1e-200
    excess = (innovations[1:] * innovations[:-1] / noise).mean(1) + shares[1, 1:]
    return noise, max(persistence + excess[counted[1:] & counted[:-1]].sum() / freedom, 0.0)


def _stiffness(rough: Array, leverage: Array, counted: Mask) -> Array:
    """σ²/q_t = the degrees of freedom around t ÷ the (Δ³f)²/σ² there, each pooled with the recording's usual."""
    around = gaussian_filter1d(rough, _WIDTH)
    usual = np.median(around[counted]) / leverage[counted].mean() if counted.any() else 1
    stiffness = (gaussian_filter1d(leverage, _WIDTH) + _POOLED) / (around + _POOLED * usual + 1e-30)
    return stiffness.clip(_STIFFNESS[0], _STIFFNESS[-1])


def _shares(stiffness: Float[Array, " n"], persistence: float) -> Float[Array, "3 n"]:
    """A frame's weight in its own estimate, its weight in the next frame's, and its posterior variance over σ².

    They are the means over ω of h, h cos ω and h / r, as if the stiffness λ were the same everywhere:

        h = r / (r + λ (2 sin ω/2)⁶),  r = 1 + ρ² − 2ρ cos ω
    """
    cosines = np.cos(_FREQUENCIES)
    precision = 1 + persistence**2 - 2 * persistence * cosines
    passed = precision / (precision + _STIFFNESS[:, None] * (2 - 2 * cosines) ** 3)
    tables = np.array([np.ones_like(cosines), cosines, 1 / precision]) @ passed.T / len(cosines)
    logs = np.log(stiffness)
    return np.array([np.interp(logs, np.log(_STIFFNESS), table) for table in tables])
