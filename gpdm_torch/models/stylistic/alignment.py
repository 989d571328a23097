"""Bringing the training pieces to one phase (section 2.2.1), before any style can explain their differences away."""

from collections.abc import Sequence

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.models.stylistic.curves import GRID, Smoother
from gpdm_torch.models.stylistic.frames import CELLS
from gpdm_torch.models.stylistic.observation import split_missing
from gpdm_torch.models.stylistic.segments import Piece

_WARPS = 3
_MISMATCH_COST = 100.0  # in nats, of differing by a whole code in every channel throughout a movement


def mean_curve(pieces: Sequence[Piece], smoother: Smoother) -> Array:
    return smoother.curve(np.concatenate([p.phases for p in pieces]), np.concatenate([p.codes for p in pieces]))


def align_cycles(pieces: Sequence[Piece], smoother: Smoother) -> None:
    """Shift each piece to the peak of its cross-correlation with those before it, the best observed first."""
    reference = None
    for piece in sorted(pieces, key=lambda piece: -np.isfinite(piece.codes).sum()):
        curve = smoother.curve(piece.phases, piece.codes)[:-1]
        spectrum = np.fft.rfft(curve - curve.mean(0), axis=0)
        if reference is None:
            reference = spectrum
            continue
        shift = np.fft.irfft((reference * spectrum.conj()).sum(1)).argmax() / CELLS
        piece.phases = piece.phases + shift
        reference = reference + spectrum * np.exp(-2j * np.pi * shift * np.arange(len(spectrum)))[:, None]


def align_movements(pieces: Sequence[Piece], smoother: Smoother) -> None:
    """Warp each piece in time to the most typical one, and then to their mean."""
    curves = np.array([smoother.curve(piece.phases, piece.codes) for piece in pieces])
    reference = curves[((curves - curves.mean(0)) ** 2).sum((1, 2)).argmin()]
    for _ in range(_WARPS if len(pieces) > 1 else 0):
        for piece in pieces:
            _warp(piece, reference, smoother)
        _even_out(pieces)
        reference = mean_curve(pieces, smoother)


def _even_out(pieces: Sequence[Piece]) -> None:
    """Stretch the phase so that, on average, the pieces pass through it at a steady speed."""
    inner = GRID[(GRID > 0.1) & (GRID < 0.9)]
    times = np.mean([np.interp(inner, p.phases, np.arange(len(p.phases))) * p.speed for p in pieces], axis=0)
    if np.ptp(times) > 0:
        even = inner[0] + (times - times[0]) * np.ptp(inner) / np.ptp(times)
        for piece in pieces:
            piece.phases = np.interp(piece.phases, np.r_[0.0, inner, 1.0], np.r_[0.0, even, 1.0])


def _warp(piece: Piece, reference: Array, smoother: Smoother) -> None:
    from scipy.ndimage import gaussian_filter1d

    values, seen = split_missing(piece.codes)
    poses = reference[:-1:2]
    distances = (seen @ poses.T**2 - 2 * values @ poses.T) / values.shape[1]  # less a constant for each frame
    costs = _MISMATCH_COST * piece.speed * distances
    # The first guess is surest of the two ends.
    ends = smoother.dynamics.confine(piece.phases[[0, -1], None])
    costs[[0, -1]] += ((GRID[:-1:2] - ends) / 0.05) ** 2 / 2
    cells, _ = smoother.dynamics.best_path(costs, piece.speed, np.inf)
    piece.phases = gaussian_filter1d(GRID[2 * cells], 0.02 / piece.speed, mode="nearest")
    moving = np.flatnonzero((piece.phases > 0.1) & (piece.phases < 0.9))
    if len(moving) > 1:
        speed = np.ptp(piece.phases[moving]) / np.ptp(moving)
        piece.speed = float(np.clip(speed, smoother.dynamics.slowest, smoother.dynamics.fastest))
