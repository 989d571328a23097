"""The learned dynamics run forward as in the papers: mean prediction, and random trajectories (section 5.1)."""

import torch
from torch import Tensor

from gpdm_torch.errors import GpdmError, warn
from gpdm_torch.gp.process import Posterior
from gpdm_torch.models.additions.latent_paths import reach
from gpdm_torch.models.gpdm.dynamics import Controls, Dynamics, Latents
from gpdm_torch.models.gpdm.random_steps import JointSteps, Step, independent_steps

_MOST_SAMPLED = 50_000_000  # samples × frames²: each sampled trajectory has a covariance matrix
_UNEXPLAINED = 0.5  # of the pose kernel's variance at a point, beyond which the training data say little of its pose


class FreeRun:
    """What `mean_prediction=free` chooses: each state follows from the last, wherever that leads.

    Args:
        dynamics: The learned dynamics.
        posterior: Their process given the training transitions.
        latents: The training latents.
        controls: A row for each state of a trajectory, starting with those that are given.
        slip: The variance that a forecast's random futures add to each step.
    """

    def __init__(
        self, dynamics: Dynamics, posterior: Posterior, latents: Latents, controls: Controls, slip: float = 0.0
    ) -> None:
        self.dynamics = dynamics
        self.posterior = posterior
        self.reach = reach(latents)
        self.controls = controls
        self.slip = slip

    def generate(self, start: Latents, frames: int) -> Latents:
        """The mean prediction from `start`: x_t = μ_X(x_t−1) (eq. 36)."""
        return self._run(self.posterior.mean, start, frames)

    def sample(self, start: Latents, frames: int, samples: int) -> Latents:
        """Fair samples of p(X* | x₁*, Γ) (eq. 26)."""
        if samples * frames**2 > _MOST_SAMPLED:
            raise GpdmError(
                f"{samples} samples of {frames} frames need too much memory. Ask for fewer or shorter ones."
            )
        return self._run(JointSteps(self.posterior, samples, frames), start.expand(samples, -1, -1), frames)

    def forecast(self, past: Latents, frames: int, draws: int) -> tuple[Latents, Latents]:
        """The mean prediction of the `frames` states that follow `past`, and random `draws` of them."""
        order = self.dynamics.order
        random = independent_steps(self.posterior, self.dynamics.process.noise + self.slip)
        mean = self.generate(past[-order:], order + frames)
        drawn = self._run(random, past[-order:].expand(draws, -1, -1), order + frames)
        return mean[order:], drawn[:, order:]

    def _run(self, step: Step, start: Latents, frames: int) -> Latents:
        return self.dynamics.rollout(step, start, frames, self.controls, self.reach)


def warn_if_astray(paths: Latents, latents: Latents, poses: Posterior, what: str) -> None:
    """Warn of trajectories that go where the training data say little of the pose.

    Args:
        paths: One trajectory, or a batch of them.
        latents: The training latents.
        poses: The map to poses, given the training data.
        what: The name of a trajectory in the message.
    """
    batch = paths.reshape(-1, *paths.shape[-2:])
    astray = torch.stack([_is_astray(path, latents, poses) for path in batch])
    if not astray.any():
        return
    subject = f"The {what} leaves"
    if paths.ndim > 2:
        subject = f"{int(astray.any(1).sum())} of {len(batch)} {what}s leave"
    warn(
        f"{subject} the training data, first at frame {int(astray.any(0).nonzero()[0]) + 1}, and poses there are "
        "little more than a guess. Ask for fewer frames, train on more of the motion, or try algo=gpssm."
    )


def _is_astray(path: Latents, latents: Latents, poses: Posterior) -> Tensor:
    kernel = poses.covariance
    unexplained = poses.marginal(path)[1] - kernel.noise
    is_far = path.norm(dim=1) > 0.5 * reach(latents)  # a linear kernel is sure of itself everywhere
    return is_far | (unexplained > _UNEXPLAINED * kernel.diagonal(path))
