"""Which points keep their distance from each other, and how strange a pose is."""

from dataclasses import dataclass
from statistics import median

import numpy as np
from jaxtyping import Float, Int

from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.robust import Frames, displaced, norm, quantile, scale_of, spaced

Positions = Float[Array, "points frames d"]
_SAMPLE = 200  # frames


@dataclass(frozen=True)
class Ties:
    """A point's most rigid neighbours. Without two of them, or on a line, it is tied to its usual place instead."""

    neighbours: Int[Frames, " k"]
    reach: float  # the usual distance to them, or else the point's own range: the unit of all that follows
    usual: Float[Array, " ties"]
    variance: Float[Array, " ties"]
    weights: Float[Array, " ties"]  # k distances say no more than d coordinates

    @classmethod
    def of(cls, positions: Positions, point: int, bodies: Int[Frames, " points"]) -> "Ties":
        """Its neighbours are of its own body."""
        others = np.flatnonzero((bodies == bodies[point]) & (np.arange(len(bodies)) != point))
        own, size = positions[point], positions.shape[2]
        sample = spaced(np.flatnonzero(~np.isnan(own[:, 0])), _SAMPLE)
        if len(others) >= 2 and len(sample):
            distances = norm(positions.take(sample, 1)[others] - own.take(sample, 0))
            usual = quantile(distances, 0.5)
            errors = distances - usual[:, None]
            slack = tuning.SLACK * usual
            bulk = tuning.BULK * np.hypot(quantile(np.abs(errors), 0.5), slack)
            scale = np.minimum(np.hypot(scale_of(errors), slack), bulk)
            looseness = np.where(scale > 0, scale, np.nan) / (~np.isnan(distances)).mean(1).clip(1e-9)
            best = np.argsort(looseness)[: min(tuning.NEIGHBOURS, np.isfinite(looseness).sum())]
            if len(best) >= 2 and (reach := median(usual[best].tolist())) > 0:
                weights = np.full(len(best), min(1.0, size / len(best)))
                return cls(others[best], reach, usual[best] / reach, (scale[best] / reach) ** 2, weights)
        values = own[sample].T
        if not len(sample) or not (reach := float(norm(quantile(values, 0.95) - quantile(values, 0.05)))) > 0:
            return cls(others[:0], np.nan, *np.full((3, size), np.nan))
        return cls(others[:0], reach, quantile(values, 0.5) / reach, np.full(size, 0.25), np.ones(size))

    @property
    def looseness(self) -> float:
        """The mean logarithm of the ties' variances, in the recording's units."""
        return float(np.log(self.variance * self.reach**2).mean())

    def distances(self, own: Float[Array, "frames d"], around: Positions) -> Float[Array, "frames k"]:
        return norm(around - own).T / self.reach

    def errors(self, own: Float[Array, "frames d"], around: Positions) -> Float[Array, "frames ties"]:
        return (self.distances(own, around) if len(around) else own / self.reach) - self.usual

    def strangeness(self, own: Float[Array, "frames d"], around: Positions) -> Float[Array, " frames"]:
        """The log odds, in each frame by itself, that the point is displaced."""
        return self.strangeness_of(self.errors(own, around))

    def strangeness_of(self, errors: Float[Array, "frames ties"]) -> Float[Array, " frames"]:
        """The ties that are seen speak for the hidden ones, as far as each counts for no more than a coordinate."""
        seen = np.maximum((~np.isnan(errors)).mean(1), self.weights[0])
        return (displaced(errors, self.variance, self.weights) / seen).clip(-tuning.GRADUAL, tuning.ABRUPT)


def ties_of(positions: Positions, bodies: Int[Frames, " points"]) -> list[Ties]:
    return [Ties.of(positions, point, bodies) for point in range(len(positions))]
