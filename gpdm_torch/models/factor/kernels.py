"""GPyTorch kernels with hyperparameters of their own for each factor. Inputs are factors × points × dimensions."""

import copy
import itertools
import math

import numpy as np
import torch
from gpytorch.constraints import Positive
from gpytorch.kernels import ConstantKernel, Kernel, RBFKernel, ScaleKernel
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.errors import GpdmError
from gpdm_torch.gp.kernels import gram
from gpdm_torch.gp.priors import with_priors
from gpdm_torch.gp.psi import psi_statistics

JITTER = 1e-6  # as a share of a kernel's variance
QUADRATURE_NODES = 5  # in each dimension
MAX_QUADRATURE_DIMENSIONS = 3


def squared_exponential(variance: float, lengthscale: float, dimensions: int = 1) -> Kernel:
    """variance · exp(−½ Σ_q (x_q − x'_q)² / lengthscale_q²), with its hyperparameters on a log scale."""
    shape = RBFKernel(ard_num_dims=dimensions, lengthscale_constraint=_on_log_scale())
    kernel = ScaleKernel(shape, outputscale_constraint=_on_log_scale()).double()
    kernel.raw_outputscale.data.fill_(math.log(variance))
    shape.raw_lengthscale.data.fill_(math.log(lengthscale))
    return kernel


def bias(variance: float) -> Kernel:
    kernel = ConstantKernel(constant_constraint=_on_log_scale()).double()
    kernel.raw_constant.data.fill_(math.log(variance))
    return kernel


def _on_log_scale() -> Positive:
    return Positive(transform=torch.exp, inv_transform=torch.log)


def checked(name: str, kernel: object, dimensions: int) -> Kernel:
    """A float64 copy of a user's kernel, once it is known to take these inputs and to work in a batch."""
    if not isinstance(kernel, Kernel):
        raise GpdmError(f"{name} is {kernel!r}. Give a GPyTorch kernel, as an object or by its _target_.")
    if kernel.batch_shape:
        raise GpdmError(f"{name} has a batch_shape. Leave it out: each factor gets a copy of the kernel.")
    kernel = copy.deepcopy(kernel).to("cpu", torch.float64)
    with_priors(kernel)  # refuses a prior whose support the optimiser could leave
    points = torch.linspace(-1, 1, 3 * dimensions, dtype=torch.float64, device="cpu").view(3, dimensions)
    try:
        with torch.no_grad():
            alone, batch = gram(kernel, points, points), gram(for_each_factor(kernel, 2), points[None], points[None])
        if alone.shape != (3, 3) or batch.shape != (2, 3, 3) or not torch.allclose(batch, alone):
            raise RuntimeError("a batch of copies does not give its 3 × 3 matrix of 3 points")
    except (RuntimeError, IndexError, ValueError) as error:
        raise GpdmError(
            f"{name} cannot be used on inputs of {dimensions} dimension(s) ({error}). "
            "Give a kernel of one output that supports batch_shape, and check its ard_num_dims and active_dims."
        ) from error
    return kernel


def for_each_factor(kernel: Kernel, factors: int) -> Kernel:
    """A batch of copies. `Kernel.expand_batch` would share their memory, and breaks sums and `active_dims`."""
    batch = copy.deepcopy(kernel)
    for part in batch.modules():
        if isinstance(part, Kernel):
            part.batch_shape = torch.Size([factors])
    for p in batch.parameters():
        p.data = p.data.expand(factors, *p.shape).clone()
    return batch


def log_prior(kernel: Kernel) -> Float[Tensor, " j"] | float:
    terms = (prior.log_prob(value(owner)) for _, owner, prior, value, _ in kernel.named_priors())
    return sum((term.reshape(*kernel.batch_shape, -1).sum(1) for term in terms), 0.0)


def jittered(kernel: Kernel, points: Float[Tensor, "j n q"]) -> Float[Tensor, "j n n"]:
    matrix = gram(kernel, points, points)
    return matrix + torch.diag_embed(JITTER * matrix.diagonal(dim1=-2, dim2=-1).mean(-1, True).expand(points.shape[:2]))


def has_exact_expectations(kernel: Kernel) -> bool:
    shape = kernel.base_kernel if type(kernel) is ScaleKernel else kernel
    return type(shape) is RBFKernel and kernel.active_dims is None and shape.active_dims is None


def expected_kernel(
    kernel: Kernel, mean: Float[Tensor, "j t q"], variance: Float[Tensor, "j t q"], inducing: Float[Tensor, "j m q"]
) -> tuple[Float[Tensor, " j"], Float[Tensor, "j t m"], Float[Tensor, "j m m"]]:
    """ψ₀ = tr⟨K_TT⟩, Ψ₁ = ⟨K_TM⟩ and Ψ₂ = ⟨K_MT K_TM⟩ for x_t ~ N(mean_t, diag variance_t) (eq. 35–37).

    They are exact for a squared exponential, and by Gauss–Hermite quadrature for any other kernel.
    """
    if has_exact_expectations(kernel):
        scaled = isinstance(kernel, ScaleKernel)
        lengthscale = (kernel.base_kernel if scaled else kernel).lengthscale[:, 0]
        scale = kernel.outputscale if scaled else torch.ones_like(lengthscale[:, 0])
        psi0, psi1, psi2 = psi_statistics(mean, variance, inducing, lengthscale, scale)
        return psi0, psi1, psi2.sum(1)
    rule = zip(*np.polynomial.hermite_e.hermegauss(QUADRATURE_NODES), strict=True)
    nodes, weights = mean.new_tensor(list(itertools.product(rule, repeat=mean.shape[-1]))).unbind(-1)
    weights = weights.prod(-1) / weights.prod(-1).sum()
    points = (mean[:, :, None] + variance.clamp_min(1e-30).sqrt()[:, :, None] * nodes).flatten(1, 2)
    cross, every = gram(kernel, points, inducing), weights.repeat(mean.shape[1])
    psi1 = weights @ cross.unflatten(1, (mean.shape[1], -1))
    return kernel(points, diag=True) @ every, psi1, (cross.mT * every) @ cross
