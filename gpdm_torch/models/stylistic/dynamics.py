"""The state x = (phase, speed): its linear dynamics, and the Kalman filter and smoother over it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpdm_torch.data.recording import Array
from gpdm_torch.models.stylistic import kalman

TRANSITION = np.array([[1.0, 1.0], [0.0, 1.0]])
_SLIP = 0.15  # the standard deviation, over a cycle, of a coarse path about a steady one


@dataclass(frozen=True)
class Dynamics:
    """x' = A x + N(0, Q) (eq. 2). The noise is given for a cycle, so that it suits any frame rate."""

    rhythmic: bool
    speed: float  # the usual one, in phase per frame
    slowest: float
    fastest: float
    phase_noise: float
    speed_noise: float

    @cached_property
    def noise(self) -> Array:
        return self.speed * np.diag([self.phase_noise, self.speed_noise * self.speed]) ** 2

    @cached_property
    def start_covariance(self) -> Array:
        """Of a state that one frame has suggested."""
        return np.diag([0.03, 0.2 * self.speed]) ** 2

    @property
    def speeds(self) -> tuple[float, float]:
        return self.slowest, self.fastest

    def confine(self, phases: Array) -> Array:
        """Phases on the circle, or on the segment, between 0 and 1."""
        return phases % 1.0 if self.rhythmic else np.minimum(np.maximum(phases, 0.0), 1.0)

    def difference(self, gaps: Array) -> Array:
        """Differences of phases, the short way round."""
        return gaps - np.rint(gaps) if self.rhythmic else gaps

    def advance(self, state: Array, covariance: Array) -> tuple[Array, Array]:
        """Eq. A.1 and A.2, over any leading dimensions."""
        return state @ TRANSITION.T, TRANSITION @ covariance @ TRANSITION.T + self.noise

    def correct(self, state: Array, covariance: Array, pull: Array, information: Array) -> tuple[Array, Array]:
        """`kalman.correct` on copies, over any leading dimensions."""
        state, covariance = np.array(state, float), np.array(covariance, float)
        pull, information = (np.broadcast_to(part, state.shape[:-1]) for part in (pull, information))
        for i in np.ndindex(pull.shape):
            kalman.correct(state[i], covariance[i], float(pull[i]), float(information[i]), self.speeds)
        return state, covariance

    def ahead(self, state: Array, covariance: Array, frames: int) -> tuple[Array, Array]:
        """The mean and variance of the phase in each of the next frames."""
        return kalman.ahead(state, covariance, self.noise, frames)

    def smooth(
        self, phases: Array, pull: Array, information: Array, speed: float, restarts: frozenset[int] = frozenset()
    ) -> tuple[Array, Array]:
        """The Rauch–Tung–Striebel smoother, with each frame linearised about `phases`.

        At the frames in `restarts` the motion may leap to any phase and speed.
        """
        frames = len(phases)
        states, covariances = np.empty((2, frames, 2)), np.empty((2, frames, 2, 2))  # before and after each frame
        vague = self.start_covariance + np.diag([1.0, 0.0])
        state, covariance = np.array([phases[0], speed]), vague.copy()
        for t in range(frames):
            if t in restarts:
                covariance = covariance + vague
            states[0, t], covariances[0, t] = state, covariance
            offset = self.difference(phases[t] - state[0])
            kalman.correct(state, covariance, pull[t] + information[t] * offset, information[t], self.speeds)
            states[1, t], covariances[1, t] = state, covariance
            kalman.advance(state, covariance, self.noise)
        gains = covariances[1, :-1] @ TRANSITION.T @ np.linalg.inv(covariances[0, 1:])
        for t in reversed(range(frames - 1)):
            states[1, t] += gains[t] @ (states[1, t + 1] - states[0, t + 1])
            covariances[1, t] += gains[t] @ (covariances[1, t + 1] - covariances[0, t + 1]) @ gains[t].T
        return states[1], covariances[1]

    def best_path(self, costs: Array, speed: float, leap_cost: float) -> tuple[NDArray[np.intp], frozenset[int]]:
        """The Viterbi path through frames × equal cells of phase, and the frames at which it pays to leap."""
        frames, size = costs.shape
        grid = np.arange(size) / size
        # The expected step is a whole number of cells that varies, so that no speed is lost to rounding.
        expected = np.diff(np.rint(np.arange(frames + 1) * speed * size)) / size
        backwards = self.difference(grid[:, None] - grid) < 0
        moves = {}
        for step in np.unique(expected):
            slip = self.difference(grid[:, None] - self.confine(grid + step))
            moves[step] = np.where(backwards, leap_cost, np.minimum(slip**2 / (2 * speed * _SLIP**2), leap_cost))
        total, sources = costs[0] + self.start_costs(grid), np.zeros(costs.shape, dtype=np.intp)
        for t in range(1, frames):
            options = total + moves[expected[t]]
            sources[t], total = options.argmin(1), options.min(1) + costs[t]
        cells = np.full(frames, total.argmin())
        for t in reversed(range(1, frames)):
            cells[t - 1] = sources[t, cells[t]]
        return cells, frozenset(t for t in range(1, frames) if moves[expected[t]][cells[t], cells[t - 1]] >= leap_cost)

    def start_costs(self, phases: Array) -> Array:
        """In nats. A movement often ends in the pose that it starts from, and is more likely to be starting."""
        return (0.0 if self.rhythmic else 8.0) * phases
