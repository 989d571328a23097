"""A marker that is known in one posture only, as from a static trial, carried along by the markers around it."""

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from gpdm_torch.models.auto import tuning
from gpdm_torch.models.auto.geometry import Cloud, Track, Variance, distances, mixture

Posed = Float[Tensor, "triads 3 size"]  # the corners in the known posture, with the marker at the origin
Moving = Float[Tensor, "triads time 3 size"]


def carry(known: Cloud, wanted: Cloud, marker: int) -> tuple[Track, Variance] | None:
    """The marker in the `wanted` frames. None if the `known` frames are varied enough to learn from instead."""
    frame = _typical_frame(known)
    offsets = known.positions[frame] - known.positions[frame, marker]
    present = (known.doubt[frame] == 0) & ((wanted.doubt == 0).double().mean(0) >= 0.5)
    nearest = offsets.norm(dim=1).argsort(stable=True)
    nearest = nearest[present[nearest]][: tuning.POSTURE_MARKERS]
    if len(nearest) < 3 or not _is_one_posture(known.only(nearest), wanted.only(nearest)):
        return None
    triads = torch.combinations(nearest[: tuning.CARRIERS], 3)
    posed, moving = offsets[triads], wanted.positions[:, triads].movedim(1, 0)
    cost, best = _cost(posed, moving).topk(min(tuning.TRIADS, len(triads)), largest=False)
    means, variances = _placed(posed[best], moving[best])
    return mixture(means, variances + wanted.doubt[:, triads[best]].mean(2).T, (-cost).softmax(0)[:, None])


def _typical_frame(known: Cloud) -> int:
    """Among the frames that show the most markers, the nearest to their median."""
    shown = (known.doubt == 0).sum(1)
    apart = (known.positions - known.positions.median(0).values).square().sum((1, 2))
    return int(apart.where(shown == shown.max(), torch.inf).argmin())


def _is_one_posture(known: Cloud, wanted: Cloud) -> bool:
    """Whether the distances between markers vary far less in the known frames than the wanted ones differ from them."""
    theirs, ours = distances(known.positions), distances(wanted.positions)
    usual = theirs.median(0).values
    return bool(tuning.NOVELTY * (theirs - usual).abs().mean() < (ours - usual).abs().mean())


def _cost(posed: Posed, moving: Moving) -> Float[Tensor, " triads"]:
    """a Σ ln(distance to a corner) + b ln(leverage × variance of the sides' lengths)"""
    reach = posed.norm(dim=2).clamp_min(1e-12)
    wobble = _sides(moving).var(1, correction=0).mean(1) + (tuning.RIGID * reach.mean(1).min()) ** 2
    return tuning.NEARNESS * reach.log().sum(1) + tuning.RIGIDITY * (_leverage(posed) * wobble).log()


def _sides(corners: Float[Tensor, "*any 3 size"]) -> Float[Tensor, "*any 3"]:
    return (corners - corners.roll(1, -2)).norm(dim=-1)


def _leverage(posed: Posed) -> Float[Tensor, " triads"]:
    """How much a triad magnifies the variance of its corners: 1 + Σ_{i<j} (c_i² + c_j²) / (λ_i + λ_j).

    λ are the eigenvalues of the corners' scatter, and c is their centre along its axes.
    """
    centre = posed.mean(1, keepdim=True)
    scatter, axes = torch.linalg.eigh((posed - centre).mT @ (posed - centre))
    planes, arm = torch.combinations(torch.arange(posed.shape[2])), (centre @ axes)[:, 0].square()
    return 1 + (arm[:, planes].sum(2) / scatter[:, planes].sum(2).clamp_min(1e-24)).sum(1)


def _placed(posed: Posed, moving: Moving) -> tuple[Float[Tensor, "triads time size"], Float[Tensor, "triads time"]]:
    """Where the rigid motion of least Σ w ‖R p + t − q‖² takes the marker (Kabsch), with near corners counting most."""
    reach = posed.norm(dim=2, keepdim=True).clamp_min(1e-12)[:, None]
    weights = normalize((reach / reach.amin(2, keepdim=True)) ** -tuning.CORNER_NEARNESS, p=1, dim=2)
    before, after = (weights * posed[:, None]).sum(2, keepdim=True), (weights * moving).sum(2, keepdim=True)
    left, _, right = torch.linalg.svd((weights * (posed[:, None] - before)).mT @ (moving - after))
    left[..., -1] *= torch.linalg.det(left @ right)[..., None]  # a turn, not a mirror image
    strain = (_sides(moving) - _sides(posed)[:, None]).square().mean(2)
    variance = tuning.STRAIN * strain + (tuning.SHIFT * reach.mean((2, 3))) ** 2
    return (after - before @ left @ right)[:, :, 0], variance
