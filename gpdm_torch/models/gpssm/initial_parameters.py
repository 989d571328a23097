"""The parameters that training starts from: regressions on the guessed states."""

import warnings

import numpy as np
import torch
from jaxtyping import Float
from scipy.cluster.vq import kmeans2
from torch import Tensor

from gpdm_torch.data.recording import Array
from gpdm_torch.models.gpssm.initial_states import Guess
from gpdm_torch.models.gpssm.sparse_gp import SparseGP
from gpdm_torch.models.gpssm.state_space import StateSpace

LINEAR_PRIOR_STD = 10.0  # of the linear weights at the start: so wide that the data decides them
LEAST_RESIDUAL = 0.02  # standard deviations of a channel
WHITE_SHARE = 0.2  # of a channel's residual
LASTING_SHARES = (0.7, 0.7, 0.35)  # of the same, for the passing deviation, the offset and the gains


@torch.no_grad()
def start_from(system: StateSpace, guess: Guess, history: int) -> None:
    """Place the inducing points among the guessed states, and fit both functions and the noise to them.

    A control counts as much in the kernel as the first latent coordinate, shared out among its `history` frames.
    """
    tensor = system.first_state.centres.new_tensor
    inputs = np.hstack([guess.latents, guess.controls])
    relevance = np.concatenate([np.sqrt(guess.importance), np.full(guess.controls.shape[1], history**-0.5)])
    points = _cluster_centres(inputs * relevance, len(system.emission.points)) / relevance
    for function in (system.transition.function, system.emission):
        width = function.points.shape[1]
        function.points.copy_(tensor(points[:, :width]))
        function.relevance.copy_(tensor(relevance[:width]))
    system.first_state.centres.copy_(system.emission.points)

    tau = guess.time_scale
    system.transition.time_scale.fill_(tau)
    system.noise.time_scale.fill_(tau)
    velocities = tensor(tau * (guess.next_latents - guess.latents))
    pull = system.transition.prior_mean()(tensor(guess.latents))
    _regress(system.transition.function, tensor(inputs), velocities - pull, tau)
    residual = _regress(system.emission, tensor(guess.latents), tensor(guess.frames), tau).clamp_min(LEAST_RESIDUAL)
    system.noise.log_white_std.copy_((WHITE_SHARE * residual).log())
    system.noise.log_std.copy_((residual[:, None] * tensor(LASTING_SHARES)).log())


def _cluster_centres(points: Array, count: int) -> Array:
    """By k-means, from a fixed seed. With too few points, some centres differ only by a little noise."""
    random = np.random.default_rng(0)
    points = np.tile(points, (-(-count // len(points)), 1))
    with warnings.catch_warnings(action="ignore"):  # an empty cluster keeps its first centre
        return kmeans2(random.normal(points, 0.01), count, minit="++", seed=random)[0]


def _regress(function: SparseGP, inputs: Tensor, targets: Tensor, tau: float) -> Float[Tensor, " outputs"]:
    """Set the weights to their posterior mean, and return the standard deviation of what is left.

    The noise is what a linear function leaves. It counts τ times, since so many frames say much the same.
    """
    design = function.features()(inputs)[0] * function.units[:, 0]
    precisions = torch.ones_like(design[0])
    precisions[: function.linear_features] = LINEAR_PRIOR_STD**-2
    prior_precision = torch.diag(precisions)
    linear = design[:, : function.linear_features]
    ridge = prior_precision[: function.linear_features, : function.linear_features]
    linear_fit = linear @ torch.linalg.solve(linear.T @ linear + ridge, linear.T @ targets)
    noise = tau * (targets - linear_fit).square().mean(0) + 1e-6
    precision = design.T @ design + noise[:, None, None] * prior_precision
    function.mean.copy_(torch.linalg.solve(precision, (targets.T @ design)[..., None])[..., 0].T)
    return (targets - design @ function.mean).square().mean(0).sqrt()
