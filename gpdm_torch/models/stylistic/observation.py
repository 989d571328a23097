"""The two-factor observation model: a frame is the observation bases at its phase, weighted by its style."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.models.stylistic.dynamics import Dynamics
from gpdm_torch.models.stylistic.frames import CELLS, Bases, at, moments, posed, weigh
from gpdm_torch.models.stylistic.style import Priors, Search, adapt, search

SEARCH_CELLS = 64
SEARCH_PHASES = np.arange(SEARCH_CELLS) / SEARCH_CELLS


@dataclass(frozen=True)
class Observation:
    """y = Σ_j w_j μ_j(φ) + b + Student-t noise, in codes: eq. 12, with a performer's own offset b in each channel.

    The style w and the offsets have Gaussian priors.
    """

    dynamics: Dynamics
    bases: Array  # phases × styles × channels
    style_mean: Array
    style_std: Array
    log_speed: Array  # the logarithm of a style's speed is the usual one's plus this · (w − style_mean)
    noise: Array  # each channel's variance
    offset_variance: Array
    persistence: Array  # each channel's correlation between the errors of successive frames
    frame_weight: Array  # what one frame's log-likelihood counts for, given that errors are correlated

    @cached_property
    def table(self) -> Bases:
        bases = np.ascontiguousarray(self.bases)
        return Bases(self.dynamics.rhythmic, bases, np.diff(bases, axis=0, append=bases[-1:]) * CELLS)

    @cached_property
    def priors(self) -> Priors:
        return Priors(self.style_mean, self.style_std**-2, self.offset_variance, self.noise, float(self.frame_weight))

    @property
    def slopes(self) -> Array:
        return self.table.slopes

    @property
    def prior_precision(self) -> Array:
        return np.diag(self.priors.style_precision)

    @cached_property
    def swing(self) -> Array:
        """Each channel's variance between two random phases."""
        return 2 * (self.style_mean**2 + self.style_std**2) @ self.bases.var(0)

    def at(self, phases: Array) -> tuple[Array, Array]:
        """The bases at some phases, and their derivatives."""
        return at(self.table, np.ascontiguousarray(phases))

    def frames(self, phases: Array, style: Array) -> Array:
        """The mean frames of one style."""
        return posed(self.table, np.array(phases, float), np.array(style, float))

    def speed_of(self, style: Array) -> Array:
        speed = self.dynamics.speed * np.exp(np.minimum((style - self.style_mean) @ self.log_speed, 5.0))
        return np.minimum(np.maximum(speed, self.dynamics.slowest), self.dynamics.fastest)

    def weigh(self, errors: Array, seen: Array | None = None) -> tuple[Array, Array]:
        """Each error's precision, and each frame's cost. A missing error is NaN, or not `seen`."""
        errors = with_missing(errors, seen)
        rows = np.ascontiguousarray(errors).reshape(-1, len(self.noise))
        precision, costs = weigh(rows, self.noise, self.priors.frame_weight)
        return precision.reshape(errors.shape), costs.reshape(errors.shape[:-1])

    def evidence(self, bases: Array, values: Array, precision: Array) -> Array:
        """`style.evidence` with all of U R⁻¹ Uᵀ, and not only the triangle that `adapt` reads."""
        rows = np.concatenate([bases, values[:, None], np.ones_like(values[:, None])], axis=1)
        weighted = rows * precision[:, None]
        return np.concatenate([weighted, weighted @ rows.swapaxes(1, 2)], axis=2)

    def adapt(self, evidence: Array) -> tuple[Array, Array, Array]:
        """The best styles and offsets, and the styles' precisions."""
        return adapt(self.priors, evidence)

    def search(self, values: Array, seen: Array | None = None) -> tuple[Array, Array]:
        """For one frame on its own, the cost of each of SEARCH_PHASES and the best style there."""
        return search(self.priors, self._search_table, with_missing(values, seen))

    @cached_property
    def _search_table(self) -> Search:
        bases = self.at(SEARCH_PHASES)[0]
        mean, reach = self.style_mean @ bases, 3 * np.sqrt(self.style_std**2 @ bases**2 + self.noise)
        return Search(bases, (mean - reach).min(0), (mean + reach).max(0))

    def moments(self, phases: Array, phase_variance: Array, styles: Array, precisions: Array) -> tuple[Array, Array]:
        """The mean of some frames, and the variance that doubt about their phase and style gives them."""
        return moments(self.table, self.swing, phases.copy(), phase_variance.copy(), styles, precisions)

    def sample(self, state: Array, style: Array, frames: int, random: np.random.Generator) -> Array:
        """A random motion from a starting state, with errors that persist as they do in the data."""
        shocks = random.standard_normal((frames, 2)) * np.sqrt(np.diag(self.dynamics.noise))
        speeds = np.clip(state[1] + shocks[:, 1].cumsum(), state[1] / 2, state[1] * 2)
        phases = state[0] + np.r_[0.0, np.maximum(speeds + shocks[:, 0], 0.0)[:-1].cumsum()]
        errors = random.standard_normal((frames, len(self.noise))) * np.sqrt(self.noise)
        for t in range(1, frames):
            errors[t] = self.persistence * errors[t - 1] + np.sqrt(1 - self.persistence**2) * errors[t]
        return self.frames(phases, style) + errors


def read(table: Array, phases: Array) -> Array:
    """The rows of a table over the phase, interpolated at phases between 0 and 1."""
    cell = np.minimum((phases * CELLS).astype(np.intp), CELLS - 1)
    below = table.take(cell, 0)
    return below + (phases * CELLS - cell)[..., None] * (table.take(cell + 1, 0) - below)


def split_missing(codes: Array) -> tuple[Array, Array]:
    """Codes with zeros in the gaps, and a mask of ones where they are seen."""
    missing = np.isnan(codes)
    return np.where(missing, 0.0, codes), 1.0 - missing


def with_missing(values: Array, seen: Array | None) -> Array:
    """The reverse of `split_missing`. Without a mask, the values have their NaN already."""
    return values if seen is None else np.where(seen, values, np.nan)


def blend(styles: Array, bases: Array) -> Array:
    """Σ_j w_j μ_j outside compiled code, for one style or for one in each row of `bases`."""
    return (styles[..., None, :] @ bases)[..., 0, :]
