from torch import Tensor

import gpdm_torch as gt


class SmoothGPDM(gt.GPDM):
    """A GPDM whose latent trajectories pay for their acceleration."""

    stiffness = 1000.0

    def objective(self, latents: Tensor, completed: Tensor | None = None) -> Tensor:
        penalty = 0.0
        for trajectory in latents.split(self.lengths, dim=-2):
            acceleration = trajectory.diff(n=2, dim=-2)
            penalty = penalty + acceleration.square().sum((-2, -1))
        return super().objective(latents, completed) + self.stiffness * penalty
