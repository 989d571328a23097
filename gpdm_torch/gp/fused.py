"""A sum of processes' objectives, and all its gradients, as one step of autograd.

On a short recording, a step for each small operation would cost more than the factorisation. Terms whose
kernels `RbfLinear` does not cover go through autograd as usual.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gpdm_torch.gp import arrays
from gpdm_torch.gp.arrays import Values, diagonal, library, transposed
from gpdm_torch.gp.covariance import LEAST_EXPONENT, LOG2_E
from gpdm_torch.gp.kernels import LOG_LIMIT
from gpdm_torch.gp.likelihood import solve
from gpdm_torch.gp.masks import Mask


class Regression(NamedTuple):
    """What a model asks of a process, as made from some variables."""

    inputs: Values  # n × d, after at most one batch dimension
    targets: Values  # n × channels
    penalty: Values  # added to the nll
    # From the nll's gradients in the inputs and the targets, to those of nll + penalty in each of the variables.
    pull_back: Callable[[Values, Values], Sequence[Values]]


class Term(NamedTuple):
    """L = weight · (nll + penalty) + powers · ln θ. Its leaves are the variables, then each part of ln θ."""

    plain: Callable[..., Tensor]  # L of the leaves, by autograd
    leaves: Sequence[Tensor]
    variables: int
    regression: Callable[..., Regression]  # of the variables and the constants, as tensors or as NumPy arrays
    constants: Sequence[Tensor]
    mask: Mask | None
    weight: float
    # The map from ln θ to RbfLinear's coefficients, which of those are used, and the powers. None for other kernels.
    tables: Sequence[Tensor] | None
    has_slopes: bool
    priors: Tensor | float  # −Σ ln p(θ) of those that are registered, which is added to L


def total(*terms: Term) -> Tensor:
    """The sum of the terms, for each batch of variables."""
    fused = [term for term in terms if term.tables is not None]
    parts = [term.plain(*term.leaves) for term in terms if term.tables is None]
    parts += [_FusedTerms.apply(fused, *[leaf for term in fused for leaf in term.leaves])] if fused else []
    return reduce(torch.add, parts + [term.priors for term in terms if isinstance(term.priors, Tensor)])


class _FusedTerms(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, terms: list[Term], *leaves: Tensor) -> Tensor:
        ctx.save_for_backward(*leaves)
        small = all(arrays.is_small(term.leaves[0]) for term in terms)
        value, ctx.gradients = arrays.quietly(_summed, terms, Tensor.numpy) if small else _summed(terms, Tensor.detach)
        ctx.terms = terms
        return arrays.as_tensor(value)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():  # the gradient will be differentiated, so autograd must see how it is made
            leaves = [x.view_as(x).requires_grad_() for x in ctx.saved_tensors]
            rest = iter(leaves)
            value = reduce(torch.add, [term.plain(*islice(rest, len(term.leaves))) for term in ctx.terms])
            return None, *torch.autograd.grad(value, leaves, upstream, create_graph=True)

        def scaled(gradient: Tensor) -> Tensor:  # autograd sums it over the batch where needed
            return gradient * (upstream.view(-1, *[1] * (gradient.ndim - 1)) if upstream.ndim else upstream)

        wanted = zip(ctx.gradients, ctx.needs_input_grad[1:], strict=True)
        return None, *[scaled(arrays.as_tensor(gradient)) if needed else None for gradient, needed in wanted]


def _summed(terms: list[Term], convert: Callable[[Tensor], Values]) -> tuple[Values, list[Values]]:
    each = [_value_and_gradients(term, convert) for term in terms]
    return sum(value for value, _ in each), [gradient for _, gradients in each for gradient in gradients]


def _value_and_gradients(term: Term, convert: Callable[[Tensor], Values]) -> tuple[Values, list[Values]]:
    """L, and its gradient in each leaf."""
    leaves, (to_coefficients, used, powers) = list(map(convert, term.leaves)), map(convert, term.tables or ())
    variables, logarithms, weight, xp = leaves[: term.variables], leaves[term.variables :], term.weight, library(used)
    given = xp.concatenate([part.ravel() for part in logarithms])
    held = given.clip(-LOG_LIMIT, LOG_LIMIT)
    inputs, targets, penalty, pull_back = term.regression(*variables, *map(convert, term.constants))
    nll, by_inputs, by_targets, by_coefficients = _evaluator(inputs, targets)(
        inputs, targets, xp.exp(to_coefficients @ held) * used, term.has_slopes, term.mask
    )
    gradients = [part if weight == 1 else weight * part for part in pull_back(by_inputs, by_targets)]
    by_given, end = (weight * (by_coefficients @ to_coefficients) + powers) * (held == given), 0
    for part in logarithms:
        start, end = end, end + math.prod(part.shape)
        gradients.append(by_given[..., start:end].reshape(by_given.shape[:-1] + part.shape))
    return weight * (nll + penalty) + powers @ held, gradients


def _evaluator(inputs: Values, targets: Values) -> Callable[..., tuple[Values, Values, Values, Values]]:
    """Compiled loops for one small matrix, and matrix products for the rest."""
    if isinstance(inputs, Tensor) or inputs.ndim > 2 or targets.ndim > 2:
        return _nll_and_gradients
    from gpdm_torch.gp import loops  # Numba is slow to import, and most algorithms never come here

    return loops.nll_and_gradients


def _nll_and_gradients(
    inputs: Values, targets: Values, coefficients: Values, has_slopes: bool, mask: Mask | None
) -> tuple[Values, Values, Values, Values]:
    """The nll, and its gradients in the inputs, the targets and the logarithms of [1/ℓ, slopes, scale, noise].

    With K = R + X diag(slopes) Xᵀ + noise·I,  S = X/ℓ,  G = 2 ∂nll/∂K  and  W = G ∘ R:

        ∂/∂X = A + B,  where  A = (W S − diag(W 1) S) / ℓ  and  B = G X diag(slopes)
        ∂/∂ln(1/ℓ) = Σ_n A ∘ X,   ∂/∂ln slopes = ½ Σ_n B ∘ X,   ∂/∂ln scale = ½ Σ W,   ∂/∂ln noise = ½ noise · tr G
    """
    xp, width = library(inputs), inputs.shape[-1]
    inverse_lengths, slopes = coefficients[:width, None], coefficients[width:-2, None]
    scale, noise = coefficients[-2], coefficients[-1]
    points = transposed(inputs)  # d × n, like all that follows: thin matrices multiply faster from the left
    sloped = points * slopes
    rbf, wide = _rbf(points * inverse_lengths, scale)
    solution = solve(rbf + inputs @ sloped if has_slopes else rbf, noise, targets, mask)
    nll, twice = solution.nll(targets), solution.twice_gradient()

    by_noise = noise * diagonal(twice)[..., None, :]
    from_slopes = sloped @ twice if has_slopes else sloped  # zero
    twice *= rbf
    sums = wide @ twice
    totals = sums[..., -1:, :]
    from_rbf = (sums[..., :-1, :] - totals * wide[..., :-1, :]) * inverse_lengths
    by_scale = totals if has_slopes else totals - by_noise  # then the noise went into `rbf`, which saved a copy
    terms = xp.concatenate([2 * from_rbf * points, from_slopes * points, by_scale, by_noise], -2)
    return nll, transposed(from_rbf + from_slopes), solution.weights, 0.5 * terms.sum(-1)


def _rbf(scaled: Values, scale: Values) -> tuple[Values, Values]:
    """R = exp(S Sᵀ + h 1ᵀ + 1 hᵀ) with h_n = ½ (ln scale − ‖s_n‖²), by one matrix product, and [S 1]ᵀ."""
    xp = library(scaled)
    own = 0.5 * (xp.log(scale + 1e-300) - (scaled * scaled).sum(-2)[..., None, :])
    ones = xp.ones_like(own)
    left, right = xp.concatenate([scaled, own, ones], -2), xp.concatenate([scaled, ones, own], -2)
    exponent = transposed(LOG2_E * left) @ right
    arrays.as_tensor(exponent).clamp_min_(LEAST_EXPONENT).exp2_()  # in place; NumPy's is slow without AVX-512
    return exponent, right[..., :-1, :]
