"""The pieces of the variational posterior. Their parameters are unconstrained, so that gradients can move them too."""

import math

import torch
from torch import Tensor, nn

from gpdm_torch.gp.linalg import cholesky

LOG_2PI = math.log(2 * math.pi)
VAGUE = 1e-6  # shape and rate of every Gamma prior; at zero it is Jeffreys' prior


def parameter(*shape: int, value: float = 0.0) -> nn.Parameter:
    return nn.Parameter(torch.full(shape, value, dtype=torch.float64))


def inverse_root(precision: Tensor) -> Tensor:
    """The lower Cholesky factor of the inverse. Reversing the variables makes the inverse of a factor one."""
    upper = cholesky(precision.flip(-2, -1)).flip(-2, -1)
    eye = torch.eye(upper.shape[-1], dtype=upper.dtype, device=upper.device)
    return torch.linalg.solve_triangular(upper.mT, eye, upper=False)


class Covariances(nn.Module):
    """A batch of covariance matrices, each by its Cholesky factor: diag(scale) × a unit lower triangle."""

    def __init__(self, *batch: int, size: int) -> None:
        super().__init__()
        self.log_scale, self.shear = parameter(*batch, size), parameter(*batch, size, size)

    def root(self) -> Tensor:
        scale = self.log_scale.exp()
        return scale[..., None] * self.shear.tril(-1) + torch.diag_embed(scale)

    def matrices(self) -> Tensor:
        root = self.root()
        return root @ root.mT

    def log_det(self) -> Tensor:
        """Summed over the batch."""
        return 2 * self.log_scale.sum()

    def invert(self, precision: Tensor) -> Tensor:
        """Become the inverses of `precision`, and return them."""
        root = inverse_root(precision)
        self._assign(root)
        return root @ root.mT

    def transform(self, matrix: Tensor) -> None:
        """Become the covariances of `matrix` times the variables."""
        self._assign(cholesky(matrix @ self.matrices() @ matrix.T))

    def _assign(self, root: Tensor) -> None:
        scale = root.diagonal(dim1=-2, dim2=-1)
        self.log_scale.copy_(scale.log())
        self.shear.copy_((root / scale[..., None]).tril(-1))


class Precisions(nn.Module):
    """Gamma posteriors of precisions, each of which governs `count` Gaussian variables."""

    def __init__(self, *shape: int, count: int, start: float = 1.0) -> None:
        super().__init__()
        self.count = count
        self.log_shape = parameter(*shape, value=math.log(VAGUE + count / 2))
        self.log_mean = parameter(*shape, value=math.log(start))

    @property
    def mean(self) -> Tensor:
        return self.log_mean.exp()

    @property
    def shape(self) -> Tensor:
        return self.log_shape.exp()

    @property
    def rate(self) -> Tensor:
        return (self.log_shape - self.log_mean).exp()

    def update(self, squares: Tensor) -> None:
        """⟨τ⟩ = (2a + count) / (2b + squares), from the variables' expected sum of squares (eq. 47–49)."""
        self.log_shape.fill_(math.log(VAGUE + self.count / 2))
        self.log_mean.copy_(self.log_shape - (VAGUE + squares.clamp_min(0) / 2).log())

    def bound(self, squares: Tensor) -> Tensor:
        """The variables' expected log-density, less the divergence of these posteriors from their prior."""
        shape = self.shape
        expected_log = shape.digamma() - self.rate.log()
        density = 0.5 * (self.count * (expected_log - LOG_2PI) - self.mean * squares)
        prior = VAGUE * math.log(VAGUE) - math.lgamma(VAGUE) + (VAGUE - 1) * expected_log - VAGUE * self.mean
        entropy = shape - self.rate.log() + shape.lgamma() + (1 - shape) * shape.digamma()
        return (density + prior + entropy).sum()


def gaussian_entropy(log_det: Tensor, size: int | Tensor) -> Tensor:
    return 0.5 * (log_det + size * (1 + LOG_2PI))
