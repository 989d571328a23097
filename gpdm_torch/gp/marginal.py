"""The marginal likelihood of a Gaussian process, as one function of inputs, targets and kernel.

Any kernel works, through autograd. For RBF and linear kernels the gradient is written out, which is quicker.
"""

from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.gp.covariance import Covariance, RbfLinear, rbf_matrix
from gpdm_torch.gp.likelihood import Targets, solve
from gpdm_torch.gp.masks import Mask

Inputs = Float[Tensor, "*batch n d"]


def marginal_nll(inputs: Inputs, targets: Targets, kernel: Covariance, mask: Mask | None = None) -> Tensor:
    """The negative log marginal likelihood without its 2π term. It is twice differentiable in all three.

        L = Σ_d ½ ln |K_d| + ½ y_dᵀ K_d⁻¹ y_d,  with K_d the kernel matrix on the rows where channel d is observed

    Args:
        inputs: The points, with at most one batch dimension.
        targets: A column y_d for each channel. It must be zero where it is not observed.
        kernel: The kernel and its noise.
        mask: Which targets are observed. Without it, all are.

    Raises:
        NotPositiveDefiniteError: If a kernel matrix cannot be factorised, even with jitter.
    """
    if type(kernel) is RbfLinear:
        return _RbfLinearNll.apply(inputs, targets, kernel.coefficients, kernel.has_slopes, mask)
    return kernel.nll(inputs, targets, mask)


class _RbfLinearNll(torch.autograd.Function):
    """With K = R + X diag(slopes) Xᵀ + noise·I,  G = 2 ∂L/∂K,  H = G ∘ R  and  P = H X − diag(H 1) X:

    ∂L/∂X = P / ℓ² + G X diag(slopes)
    ∂L/∂(1/ℓ) = Σ_n (P ∘ X) / ℓ,   ∂L/∂slopes = ½ Σ_n (G X) ∘ X,   ∂L/∂scale = ½ Σ H / scale,   ∂L/∂noise = ½ tr G
    """

    @staticmethod
    def forward(
        ctx: Any, inputs: Inputs, targets: Targets, coefficients: Tensor, has_slopes: bool, mask: Mask | None
    ) -> Tensor:
        kernel = RbfLinear(coefficients, has_slopes)
        inverse_lengths, slopes, scale = kernel.parts
        scaled = inputs * inverse_lengths
        # One matrix holds R, then K, then R again. Fresh memory of this size costs as much as the arithmetic.
        matrix = rbf_matrix(scaled, scaled, scale)
        add_product = matrix.addmm_ if matrix.ndim == 2 else matrix.baddbmm_
        if has_slopes:
            add_product(inputs * slopes, inputs.mT)
        solution = solve(matrix, kernel.noise, targets, mask)
        ctx.save_for_backward(inputs, targets, coefficients)
        ctx.settings = has_slopes, mask
        if any(ctx.needs_input_grad):
            if has_slopes:
                add_product(inputs * slopes, inputs.mT, alpha=-1)
            matrix.diagonal(0, -2, -1).copy_(scale)
            ctx.by_targets = solution.weights
            ctx.by_inputs, ctx.by_coefficients = _gradients(solution.twice_gradient(), matrix, inputs, kernel)
        return solution.nll(targets)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():  # the gradient will be differentiated, so autograd must see how it is made
            leaves = [saved.view_as(saved).requires_grad_() for saved in ctx.saved_tensors]
            inputs, targets, coefficients = leaves
            has_slopes, mask = ctx.settings
            value = RbfLinear(coefficients, has_slopes).nll(inputs, targets, mask)
            return *torch.autograd.grad(value, leaves, upstream, create_graph=True), None, None
        each = upstream[..., None, None]
        return each * ctx.by_inputs, each * ctx.by_targets, upstream[..., None] * ctx.by_coefficients, None, None


def _gradients(twice: Tensor, rbf: Tensor, inputs: Inputs, kernel: RbfLinear) -> tuple[Inputs, Tensor]:
    """∂L/∂X and ∂L/∂coefficients from G, which is overwritten."""
    inverse_lengths, slopes, scale = kernel.parts
    by_noise = twice.diagonal(0, -2, -1).sum(-1, keepdim=True)
    straight = (inputs.mT @ twice).mT if kernel.has_slopes else torch.zeros_like(inputs)  # G X
    weighted = twice.mul_(rbf)  # H
    totals = weighted.sum(-1, keepdim=True)
    pulls = (inputs.mT @ weighted).mT - totals * inputs  # P
    by_lengths = 2 * inverse_lengths * (pulls * inputs).sum(-2)
    by_slopes = (straight * inputs).sum(-2)
    by_scale = totals.sum(-2) / scale.clamp_min(1e-300)
    by_inputs = pulls * inverse_lengths.square() + straight * slopes
    return by_inputs, 0.5 * torch.cat([by_lengths, by_slopes, by_scale, by_noise], -1)
