"""Sequences of any lengths on one grid of frames, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from gpdm_torch.gp.linalg import cholesky
from gpdm_torch.gp.masks import alike
from gpdm_torch.models.baselines.interp import nearest_observed, springs


class Evidence(NamedTuple):
    """Sums over the observed values: Σ f fᵀ and Σ y f for each sequence, and Σ y² for all."""

    curvature: Tensor
    pull: Tensor
    squares: Tensor


def resample(y: Tensor, frames: int) -> Tensor:
    """`frames` evenly spaced frames from the first of `y` to its last, by linear interpolation."""
    position = torch.linspace(0, len(y) - 1, frames, dtype=y.dtype, device=y.device)
    left = position.floor().long()
    return torch.lerp(y[left], y[(left + 1).clamp_max(len(y) - 1)], (position - left)[:, None])


def on_grid(y: Tensor, frames: int) -> tuple[Tensor, Tensor]:
    """The values at the grid's frames, with gaps bridged by springs, and which of them count as observed.

    One does if the nearest frame of `y` is observed, or lies in a gap narrower than a step of the grid.
    """
    nearest = torch.linspace(0, len(y) - 1, frames, dtype=y.dtype, device=y.device).round().long()
    before, after = (side[nearest] for side in nearest_observed(~y.isnan()))
    observed = (after - before <= (len(y) - 1) / (frames - 1)) & ~y.isnan().all(0)
    return resample(springs(y), frames).nan_to_num(0.0), observed


def mask_groups(observed: Tensor) -> list[Tensor]:
    """The channels that share a mask, which is rows × channels, in the order of their first members."""
    return [torch.tensor(group, device=observed.device) for group in alike(observed)]


class Panel(nn.Module):
    """Normalised sequences as sequences × frames × channels. It is rebuilt from the data, so it is never saved."""

    values: Tensor  # zero where not observed
    observed: Tensor
    group_of: Tensor  # each channel's group

    def __init__(self, sequences: Sequence[Tensor], frames: int) -> None:
        super().__init__()
        values, observed = map(torch.stack, zip(*(on_grid(y, frames) for y in sequences), strict=True))
        group_of = observed.new_zeros(observed.shape[-1], dtype=torch.long)
        for number, channels in enumerate(mask_groups(observed.flatten(0, 1))):
            group_of[channels] = number
        for name, tensor in {"values": values.mul_(observed), "observed": observed, "group_of": group_of}.items():
            self.register_buffer(name, tensor, persistent=False)
        self.count = int(observed.sum())
        along = torch.cat([torch.linspace(0, len(y) - 1, frames, dtype=y.dtype) for y in sequences]).frac()
        self.noise_kept = float((along.square() + (1 - along).square()).mean())  # interpolation averages some away

    def groups(self) -> list[tuple[Tensor, Tensor]]:
        """The channels of each group, and the mask (sequences × frames, as numbers) that they share."""
        members = self.group_of.argsort(stable=True).split(self.group_of.bincount().tolist())
        return [(channels, self.observed[:, :, channels[0]].to(self.values)) for channels in members]

    def evidence(self, atoms: Tensor, offset: Tensor) -> Evidence:
        """For atoms f that are factors × frames × channels, and the values less each channel's offset."""
        factors, values = len(atoms), (self.values - offset).mul_(self.observed).flatten(1)
        curvature = atoms.new_zeros(len(values), factors * factors)
        for channels, observed in self.groups():
            by_frame = atoms[..., channels].transpose(0, 1)
            curvature = curvature.addmm(observed, (by_frame @ by_frame.mT).flatten(1))
        return Evidence(curvature.unflatten(1, (factors, factors)), values @ atoms.flatten(1).T, values.square().sum())

    def bridged(self) -> Tensor:
        """The values with springs across the gaps, to start a fit from."""
        return torch.stack(
            [springs(y.where(seen, torch.nan)) for y, seen in zip(self.values, self.observed, strict=True)]
        ).nan_to_num(0.0)


def principal_factors(values: Tensor, factors: int) -> tuple[Tensor, Tensor]:
    """Loadings and atoms whose product is nearest to the values. Each atom has a mean square of one, or is zero."""
    matrix = values.flatten(1)
    left = torch.svd_lowrank(matrix, min(2 * factors + 8, *matrix.shape))[0][:, :factors]
    atoms = left.T @ matrix
    size = atoms.square().mean(1).sqrt().clamp_min(1e-8)
    return left * size, (atoms / size[:, None]).unflatten(1, values.shape[1:])


def intercept(values: Tensor, factors: int) -> Tensor:
    """The constant in each channel of the mean sequence that the differences between sequences cannot explain.

    Any other centre adds one to the rank of the data, and a fit that starts there seldom gets rid of that factor.
    If the mean sequence moves far more than its sampling error, it needs that factor anyway, and the answer is zero.
    """
    mean = values.mean(0)
    error = (values - values.mean(1, keepdim=True) - mean + mean.mean(0)).square().mean() / max(len(values) - 1, 1)
    if mean.var(0, correction=0).mean() >= 6 * error:
        return torch.zeros_like(mean[0])
    weights, atoms = principal_factors(values - mean, factors)
    size = weights.square().mean(0).sqrt()
    atoms = size[:, None, None] * atoms
    moving = (atoms - atoms.mean(1, keepdim=True)).flatten(1)
    evidence = Evidence(moving @ moving.T, moving @ mean.flatten(), mean.square().sum())
    loadings = ridge_loadings(evidence, 1 / (mean.numel() * (size[-1].square() + 1e-4)))
    return (mean - torch.tensordot(loadings, atoms, 1)).mean(0)


def ridge_loadings(evidence: Evidence, noise_precision: float | Tensor) -> Tensor:
    """The posterior mean of loadings with a standard normal prior."""
    curvature, pull, _ = evidence
    eye = torch.eye(pull.shape[-1]).to(pull)
    return torch.cholesky_solve(pull[..., None], cholesky(curvature + eye / noise_precision))[..., 0]
