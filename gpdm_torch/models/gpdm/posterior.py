"""Samples of the latents given the hyperparameters, p(X | Y, α, β, W): T.MAP's E-step."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Protocol

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp import hmc
from gpdm_torch.gp.fisher import input_information, kernel_slopes, precision
from gpdm_torch.gp.masks import Mask
from gpdm_torch.models.gpdm.dynamics import Controls, Dynamics
from gpdm_torch.models.gpdm.poses import PoseMap

Latents = Float[Tensor, "n d"]
_MOST_SHAPED = 6000  # coordinates: the mass matrix takes several arrays of their square. More move with unit mass
_NUDGE = 1e-6  # of a latent, in finite differences


class Sampled(Protocol):
    """What the sampler needs of a model."""

    poses: PoseMap
    dynamics: Dynamics
    lengths: list[int]
    balance: float

    def loss_at(self, latents: Latents) -> Tensor: ...

    def completed(self) -> Tensor | None: ...

    def drive(self) -> Controls: ...


@dataclass(frozen=True)
class Draws:
    chain: hmc.Chain
    aligned: Float[Tensor, "samples n d"]  # each rotated and shifted onto the start, where that changes no likelihood


def draw(
    model: Sampled, start: Latents, samples: int, burn_in: int, leapfrog: int, step_size: float, thinning: int = 1
) -> Draws:
    """HMC with the posterior's curvature as its mass matrix, taken anew once the chain has left the mode."""
    complete = model.completed() is not None
    potential = model.loss_at
    point = start.detach()
    turns, shifts = _symmetries(model, point)

    def mass(at: Latents) -> hmc.Mass:
        return mass_matrix(model, at, complete, turns) if at.numel() <= _MOST_SHAPED else None

    if early := burn_in // 3:
        point, step_size = hmc.warm_up(potential, point, early, leapfrog, step_size, mass(point))
    chain = hmc.sample(potential, point, samples * thinning, burn_in - early, leapfrog, step_size, mass(point))
    return Draws(chain, _aligned(chain.samples[thinning - 1 :: thinning], start.detach(), turns, shifts))


@torch.no_grad()
def mass_matrix(model: Sampled, latents: Latents, complete: bool, turns: bool) -> Float[Tensor, "nd nd"]:
    """M = Σ_k F_k + balance · (curvature of the dynamics), over the flattened latents.

    Turning all the latents together may change nothing. A straight step cannot follow that curve, so it is made heavy.
    """
    mass = _pose_curvature(model, latents, complete) + model.balance * _dynamics_curvature(model, latents)
    heavy = mass.diagonal().mean()
    for a, b in combinations(range(latents.shape[1]), 2) if turns else ():
        turn = torch.zeros_like(latents)
        turn[:, a], turn[:, b] = latents[:, b], -latents[:, a]
        mass += heavy * torch.outer(turn.flatten(), turn.flatten()) / turn.square().sum().clamp_min(1e-300)
    return mass + torch.diag(mass.new_full((len(mass),), 1 / len(latents)))  # no shift is much larger than one


def _pose_curvature(model: Sampled, latents: Latents, complete: bool) -> Float[Tensor, "nd nd"]:
    """The Fisher information of all the channels. That of a frame's pair shrinks with the channels that miss it."""
    covariance = model.poses.process.covariance()
    observed = (model.poses.observed | complete)[:, model.poses.counted]
    slopes = kernel_slopes(covariance, latents)
    total = latents.new_zeros(len(latents), len(latents), latents.shape[1], latents.shape[1])
    for group in Mask(observed).groups:
        seen = group.seen[:, None]
        part = input_information(slopes[:, seen, seen.T], precision(covariance, latents[group.seen]))
        total[seen, seen.T] += len(group.channels) * part
    return total.transpose(1, 2).reshape(latents.numel(), -1)


def _dynamics_curvature(model: Sampled, latents: Latents) -> Float[Tensor, "nd nd"]:
    """Jᵀ (P ⊗ I) J + d F + the first states' prior, where J is the Jacobian of each step's miss of its mean.

    The Jacobians of the inputs and targets come from finite differences, which suit any `transitions`.
    """
    dynamics = model.dynamics
    frames, size = latents.shape
    transitions = partial(dynamics.all_transitions, lengths=model.lengths, controls=model.drive())
    inputs, targets = transitions(latents)
    basis = torch.eye(latents.numel()).to(latents).view(-1, frames, size)
    nudged_inputs, nudged_targets = transitions(latents + _NUDGE * basis)
    by_inputs = (nudged_inputs - inputs) / _NUDGE
    by_targets = (nudged_targets - targets) / _NUDGE
    covariance = dynamics.process.covariance()
    slopes, inverse = kernel_slopes(covariance, inputs), precision(covariance, inputs)
    misses = by_targets - torch.einsum("lia,aic->lic", by_inputs, slopes @ (inverse @ targets))
    information = input_information(slopes, inverse).transpose(1, 2).reshape(inputs.numel(), -1)
    firsts = dynamics.first_states(basis, model.lengths)
    return (
        misses.flatten(1) @ (inverse @ misses).flatten(1).T
        + size * by_inputs.flatten(1) @ information @ by_inputs.flatten(1).T
        + firsts.flatten(1) @ firsts.flatten(1).T
    )


@torch.no_grad()
def _symmetries(model: Sampled, latents: Latents) -> tuple[bool, bool]:
    """Whether the objective is blind to turning the latents, and the poses to shifting them. The kernels decide."""
    size = latents.shape[1]
    angles = torch.arange(size * size).to(latents).view(size, size).sqrt()
    turned, shifted = latents @ torch.linalg.qr(angles + torch.eye(size).to(latents)).Q, latents + 1
    return (
        bool(torch.isclose(model.loss_at(turned), model.loss_at(latents), rtol=1e-7, atol=1e-5)),
        bool(torch.isclose(model.poses.objective(shifted), model.poses.objective(latents), rtol=1e-7, atol=1e-5)),
    )


def _aligned(samples: Float[Tensor, "samples n d"], onto: Latents, turns: bool, shifts: bool) -> Tensor:
    """The orthogonal Procrustes solution."""
    centre = onto.mean(0) if shifts else 0.0
    samples = samples - samples.mean(1, keepdim=True) if shifts else samples
    if turns:
        left, _, right = torch.linalg.svd(samples.mT @ (onto - centre))
        samples = samples @ left @ right
    return samples + centre
