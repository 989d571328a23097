"""A first guess at the latent coordinates, by subspace identification: what the past says about the future."""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import torch
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from gpdm_torch.data.gaps import Mask
from gpdm_torch.data.recording import Array
from gpdm_torch.models.baselines.interp import springs

MOST_FRAMES = 8000  # that the guess is made from
STRETCH = 1000  # frames in one piece of a long sequence
COMPONENTS = 16  # principal components that stand for the channels
LAGS = (8, 40)  # the past and the future each last one time scale, within these limits in frames
RIDGE = 0.01  # of the regression of the future on the past
PAST_WEIGHT = 0.5  # of the past itself beside the predicted future. It keeps what only a nonlinear map can use
BETWEEN_SEQUENCES = 0.1  # directions in which sequences differ by this share of the motion's variance count half
CYCLE = 7  # time scales that a sequence must last to be sure of a whole cycle
LOW_RANK_ROUNDS = 30


class Guess(NamedTuple):
    """Pairs of successive frames, with their guessed latent coordinates."""

    latents: Array  # pairs × latent, with unit variance
    next_latents: Array
    controls: Array  # pairs × inputs
    frames: Array  # pairs × channels, without gaps
    importance: Array  # each coordinate's standard deviation before it was scaled, over the greatest
    time_scale: float


def guess_states(sequences: list[Array], controls: list[Array], latent_dim: int, present: int) -> Guess:
    """Project each frame's recent past on the directions that best predict its near future.

    Args:
        sequences: Standardised sequences, with NaN for missing values.
        controls: Their standardised controls, each row followed by earlier ones.
        latent_dim: The number of coordinates. Those that the data cannot supply are zero.
        present: How many of the controls' columns belong to the present frame.
    """
    pieces = _pieces(sequences, controls)
    frames = [np.nan_to_num(springs(torch.from_numpy(piece)).numpy()) for piece, _ in pieces]
    tau = time_scale(frames)
    remote = [_far_from_observed(piece, tau) for piece, _ in pieces]
    frames = _low_rank_filled(frames, remote)
    lags = max(1, min(int(np.clip(tau, *LAGS)), max(map(len, frames)) // 4))
    inputs = [own for _, own in pieces]
    summaries = _summaries(_principal_components(frames), [u[:, :present] for u in inputs], lags)
    usable = _usable(remote, lags)
    directions = _directions([summary[rows] for summary, rows in zip(summaries, usable, strict=True)], latent_dim)

    def gathered(parts: list[Array], ahead: int = 0) -> Array:
        return np.concatenate([part[rows + ahead] for part, rows in zip(parts, usable, strict=True)])

    present_summaries = gathered(summaries)
    first = present_summaries[0] @ directions
    directions = directions * np.where(first < 0, -1, 1)  # rounding must not decide an eigenvector's sign
    latents = present_summaries @ directions
    spread = np.maximum(latents.std(0), 1e-3 * latents.std(0).max() + 1e-9)
    following = gathered(summaries, 1) @ directions
    return Guess(latents / spread, following / spread, gathered(inputs), gathered(frames), spread / spread.max(), tau)


def time_scale(sequences: list[Array]) -> float:
    """The lag at which the autocorrelation has fallen to 1/e. A cycle is about six of them.

    Each sequence is centred on its own mean, which is its style. The mean of less than a cycle holds some of the
    motion too, and would make the lag too short. Such sequences are centred together.
    """
    tau = _falling_lag([sequence - sequence.mean(0) for sequence in sequences])
    if max(map(len, sequences)) >= CYCLE * tau:
        return tau
    centre = np.concatenate(sequences).mean(0)
    return max(tau, _falling_lag([sequence - centre for sequence in sequences]))


def _falling_lag(sequences: list[Array]) -> float:
    """The first lag whose covariance is 1/e of that at one frame, which white noise does not enter. 1 if none is."""
    longest = max(map(len, sequences))
    products = np.zeros(longest)
    pairs = np.zeros(longest)
    for sequence in sequences:
        frames = len(sequence)
        power = np.square(np.abs(np.fft.rfft(sequence, 2 * frames, axis=0))).sum(1)
        products[:frames] += np.fft.irfft(power)[:frames]
        pairs[:frames] += np.arange(frames, 0, -1)
    covariance = (products / pairs)[1:]
    return 1.0 + np.argmax(covariance <= covariance[0] / np.e)


def _pieces(sequences: list[Array], controls: list[Array]) -> list[tuple[Array, Array]]:
    """Stretches from all over the data, so that the cost does not grow with it."""
    pieces: list[tuple[Array, Array]] = []
    for sequence, inputs in zip(sequences, controls, strict=True):
        count = -(-len(sequence) // STRETCH)
        pieces += zip(np.array_split(sequence, count), np.array_split(inputs, count), strict=True)
    pieces = [piece for piece in pieces if len(piece[0]) > 1]
    pieces = [piece for piece in pieces if not np.isnan(piece[0]).all()] or pieces
    return pieces[:: -(-sum(len(piece) for piece, _ in pieces) // MOST_FRAMES)]


def _far_from_observed(sequence: Array, tau: float) -> Mask:
    """True for the missing values that a straight line cannot be trusted to give."""
    return ~maximum_filter1d(~np.isnan(sequence), 2 * int(tau / 4) + 3, axis=0)


def _low_rank_filled(sequences: list[Array], remote: list[Mask]) -> list[Array]:
    """Replace the remote values by what the frame's other channels say, by regularised iterative PCA."""
    frames = np.concatenate(sequences)
    wanted = np.concatenate(remote)
    wanted &= ~wanted.all(1, keepdims=True)
    frames[wanted] = 0.0
    for _ in range(LOW_RANK_ROUNDS if wanted.any() else 0):
        variances, axes = np.linalg.eigh(frames.T @ frames / len(frames))
        shrunk = axes * (1 - variances.mean() / np.maximum(variances, variances.mean() + 1e-12))
        frames[wanted] = (frames @ shrunk @ axes.T)[wanted]
    return np.split(frames, np.cumsum([len(sequence) for sequence in sequences])[:-1])


def _principal_components(sequences: list[Array]) -> list[Array]:
    """The leading ones, scaled so that their variances add up to one, like that of a control."""
    frames = np.concatenate(sequences)
    variances, axes = np.linalg.eigh(frames.T @ frames / len(frames))
    count = np.clip(frames.any(0).sum(), 1, COMPONENTS)  # constant channels supply none
    scaled = axes[:, -count:] / np.sqrt(variances[-count:].sum() + 1e-12)
    return [sequence @ scaled for sequence in sequences]


def _summaries(sequences: list[Array], controls: list[Array], lags: int) -> list[Array]:
    """For each frame, the future that a ridge regression predicts from its past, followed by the past's values."""
    pasts = [
        np.hstack([_lagged(y, 1 - lags, 1), _lagged(u, -lags, 0)]) for y, u in zip(sequences, controls, strict=True)
    ]
    whole = [slice(lags - 1, max(len(y) - lags + 1, 0)) for y in sequences]
    # The future's controls are regressors too, so that their effect is not put down to the past.
    design = np.concatenate(
        [np.hstack([past, _lagged(u, 0, lags)])[rows] for past, u, rows in zip(pasts, controls, whole, strict=True)]
    )
    futures = np.concatenate([_lagged(y, 0, lags)[rows] for y, rows in zip(sequences, whole, strict=True)])
    ridge = (RIDGE * len(design) + design.shape[1]) * np.eye(design.shape[1])
    weights = np.linalg.solve(design.T @ design + ridge, design.T @ futures)[: pasts[0].shape[1]]
    values = lags * sequences[0].shape[1]
    return [np.hstack([past @ weights, PAST_WEIGHT * past[:, :values]]) for past in pasts]


def _lagged(values: NDArray[Any], first: int, stop: int) -> NDArray[Any]:
    """The frames t + first … t + stop − 1 side by side. The sequence's ends are repeated."""
    rows = np.clip(np.arange(len(values))[:, None] + np.arange(first, stop), 0, len(values) - 1)
    return values[rows].reshape(len(values), -1)


def _usable(remote: list[Mask], lags: int) -> list[NDArray[np.intp]]:
    """In each sequence, the frames with a successor and a past in which no whole frame is lost, if there are enough."""
    lost = [np.reshape(far.all(1), (-1, 1)) for far in remote]
    rows = [np.arange(min(lags - 1, len(own) - 2), len(own) - 1) for own in lost]
    clear = [own[~_lagged(gone, 1 - lags, 2)[own].any(1)] for own, gone in zip(rows, lost, strict=True)]
    return clear if sum(map(len, clear)) > 2 * lags else rows


def _directions(summaries: list[Array], count: int) -> Array:
    """The directions with the most variance within sequences, and little between them, since that is style."""
    rows = np.concatenate(summaries)
    means = np.concatenate([np.broadcast_to(own.mean(0), own.shape) for own in summaries if len(own)])
    within = (rows - means).T @ (rows - means) / len(rows)
    between = (means - rows.mean(0)).T @ (means - rows.mean(0)) / len(rows)
    cost = np.eye(len(within)) + between / (BETWEEN_SEQUENCES * np.linalg.eigvalsh(within)[-1] + 1e-9)
    directions = scipy.linalg.eigh(within, cost)[1][:, ::-1][:, :count]
    return np.pad(directions, [(0, 0), (0, count - directions.shape[1])])
