"""Gaussian process regression of each channel on the phase (eq. 7–9)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.recording import Array
from gpdm_torch.gp.masks import alike
from gpdm_torch.models.stylistic.dynamics import Dynamics
from gpdm_torch.models.stylistic.frames import CELLS
from gpdm_torch.models.stylistic.observation import read, split_missing
from gpdm_torch.models.stylistic.segments import Piece

GRID = np.linspace(0, 1, CELLS + 1)
_LENGTHS = (0.15, 0.08, 0.05, 0.03)  # the length scales to choose from, in phase
_NOISE_RATIOS = (1e-3, 1e-2, 0.1, 1.0)


@dataclass(frozen=True)
class Smoother:
    """An RBF kernel on the circle or the segment, through its leading eigenfunctions: the cost is linear in frames."""

    dynamics: Dynamics
    features: Array  # GRID × eigenfunctions, such that k = features featuresᵀ
    noise_ratio: float

    @classmethod
    def for_pieces(cls, pieces: Sequence[Piece], dynamics: Dynamics) -> "Smoother":
        """The smoother whose hyperparameters give the pieces the highest marginal likelihood."""
        candidates = [_features(length, dynamics.rhythmic) for length in _LENGTHS]
        sample = pieces[:: len(pieces) // 12 + 1]
        costs = np.array([sum(_costs(piece, features, dynamics) for piece in sample) for features in candidates])
        length, ratio = np.unravel_index(costs.argmin(), costs.shape)
        return cls(dynamics, candidates[length], _NOISE_RATIOS[ratio])

    def curve(self, phases: Array, codes: Array, prior: Array | None = None) -> Array:
        """The posterior mean over GRID. The prior mean is a curve too, by default zero."""
        phases = self.dynamics.confine(phases)
        prior = np.zeros((len(GRID), codes.shape[1])) if prior is None else prior
        values, seen = split_missing(codes - read(prior, phases))
        design = read(self.features, phases)
        weights = np.empty((design.shape[1], codes.shape[1]))
        for rows, channels in _groups(seen):
            gram = design[rows].T @ design[rows] + self.noise_ratio * np.eye(design.shape[1])
            weights[:, channels] = np.linalg.solve(gram, design.T @ values[:, channels])
        return prior + self.features @ weights


def _features(length: float, rhythmic: bool) -> Array:
    gaps = GRID[:, None] - GRID
    distances = np.sin(np.pi * gaps) / np.pi if rhythmic else gaps  # the chord between two points z of eq. 4
    sizes, shapes = np.linalg.eigh(np.exp(-0.5 * (distances / length) ** 2) + 1.0)  # the constant is for an offset
    kept = sizes > 1e-6 * sizes[-1]
    return shapes[:, kept] * np.sqrt(sizes[kept])


def _groups(seen: Array) -> list[tuple[NDArray[np.bool_], list[int]]]:
    """The channels that share each pattern of observed frames."""
    return [(seen[:, channels[0]] > 0, list(channels)) for channels in alike(seen)]


def _costs(piece: Piece, features: Array, dynamics: Dynamics) -> Array:
    """Twice the negative log marginal likelihood at each noise ratio, with each channel's amplitude at its best."""
    values, seen = split_missing(piece.codes)
    design, ratios = read(features, dynamics.confine(piece.phases)), np.array(_NOISE_RATIOS)[:, None]
    total = np.zeros(len(ratios))
    for rows, channels in sorted(_groups(seen), key=lambda group: -len(group[1]) * group[0].sum())[:8]:
        y = values[rows][:, channels]
        y = y[:, np.ptp(y, axis=0) > 1e-9] if len(y) else y[:, :0]
        sizes, shapes = np.linalg.eigh(design[rows].T @ design[rows])
        left = (y**2).sum(0) - 1 / (sizes + ratios) @ (shapes.T @ design[rows].T @ y) ** 2
        total += len(y) * np.log(np.maximum(left, 1e-300)).sum(1) + y.shape[1] * np.log1p(sizes / ratios).sum(1)
    return total
