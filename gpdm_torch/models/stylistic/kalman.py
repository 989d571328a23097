"""The Kalman filter of one state x = (phase, speed), compiled. Its steps change their arguments in place."""

import numpy as np

from gpdm_torch.data.recording import Array
from gpdm_torch.gp.compiler import compiled


@compiled
def advance(state: Array, covariance: Array, noise: Array) -> None:
    """x ← A x and P ← A P Aᵀ + Q, with A = [[1, 1], [0, 1]] (eq. A.1 and A.2)."""
    state[0] += state[1]
    covariance[0, 0] += 2 * covariance[0, 1] + covariance[1, 1] + noise[0, 0]
    covariance[0, 1] = covariance[1, 0] = covariance[0, 1] + covariance[1, 1]
    covariance[1, 1] += noise[1, 1]


@compiled
def correct(state: Array, covariance: Array, pull: float, information: float, speeds: tuple[float, float]) -> None:
    """Eq. A.4–A.6. A frame depends on the phase alone, so it enters as Hᵀ R⁻¹ e and Hᵀ R⁻¹ H, two scalars."""
    shrink = 1 / (1 + information * covariance[0, 0])
    of_phase, of_speed = covariance[0, 0] * shrink, covariance[1, 0] * shrink
    state[0] += of_phase * pull
    state[1] = min(max(state[1] + of_speed * pull, speeds[0]), speeds[1])
    # Only the speed's variance needs a subtraction, so rounding cannot make a lost phase's negative.
    covariance[1, 1] -= information * of_speed * covariance[1, 0]
    covariance[0, 0], covariance[0, 1], covariance[1, 0] = of_phase, of_speed, of_speed


@compiled
def ahead(state: Array, covariance: Array, noise: Array, frames: int) -> tuple[Array, Array]:
    """The mean and variance of the phase in each of the next frames."""
    mean, variance = np.empty(frames), np.empty(frames)
    for h in range(1, frames + 1):
        carried = covariance[0, 0] + h * (2 * covariance[0, 1] + h * covariance[1, 1])
        added = h * (noise[0, 0] + noise[1, 1] * (h - 1) * (2 * h - 1) / 6)
        mean[h - 1], variance[h - 1] = state[0] + h * state[1], carried + added
    return mean, variance
