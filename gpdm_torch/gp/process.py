"""A Gaussian process shared by several channels, each of which may miss different frames."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import torch
from gpytorch.kernels import Kernel
from torch import Tensor, nn

from gpdm_torch.errors import GpdmError
from gpdm_torch.gp.arrays import Values
from gpdm_torch.gp.covariance import AnyKernel, Covariance, RbfLinear, coefficient_map
from gpdm_torch.gp.fused import Regression, Term, total
from gpdm_torch.gp.kernels import LOG_LIMIT, bounded_exp, gram
from gpdm_torch.gp.likelihood import gaussian_nll, solve
from gpdm_torch.gp.linalg import cholesky
from gpdm_torch.gp.masks import Mask
from gpdm_torch.gp.priors import prior_nll, with_priors


@dataclass(frozen=True)
class Posterior:
    """The process given one group of channels: mean k(x, support)·weights, variance k(x, x) − ‖root·k(support, x)‖²."""

    covariance: Covariance
    channels: Tensor
    support: Tensor
    weights: Tensor
    root: Tensor

    def mean(self, points: Tensor) -> Tensor:
        return self.covariance.matrix(points, self.support) @ self.weights

    def project(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """The mean, and the rows whose inner products the data take off the prior covariance."""
        cross = self.covariance.matrix(points, self.support)
        return cross @ self.weights, cross @ self.root.T

    def marginal(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and variance, with the noise, at each point."""
        mean, explained = self.project(points)
        unexplained = self.covariance.diagonal(points) - explained.square().sum(-1)
        return mean, unexplained.clamp_min(0) + self.covariance.noise

    def joint(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and covariance, without the noise, of the points together."""
        mean, explained = self.project(points)
        return mean, self.covariance.matrix(points, points) - explained @ explained.mT


class Process(nn.Module):
    """A zero-mean process with a GPyTorch kernel and white noise. Targets are zero where they are masked."""

    exact = True
    _has_slopes = False
    to_coefficients: Tensor | None
    used: Tensor
    powers: Tensor

    def __init__(self, kernel: Kernel, precision: float, inputs: int) -> None:
        super().__init__()
        self.kernel = kernel.double()
        self.log_precision = nn.Parameter(torch.tensor(math.log(precision), dtype=torch.float64))
        try:
            gram(kernel, *torch.zeros(3, inputs).to(next(kernel.parameters(), self.log_precision)).split([1, 2]))
        except (RuntimeError, IndexError) as error:
            raise GpdmError(f"The kernel does not take {inputs} inputs ({error}). Check its dimensions.") from error
        named = [
            (name, raw, rule)
            for name, raw, rule in kernel.named_parameters_and_constraints()
            if rule and rule.lower_bound >= 0
        ]
        self._raws = [*(raw for _, raw, _ in named), self.log_precision]
        self._rules = [None if rule._transform is bounded_exp else rule for _, _, rule in named] + [None]
        self._with_priors = with_priors(kernel)
        powers = [self._power(name) for name, raw, _ in named for _ in range(raw.numel())]
        self.register_buffer("powers", self.log_precision.new_tensor([*powers, 1.0]), persistent=False)
        fusable = len(named) == len(list(kernel.parameters()))
        mapping = coefficient_map(kernel, self._raws, inputs) if fusable else None
        self.register_buffer("to_coefficients", mapping, persistent=False)
        if mapping is not None:
            self.register_buffer("used", mapping.abs().sum(1), persistent=False)
            self._has_slopes = bool(self.used[inputs:-2].any())

    @property
    def noise(self) -> Tensor:
        return bounded_exp(-self.log_precision)

    def covariance(self, logarithms: Tensor | None = None) -> Covariance:
        """The kernel at its present hyperparameters."""
        if self.to_coefficients is None:
            return AnyKernel(self.kernel, self.noise)
        logarithms = _joined(self._logarithms()) if logarithms is None else logarithms
        return RbfLinear((self.to_coefficients @ logarithms).exp() * self.used, self._has_slopes)

    def start_at(self, inputs: Tensor) -> None:
        """See the first inputs. An exact process has no use for them."""

    def objective(self, inputs: Tensor, targets: Tensor, mask: Mask | None = None, weight: float = 1.0) -> Tensor:
        """weight · nll − Σ ln p(θ). A hyperparameter with no prior registered on the kernel has p(θ) ∝ 1/θ."""
        return total(self.term(_as_given, [inputs, targets], [], mask, weight))

    def term(
        self,
        regression: Callable[..., Regression],
        variables: Sequence[Tensor],
        constants: Sequence[Tensor],
        mask: Mask | None = None,
        weight: float = 1.0,
    ) -> Term:
        """The objective of `regression(*variables, *constants)` with its penalty, as a term for `total`.

        `regression` must work on tensors and on NumPy arrays. The first variable has a row for each frame.
        """

        def plain(*leaves: Tensor) -> Tensor:
            inputs, targets, penalty, _ = regression(*leaves[: len(variables)], *constants)
            logarithms = _joined(leaves[len(variables) :])
            nll = self._nll(self.covariance(logarithms), inputs, targets, mask)
            return weight * (nll + penalty) + self.powers @ logarithms

        leaves, mapping = [*variables, *self._logarithms()], self.to_coefficients
        fused = self.exact and not any(constant.requires_grad for constant in constants)
        tables = (mapping, self.used, self.powers) if fused and mapping is not None else None
        priors = prior_nll(self.kernel) if self._with_priors else 0.0
        return Term(
            plain, leaves, len(variables), regression, constants, mask, weight, tables, self._has_slopes, priors
        )

    def nll(self, inputs: Tensor, targets: Tensor, mask: Mask | None = None) -> Tensor:
        """The negative log marginal likelihood of the observed targets, less its 2π term."""
        return self._nll(self.covariance(), inputs, targets, mask)

    @torch.no_grad()
    def quadratic(self, inputs: Tensor, targets: Tensor, mask: Mask | None = None) -> Tensor:
        """y_dᵀ K_d⁻¹ y_d for each channel."""
        covariance = self.covariance()
        return (solve(covariance.matrix(inputs, inputs), covariance.noise, targets, mask).weights * targets).sum(-2)

    def posteriors(
        self, inputs: Tensor, targets: Tensor, mask: Mask | None = None, extra_noise: float = 0.0
    ) -> Iterator[Posterior]:
        """One posterior for each group of channels, made as it is asked for because each holds a square matrix."""
        covariance = self.covariance()
        covariance.noise = covariance.noise + extra_noise
        for group in (mask or Mask(torch.ones_like(targets, dtype=torch.bool))).groups:
            parts = self._condition(covariance, inputs[group.seen], targets[group.seen[:, None], group.channels])
            yield Posterior(covariance, group.channels, *parts)

    def predict(self, inputs: Tensor, targets: Tensor, mask: Mask | None, points: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and variance of every channel at `points`, which is n × inputs."""
        mean = points.new_zeros(len(points), targets.shape[1])
        variance = torch.zeros_like(mean)
        for posterior in self.posteriors(inputs, targets, mask):
            means, variances = zip(*map(posterior.marginal, points.split(4096)), strict=True)
            mean[:, posterior.channels], variance[:, posterior.channels] = (
                torch.cat(means),
                torch.cat(variances)[:, None],
            )
        return mean, variance

    def _nll(self, covariance: Covariance, inputs: Tensor, targets: Tensor, mask: Mask | None) -> Tensor:
        return gaussian_nll(covariance.matrix(inputs, inputs), covariance.noise, targets, mask)

    def _power(self, name: str) -> float:
        """Of a parameter in the default prior, where a length scale ℓ counts as the inverse width 1/ℓ²."""
        return 0.0 if name in self._with_priors else -2.0 if name.endswith("lengthscale") else 1.0

    def _logarithms(self) -> list[Tensor]:
        return [
            raw if rule is None else rule.transform(raw).log()
            for raw, rule in zip(self._raws, self._rules, strict=True)
        ]

    def _condition(self, covariance: Covariance, inputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        identity = torch.eye(len(inputs), dtype=inputs.dtype, device=inputs.device)
        factor = cholesky(covariance.matrix(inputs, inputs) + covariance.noise * identity)
        return (
            inputs,
            torch.cholesky_solve(targets, factor),
            torch.linalg.solve_triangular(factor, identity, upper=False),
        )


def _as_given(inputs: Values, targets: Values) -> Regression:
    return Regression(inputs, targets, 0.0, lambda *gradients: gradients)


def _joined(logarithms: Iterable[Tensor]) -> Tensor:
    return torch.cat([part.view(-1) for part in logarithms]).clamp(-LOG_LIMIT, LOG_LIMIT)
