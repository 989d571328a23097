"""A Gaussian process with inducing points, written as a linear model with a Gaussian posterior over its weights."""

import math
from collections.abc import Callable

import torch
from gpytorch import settings
from gpytorch.kernels import Kernel
from jaxtyping import Float
from torch import Tensor, nn

from gpdm_torch.gp.priors import prior_nll
from gpdm_torch.models.gpssm.draws import Draws

JITTER = 1e-4  # of the kernel's variance, which is enough for float32
FIRST_AMPLITUDE = 0.4
FIRST_WEIGHT_STD = 0.03

# From inputs, … × inputs, to their features, … × features, and the variance that those leave out, … × 1.
Features = Callable[[Tensor], tuple[Tensor, Tensor]]


class SparseGP(nn.Module):
    """Functions g(v) = wᵀφ(v), one for each output, whose kernel is a linear one plus a² k.

        φ(v) = [v, 1, L⁻¹ k(Z, v)]    with    L Lᵀ = k(Z, Z)

    Z are the inducing points, and each output has its own amplitude a. The features leave out the variance
    a² (k(v, v) − ‖L⁻¹ k(Z, v)‖²). The posterior q(w) is Gaussian with a diagonal covariance.

    Args:
        kernel: Any GPyTorch kernel k. It sees each input multiplied by its `relevance`.
        points: The number of inducing points.
        inputs: The dimension of v.
        outputs: The number of functions.
    """

    relevance: Float[Tensor, " inputs"]

    def __init__(self, kernel: Kernel, points: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.kernel = kernel
        self.linear_features = inputs + 1
        self.points = nn.Parameter(torch.zeros(points, inputs))
        self.log_amplitude = nn.Parameter(torch.full((outputs,), math.log(FIRST_AMPLITUDE)))
        # The kernel's weights are stored in units of the amplitude, so that a change to it rescales the function.
        self.mean = nn.Parameter(torch.zeros(self.linear_features + points, outputs))
        self.log_std = nn.Parameter(torch.full_like(self.mean, math.log(FIRST_WEIGHT_STD)))
        self.register_buffer("relevance", torch.ones(inputs))

    @property
    def units(self) -> Float[Tensor, "features outputs"]:
        """What the stored weights are multiplied by."""
        amplitude = self.log_amplitude.exp().expand(len(self.points), -1)
        return nn.functional.pad(amplitude, (0, 0, self.linear_features, 0), value=1.0)

    @property
    def prior_variance(self) -> Float[Tensor, "features 1"]:
        """Of the stored weights. That of each linear feature is the one that lowers the KL most: E_q[w²].

        This is automatic relevance determination. An input that is not needed then costs nothing, and adds no spread.
        """
        squares = (self.mean.square() + (2 * self.log_std).exp())[: self.linear_features]
        return nn.functional.pad(squares.mean(1, keepdim=True), (0, 0, 0, len(self.points)), value=1.0)

    def weight_mean(self) -> Float[Tensor, "features outputs"]:
        """The mean of q(w)."""
        return self.units * self.mean

    def weight_variance(self) -> Float[Tensor, "features outputs"]:
        """The variance of q(w)."""
        return (self.units * self.log_std.exp()).square()

    def sample_weights(self, draws: Draws) -> Float[Tensor, "count features outputs"]:
        """A function from q for each path."""
        return self.units * (self.mean + self.log_std.exp() * draws.like(self.mean))

    def penalty(self) -> Float[Tensor, ""]:
        """KL(q(w) ‖ p(w)), and the priors that are registered on the kernel."""
        ratio = (2 * self.log_std).exp() / self.prior_variance
        kl = 0.5 * (self.mean.square() / self.prior_variance + ratio - 1 - ratio.log()).sum()
        return kl + prior_nll(self.kernel)

    def features(self) -> Features:
        """φ under the present parameters. It factorises k(Z, Z) once, so that a loop evaluates only k(Z, v)."""
        points = self.points * self.relevance
        gram = self._gram(points, points)
        identity = torch.diag(torch.ones_like(gram[0]))
        variance = gram.diagonal().mean()
        root = torch.linalg.cholesky_ex(gram + JITTER * variance * identity).L
        whitening = torch.linalg.solve_triangular(root, identity, upper=False).T

        def evaluate(inputs: Tensor) -> tuple[Tensor, Tensor]:
            scaled = (inputs * self.relevance).reshape(-1, inputs.shape[-1])
            whitened = self._gram(scaled, points) @ whitening
            prior = variance if self.kernel.is_stationary else self.kernel(scaled, diag=True)
            left_out = (prior - whitened.square().sum(-1)).clamp_min(0).view(*inputs.shape[:-1], 1)
            whitened = whitened.view(*inputs.shape[:-1], -1)
            return torch.cat([inputs, torch.ones_like(left_out), whitened], -1), left_out

        return evaluate

    def _gram(self, left: Tensor, right: Tensor) -> Tensor:
        with settings.lazily_evaluate_kernels(False):
            return self.kernel(left, right).to_dense()
