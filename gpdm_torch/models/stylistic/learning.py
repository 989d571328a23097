"""Learning the generative model (section 2.2): align by phase, factor by style, and repeat."""

from collections.abc import Sequence

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.models.stylistic.alignment import align_cycles, align_movements, mean_curve
from gpdm_torch.models.stylistic.batch import smooth_phases
from gpdm_torch.models.stylistic.curves import Smoother
from gpdm_torch.models.stylistic.dynamics import Dynamics
from gpdm_torch.models.stylistic.observation import Observation, read, split_missing
from gpdm_torch.models.stylistic.segments import Piece
from gpdm_torch.progress import track

_AMPLITUDE_STD = 0.1  # of the first basis's weight, about one
_OFFSET_SIZE = 1.0  # the prior variance of a performer's offset, in units of its channel's noise
_LEAST_NOISE = 0.05  # new motion differs from the training motion by at least this share of a code
_INDEPENDENT_FRAMES = 16.0  # in a cycle: neighbouring frames share most of their error


def learn(pieces: Sequence[Piece], dynamics: Dynamics, styles: int, rounds: int) -> tuple[Observation, Array]:
    """The observation model, and each piece's style. The pieces' phases are refined in place."""
    smoother = Smoother.for_pieces(pieces, dynamics)
    (align_cycles if dynamics.rhythmic else align_movements)(pieces, smoother)
    pooled = mean_curve(pieces, smoother)
    model, weights = _factor(pieces, [smoother.curve(p.phases, p.codes, pooled) for p in pieces], dynamics, styles)
    for _ in track(range(rounds), "Aligning"):
        for piece, style in zip(pieces, weights, strict=True):
            states, _ = smooth_phases(
                model, piece.codes, None, piece.phases, np.tile(style, (len(piece.codes), 1)), piece.speed
            )
            piece.phases = states[:, 0]
        # Where a piece has gaps, its curve follows what the model expects of its style.
        curves = [smoother.curve(p.phases, p.codes, w @ model.bases) for p, w in zip(pieces, weights, strict=True)]
        model, weights = _factor(pieces, curves, dynamics, styles)
    return model, weights


def _factor(
    pieces: Sequence[Piece], curves: Sequence[Array], dynamics: Dynamics, styles: int
) -> tuple[Observation, Array]:
    """Eq. 6. The first basis is the mean motion, and the others are the principal ways in which styles differ."""
    mean = np.mean(curves, axis=0)
    left, sizes, right = np.linalg.svd((np.array(curves) - mean).reshape(len(curves), -1), full_matrices=False)
    found = min(styles - 1, int((sizes > 1e-9).sum()))
    root = np.sqrt(len(curves)) * np.where(left[0, :found] < 0, -1, 1)  # weights of variance one, with a fixed sign
    bases, weights = np.zeros((len(mean), styles, mean.shape[1])), np.zeros((len(curves), styles))
    bases[:, 0], weights[:, 0] = mean, 1.0
    others = (sizes[:found] / root)[:, None] * right[:found]
    bases[:, 1 : found + 1] = others.reshape(found, *mean.shape).swapaxes(0, 1)
    weights[:, 1 : found + 1] = left[:, :found] * root

    first = np.eye(styles)[0]
    deviations, log_speeds = weights - first, np.log([piece.speed / dynamics.speed for piece in pieces])
    log_speed = deviations.T @ log_speeds / (len(pieces) + 0.5)  # ridge regression on orthogonal columns
    residuals = [
        piece.codes - read(style @ bases, dynamics.confine(piece.phases))
        for piece, style in zip(pieces, weights, strict=True)
    ]
    noise, persistence, frame_weight = _noise(residuals, np.concatenate([p.codes for p in pieces]), dynamics.speed)
    spread = np.where(first, _AMPLITUDE_STD, 1.0)
    offsets = _OFFSET_SIZE * noise
    return Observation(dynamics, bases, first, spread, log_speed, noise, offsets, persistence, frame_weight), weights


def _noise(residuals: Sequence[Array], codes: Array, speed: float) -> tuple[Array, Array, Array]:
    """Each channel's variance and persistence, and the weight of a frame."""
    values, seen = split_missing(np.concatenate(residuals))
    counts = np.maximum(seen.sum(0), 1)
    power = np.nansum(codes**2, axis=0) / counts
    variance = np.where(seen.any(0), (values**2).sum(0) / counts, 1.0) + _LEAST_NOISE**2 * (3 * power + 1)

    lag = max(1, round(0.1 / speed))
    centred = [r - np.nansum(r, axis=0) / np.maximum(np.isfinite(r).sum(0), 1) for r in residuals]
    early, late = np.concatenate([r[:-lag] for r in centred]), np.concatenate([r[lag:] for r in centred])
    correlation = np.nansum(early * late, axis=0) / (np.nansum((early**2 + late**2) / 2, axis=0) + 1e-12)
    persistence = np.clip(correlation, 0.4, 0.95) ** (1 / lag)

    # Channels whose errors go together count as fewer: the participation ratio of their correlations.
    standard = values / np.sqrt(variance * counts)
    similarity = standard.T @ standard
    redundancy = max((similarity**2).sum() / max(np.trace(similarity), 1e-12), 1.0)
    return variance, persistence, np.array(min(_INDEPENDENT_FRAMES * speed, 1.0) / redundancy)
