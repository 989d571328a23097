"""The prior of a sequence's first state."""

import math

import torch
from jaxtyping import Float
from torch import Tensor, nn

from gpdm_torch.models.gpssm.linearise import Gaussian, upper_root

FIRST_STD = 0.3
TAILS = 4.0  # degrees of freedom of the Student's t that weighs components, so that no odd channel decides


class FirstState(nn.Module):
    """An even mixture of Gaussians with learned centres. One would not do, since a cycle's states lie on a ring.

    Args:
        components: The number of Gaussians.
        latent_dim: The dimension of x.
    """

    def __init__(self, components: int, latent_dim: int) -> None:
        super().__init__()
        self.centres = nn.Parameter(torch.zeros(components, latent_dim))
        self.log_std = nn.Parameter(torch.full((latent_dim,), math.log(FIRST_STD)))

    def log_density(self, latents: Float[Tensor, "batch latent"]) -> Float[Tensor, " batch"]:
        """ln p(x₁)"""
        components = torch.distributions.Normal(self.centres, self.log_std.exp(), validate_args=False)
        return components.log_prob(latents[:, None]).sum(-1).logsumexp(-1) - math.log(len(self.centres))

    def choose(self, errors: Float[Tensor, "batch components channels"], tempo_std: Tensor) -> tuple[Gaussian, Tensor]:
        """The one Gaussian that a filter starts from: the mixture, with its components weighed by a frame.

        Args:
            errors: How far that frame is from each component, in standard deviations, and 0 where it is missing.
            tempo_std: The prior of the tempo, which ends the state.

        Returns:
            The Gaussian, and what the choice costs in log-density: −KL(weights ‖ even weights).
        """
        log_weights = (-0.5 * (TAILS + 1) * torch.log1p(errors.square() / TAILS)).sum(-1).log_softmax(-1)
        weights = log_weights.exp()
        centres = nn.functional.pad(self.centres, (0, 1))
        mean = weights @ centres
        apart = centres - mean[:, None]
        within = torch.cat([self.log_std.exp(), tempo_std[None]]).square().diag()
        covariance = (weights[..., None] * apart).mT @ apart + within
        cost = -(weights * (log_weights + math.log(len(centres)))).sum(-1)
        return Gaussian(mean, upper_root(covariance)), cost
