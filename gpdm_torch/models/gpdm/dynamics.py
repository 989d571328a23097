"""The prior on latent trajectories, p(X | α): a Gaussian process from the last states and the controls to the next."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise

import torch
from gpytorch.kernels import AdditiveKernel, Kernel
from torch import Tensor, nn

from gpdm_torch.errors import GpdmError, one_of, positive_number, true_or_false, whole_number
from gpdm_torch.gp.arrays import Values, library
from gpdm_torch.gp.fused import Regression, Term, total
from gpdm_torch.gp.kernels import linear, rbf
from gpdm_torch.gp.likelihood import gaussian_nll
from gpdm_torch.gp.process import Posterior, Process


class Dynamics(nn.Module):
    """`alpha` is (RBF scale, RBF inverse width, linear scale, noise precision), where learning starts unless `fixed`.

    Latents are frames × d after any batch dimensions. Row t of the controls drives the step from frame t.
    """

    def __init__(
        self,
        kernel: str | Kernel,
        alpha: Sequence[float],
        order: int = 1,
        velocity: bool = False,
        fixed: bool = False,
        balanced: bool = False,
    ) -> None:
        super().__init__()
        if not isinstance(alpha, Sequence) or len(alpha) != 4:
            raise GpdmError(f"dynamics.alpha must be a list of four numbers, not {alpha!r}.")
        if not isinstance(kernel, Kernel):
            one_of("dynamics.kernel", kernel, ("linear", "rbf", "linear_rbf"))
        self.choice = [kernel]  # in a list, so that a GPyTorch kernel is not registered twice
        self.alpha = [positive_number("dynamics.alpha", value) for value in alpha]
        self.order = whole_number("dynamics.order", order)
        self.velocity = true_or_false("dynamics.velocity", velocity)
        self.fixed, self.balanced = true_or_false("dynamics.fixed", fixed), true_or_false("dynamics.balanced", balanced)

    def setup(self, latent_dim: int, controls: int, make_process: Callable[[Kernel, float, int], Process]) -> None:
        """Each past state, and the controls, get their own width and linear scale (Wang et al. 2008, eq. 18)."""
        [kernel], (scale, inverse_width, slope, precision) = self.choice, self.alpha
        columns = list(range(self.order * latent_dim + controls))
        if isinstance(kernel, str):
            blocks = [columns[i * latent_dim : (i + 1) * latent_dim] for i in range(self.order)]
            blocks += [columns[-controls:]] if controls else []
            terms = [rbf(scale, inverse_width, blocks)] if "rbf" in kernel else []
            kernel = AdditiveKernel(*terms, *(linear(slope, block) for block in blocks if "linear" in kernel))
        self.process = make_process(kernel, precision, len(columns))
        if self.fixed:
            self.process.requires_grad_(False)

    def transitions(self, latents: Values, controls: Values | None) -> tuple[Values, Values]:
        """The inputs and targets of one sequence."""
        targets = latents[..., self.order :, :]
        if self.velocity:
            targets = targets - latents[..., self.order - 1 : -1, :]
        return self._inputs(latents[..., :-1, :], controls), targets

    def all_transitions(self, latents: Values, lengths: list[int], controls: Values | None) -> tuple[Values, Values]:
        if len(lengths) == 1:
            return self.transitions(latents, controls)
        spans = [slice(*span) for span in pairwise(accumulate(lengths, initial=0))]
        parts = [self.transitions(latents[..., s, :], None if controls is None else controls[s]) for s in spans]
        inputs, targets = (library(latents).concatenate(part, -2) for part in zip(*parts, strict=True))
        return inputs, targets

    def objective(self, latents: Tensor, lengths: list[int], controls: Tensor | None, weight: float = 1.0) -> Tensor:
        """weight · L_X (eq. 29), with the prior on α. The first states of each sequence are standard normal."""
        return total(self.term(latents, lengths, controls, weight))

    def term(self, latents: Tensor, lengths: list[int], controls: Tensor | None, weight: float = 1.0) -> Term:
        constants = [] if controls is None else [controls]
        return self.process.term(partial(self._regression, lengths), [latents], constants, weight=weight)

    def posterior(self, latents: Tensor, lengths: list[int], controls: Tensor | None, smoothing: float) -> Posterior:
        return next(self.process.posteriors(*self.all_transitions(latents, lengths, controls), extra_noise=smoothing))

    def conditional_nll(
        self, posterior: Posterior, latents: Tensor, controls: Tensor | None, slip: float = 0.0
    ) -> Tensor:
        """−ln p(X* | Γ) (eq. 26), with `slip` added to the variance of each step."""
        nll = 0.5 * latents[..., : self.order, :].square().sum((-2, -1))
        nll = nll + 0.5 * math.log(2 * math.pi) * latents.shape[-2] * latents.shape[-1]
        if latents.shape[-2] <= self.order:
            return nll
        inputs, targets = self.transitions(latents, controls)
        mean, covariance = posterior.joint(inputs)
        return nll + gaussian_nll(covariance, posterior.covariance.noise + slip, targets - mean)

    def rollout(self, step: Callable[[Tensor], Tensor], start: Tensor, frames: int, controls: Tensor | None) -> Tensor:
        """`frames` states that begin with `start`, each later one from `step` at the inputs before it."""
        states = list(start.split(1, -2))
        for t in range(self.order, frames):
            recent = None if controls is None else controls[t - self.order : t]
            states.append(self.step(step, torch.cat(states[-self.order :], -2), recent))
        return torch.cat(states[:frames], -2)

    def step(self, step: Callable[[Tensor], Tensor], states: Tensor, controls: Tensor | None = None) -> Tensor:
        """The state that follows `order` of them."""
        change = step(self._inputs(states, controls))
        return states[..., -1:, :] + change if self.velocity else change

    def _regression(self, lengths: list[int], latents: Values, controls: Values | None = None) -> Regression:
        """Every transition, with the penalty ½‖x‖² on each sequence's first states."""
        order, width, starts = self.order, latents.shape[-1], list(accumulate(lengths, initial=0))
        firsts = [latents[..., start : start + order, :] for start in starts[:-1]]

        def pull_back(by_inputs: Values, by_targets: Values) -> list[Values]:
            total = library(latents).zeros_like(latents)
            for i, (start, end) in enumerate(pairwise(starts)):
                own, rows = total[..., start:end, :], slice(start - i * order, end - (i + 1) * order)
                own[..., :order, :], own[..., order:, :] = firsts[i], by_targets[..., rows, :]
                if self.velocity:
                    own[..., order - 1 : -1, :] -= by_targets[..., rows, :]
                for lag in range(order):
                    own[..., order - 1 - lag : -1 - lag, :] += by_inputs[..., rows, lag * width : (lag + 1) * width]
            return [total]

        penalty = 0.5 * sum((first * first).sum((-2, -1)) for first in firsts)
        return Regression(*self.all_transitions(latents, lengths, controls), penalty, pull_back)

    def _inputs(self, states: Values, controls: Values | None) -> Values:
        """[x_t, x_t−1, …, u_t] for every t that has enough past."""
        xp, count = library(states), states.shape[-2]
        columns = [states[..., self.order - 1 - lag : count - lag, :] for lag in range(self.order)]
        if controls is not None:
            recent = controls[self.order - 1 : count]
            columns.append(xp.broadcast_to(recent, (*states.shape[:-2], *recent.shape)))
        return columns[0] if len(columns) == 1 else xp.concatenate(columns, -1)


def independent_steps(posterior: Posterior, noise: Tensor) -> Callable[[Tensor], Tensor]:
    """Draw each step from its own predictive distribution (eq. 35), as if the dynamics were drawn anew each time."""

    def step(inputs: Tensor) -> Tensor:
        mean, variance = posterior.marginal(inputs[:, 0])
        return (mean + (variance - posterior.covariance.noise + noise).sqrt()[:, None] * torch.randn_like(mean))[
            :, None
        ]

    return step


class JointSteps:
    """Draw each step given the training data and the trajectory's own earlier steps: eq. 26 by the chain rule.

    Each trajectory grows the inverse Cholesky factor of its covariance by one row a step.
    """

    def __init__(self, posterior: Posterior, samples: int, steps: int) -> None:
        self.posterior, self.taken = posterior, 0
        new = posterior.weights.new_zeros
        self.inputs = new(samples, steps, posterior.support.shape[1])
        self.explained = new(samples, steps, len(posterior.root))
        self.innovations = new(samples, steps, posterior.weights.shape[1])
        self.whiten = new(samples, steps, steps)

    def __call__(self, inputs: Tensor) -> Tensor:
        t, kernel = self.taken, self.posterior.covariance
        mean, explained = self.posterior.project(inputs)
        self.inputs[:, t], self.explained[:, t] = inputs[:, 0], explained[:, 0]
        covariance = kernel.matrix(inputs, self.inputs[:, : t + 1])[..., :t] - explained @ self.explained[:, :t].mT
        row = covariance @ self.whiten[:, :t, :t].mT
        variance = kernel.diagonal(inputs) - explained.square().sum(-1) - row.square().sum(-1)
        std = (variance.clamp_min(0) + kernel.noise).sqrt()
        self.whiten[:, t, :t], self.whiten[:, t, t] = -(row @ self.whiten[:, :t, :t])[:, 0] / std, 1 / std[:, 0]
        self.innovations[:, t] = torch.randn_like(mean[:, 0])
        self.taken += 1
        return mean + row @ self.innovations[:, :t] + std[..., None] * self.innovations[:, t : t + 1]
