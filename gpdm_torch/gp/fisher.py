"""How sharply a Gaussian process's likelihood holds its inputs. Unlike a Hessian, it is never indefinite, and cheap."""

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.covariance import Covariance
from gpdm_torch.gp.linalg import cholesky

_NUDGE = 1e-5


def kernel_slopes(covariance: Covariance, points: Float[Tensor, "n d"]) -> Float[Tensor, "d n n"]:
    """G[a, i, j] = ∂k(x_i, x_j) / ∂x_ia, by central differences, which every kernel allows."""
    nudges = _NUDGE * torch.eye(points.shape[1]).to(points)
    changes = [covariance.matrix(points + e, points) - covariance.matrix(points - e, points) for e in nudges]
    return torch.stack(changes) / (2 * _NUDGE)


def precision(covariance: Covariance, points: Float[Tensor, "n d"]) -> Float[Tensor, "n n"]:
    """P = K⁻¹, with the noise."""
    noise = torch.diag(covariance.noise.expand(len(points)))
    return torch.cholesky_inverse(cholesky(covariance.matrix(points, points) + noise))


def input_information(slopes: Float[Tensor, "d n n"], inverse: Float[Tensor, "n n"]) -> Float[Tensor, "n n d d"]:
    """The Fisher information of one channel about the inputs.

    F[i, j, a, b] = ½ tr(P ∂K/∂x_ia P ∂K/∂x_jb) = P_ij (G_a P G_bᵀ)_ij + (G_a P)_ij (G_b P)_ji
    """
    pulled = slopes @ inverse
    paired = torch.einsum("ain,bjn->ijab", pulled, slopes) * inverse[..., None, None]
    return paired + torch.einsum("aij,bji->ijab", pulled, pulled)
