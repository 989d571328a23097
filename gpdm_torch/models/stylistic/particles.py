"""The comparison that infers the same generative model with a particle filter (section 4.1.2)."""

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.errors import positive_number, whole_number
from gpdm_torch.models.stylistic.dynamics import TRANSITION
from gpdm_torch.models.stylistic.frames import CELLS, blend
from gpdm_torch.models.stylistic.generative import PhaseStyleModel, numpy_generator
from gpdm_torch.models.stylistic.observation import Observation

_FRESH_SHARE, _FRESH_COST = 0.05, 3.0  # of the particles, drawn anew in each frame, and their handicap in nats
_PREDICTING = 250  # particles at most, which a prediction averages


class Particles:
    """Samples of phase, speed and style, resampled in every frame. A few fresh ones let it find a lost phase."""

    def __init__(self, model: Observation, count: int, style_noise: float, random: np.random.Generator) -> None:
        self.model, self.random = model, random
        self.state_std = np.sqrt(np.diag(model.dynamics.noise))
        self.style_std = style_noise * np.sqrt(model.dynamics.speed) * model.style_std
        self.states, self.styles = self._from_the_prior(count)
        model.weigh(self._frames(self.states[:1, 0], self.styles[:1]))  # compiles now, and not in the first frame

    @property
    def state(self) -> Array:
        first = self.states[0]
        mean = first + self._deviations().mean(0)
        return np.array([self.model.dynamics.confine(mean[0]), mean[1]])

    @property
    def covariance(self) -> Array:
        return np.cov(self._deviations().T, bias=True) + self.model.dynamics.noise

    @property
    def style(self) -> Array:
        return self.styles.mean(0)

    def update(self, codes: Array) -> None:
        dynamics, count = self.model.dynamics, len(self.states)
        states = self.states @ TRANSITION.T + self.state_std * self.random.standard_normal(self.states.shape)
        states[:, 0] = dynamics.confine(states[:, 0])
        states[:, 1] = np.clip(states[:, 1], dynamics.slowest, dynamics.fastest)
        styles = self.styles + self.style_std * self.random.standard_normal(self.styles.shape)
        if not np.isnan(codes).all():
            fresh = self._from_the_prior(int(_FRESH_SHARE * count))
            states, styles = np.vstack([states, fresh[0]]), np.vstack([styles, fresh[1]])
            _, costs = self.model.weigh(codes - self._frames(states[:, 0], styles))
            costs[count:] += _FRESH_COST
            weights = np.exp(costs.min() - costs).cumsum()
            chosen = weights.searchsorted((self.random.random() + np.arange(count)) / count * weights[-1])
            states, styles = states[chosen], styles[chosen]
        self.states, self.styles = states, styles

    def predict(self, frames: int) -> tuple[Array, Array]:
        every = -(-len(self.states) // _PREDICTING)
        (phases, speeds), styles = self.states[::every].T, self.styles[::every]
        motions = (self._frames(phases + ahead * speeds, styles) for ahead in range(1, frames + 1))
        mean, variance = np.array([(motion.mean(0), motion.var(0)) for motion in motions]).swapaxes(0, 1)
        return mean, np.sqrt(variance + self.model.noise)

    def _frames(self, phases: Array, styles: Array) -> Array:
        cells = np.rint(self.model.dynamics.confine(phases) * CELLS).astype(np.intp)
        return blend(np.ascontiguousarray(styles), self.model.bases[cells])

    def _deviations(self) -> Array:
        """From the first particle's state, the short way round."""
        deviations = self.states - self.states[0]
        return np.column_stack([self.model.dynamics.difference(deviations[:, 0]), deviations[:, 1]])

    def _from_the_prior(self, count: int) -> tuple[Array, Array]:
        model, random = self.model, self.random
        styles = model.style_mean + model.style_std * random.standard_normal((count, len(model.style_mean)))
        speeds = model.speed_of(styles) * np.exp(0.1 * random.standard_normal(count))
        return np.column_stack([random.random(count), speeds]), styles


class ParticleFilter(PhaseStyleModel):
    def __init__(
        self,
        motion: str,
        styles: int,
        particles: int,
        style_noise: float,
        rounds: int,
        phase_noise: float | None,
        speed_noise: float | None,
    ) -> None:
        super().__init__(motion, styles, rounds, phase_noise, speed_noise)
        self.particles = whole_number("particles", particles)
        self.style_noise = positive_number("style_noise", style_noise)

    def _tracker(self) -> Particles:
        return Particles(self.observation, self.particles, self.style_noise, numpy_generator())
