"""Two ways to draw the steps of a trajectory from the learned dynamics."""

from collections.abc import Callable

import torch
from torch import Tensor

from gpdm_torch.gp.process import Posterior

Step = Callable[[Tensor], Tensor]  # from one transition's inputs to its targets, each samples × 1 × columns


def independent_steps(posterior: Posterior, noise: Tensor) -> Step:
    """Draw each step from its own predictive distribution (eq. 35), as if the dynamics were drawn anew each time."""

    def step(inputs: Tensor) -> Tensor:
        mean, variance = posterior.marginal(inputs[:, 0])
        std = (variance - posterior.covariance.noise + noise).sqrt()
        return (mean + std[:, None] * torch.randn_like(mean))[:, None]

    return step


class JointSteps:
    """Draw each step given the training data and the trajectory's own earlier steps: eq. 26 by the chain rule.

    These are exact draws of whole trajectories. Each grows the inverse Cholesky factor of its covariance by one row
    a step.
    """

    def __init__(self, posterior: Posterior, samples: int, steps: int) -> None:
        self.posterior = posterior
        self.taken = 0
        zeros = posterior.weights.new_zeros
        self.inputs = zeros(samples, steps, posterior.support.shape[1])
        self.explained = zeros(samples, steps, len(posterior.root))
        self.innovations = zeros(samples, steps, posterior.weights.shape[1])
        self.whiten = zeros(samples, steps, steps)

    def __call__(self, inputs: Tensor) -> Tensor:
        t = self.taken
        kernel = self.posterior.covariance
        mean, explained = self.posterior.project(inputs)
        self.inputs[:, t] = inputs[:, 0]
        self.explained[:, t] = explained[:, 0]
        covariance = kernel.matrix(inputs, self.inputs[:, : t + 1])[..., :t] - explained @ self.explained[:, :t].mT
        row = covariance @ self.whiten[:, :t, :t].mT
        variance = kernel.diagonal(inputs) - explained.square().sum(-1) - row.square().sum(-1)
        std = (variance.clamp_min(0) + kernel.noise).sqrt()
        self.whiten[:, t, :t] = -(row @ self.whiten[:, :t, :t])[:, 0] / std
        self.whiten[:, t, t] = 1 / std[:, 0]
        self.innovations[:, t] = torch.randn_like(mean[:, 0])
        self.taken += 1
        return mean + row @ self.innovations[:, :t] + std[..., None] * self.innovations[:, t : t + 1]
