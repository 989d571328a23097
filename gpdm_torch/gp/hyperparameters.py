"""A GPyTorch kernel's positive hyperparameters as one vector of logarithms, for their prior and for the fast kernel."""

import torch
from gpytorch.kernels import Kernel
from torch import Tensor

from gpdm_torch.gp.covariance import RbfLinear, coefficient_map
from gpdm_torch.gp.kernels import LOG_LIMIT, bounded_exp
from gpdm_torch.gp.priors import prior_nll, with_priors


class Hyperparameters:
    """Reads θ from a kernel and from the logarithm of its noise precision, which comes last."""

    def __init__(self, kernel: Kernel, log_precision: Tensor, inputs: int) -> None:
        positive = [
            (name, raw, rule)
            for name, raw, rule in kernel.named_parameters_and_constraints()
            if rule and rule.lower_bound >= 0
        ]
        self.kernel = kernel
        self.modules = list(kernel.modules())
        self.watched = self._members(log_precision)
        self.device = log_precision.device
        self.raws = [*(raw for _, raw, _ in positive), log_precision]
        self.rules = [*(None if rule._transform is bounded_exp else rule for _, _, rule in positive), None]
        self.with_priors = with_priors(kernel)
        powers = [self._power(name) for name, raw, _ in positive for _ in range(raw.numel())]
        self.powers = log_precision.new_tensor([*powers, 1.0])
        all_positive = len(positive) == len(list(kernel.parameters()))
        self.to_coefficients = coefficient_map(kernel, self.raws, inputs) if all_positive else None
        if self.to_coefficients is not None:
            self.used = self.to_coefficients.abs().sum(1)
            self.has_slopes = bool(self.used[inputs:-2].any())

    def describe(self, kernel: Kernel, log_precision: Tensor) -> bool:
        """Whether these are still the tensors of `kernel`. A user may swap a kernel, or move it to another device."""
        present = self._members(log_precision)
        same = list(map(id, present)) == list(map(id, self.watched))
        return same and kernel is self.kernel and log_precision.device == self.device

    def logarithms(self) -> Tensor:
        """ln θ, held within its bounds."""
        each = zip(self.raws, self.rules, strict=True)
        parts = [raw if rule is None else rule.transform(raw).log() for raw, rule in each]
        return torch.cat([part.view(-1) for part in parts]).clamp(-LOG_LIMIT, LOG_LIMIT)

    def prior_nll(self) -> Tensor:
        """−ln p(θ) = Σ ln θ, except where a prior is registered on the kernel."""
        default = self.powers @ self.logarithms()
        return default + prior_nll(self.kernel) if self.with_priors else default

    def fast_kernel(self, logarithms: Tensor | None = None) -> RbfLinear | None:
        """The same kernel in its fast form, or None if it is not made of RBF and linear terms."""
        if self.to_coefficients is None:
            return None
        logarithms = self.logarithms() if logarithms is None else logarithms
        return RbfLinear((self.to_coefficients @ logarithms).exp() * self.used, self.has_slopes)

    def _members(self, log_precision: Tensor) -> list[object]:
        """What each module holds. This runs at every evaluation, where `parameters()` would be slow."""
        held = [part for module in self.modules for part in (module._parameters, module._modules)]
        return [log_precision, *(member for part in held for member in part.values())]

    def _power(self, name: str) -> float:
        """The power of a parameter in the default prior. A length scale ℓ counts as the inverse width 1/ℓ²."""
        if name in self.with_priors:
            return 0.0
        return -2.0 if name.endswith("lengthscale") else 1.0
