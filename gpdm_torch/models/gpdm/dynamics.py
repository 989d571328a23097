"""The prior on latent trajectories, p(X | α): a Gaussian process from the last states and the controls to the next."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate

import torch
from gpytorch.kernels import AdditiveKernel, Kernel
from jaxtyping import Float
from torch import Tensor, nn

from gpdm_torch.errors import GpdmError, one_of, positive_number, true_or_false, whole_number
from gpdm_torch.gp.kernels import linear, rbf
from gpdm_torch.gp.likelihood import gaussian_nll
from gpdm_torch.gp.process import Posterior, Process
from gpdm_torch.models.gpdm.random_steps import JointSteps, Step, independent_steps

__all__ = ["Dynamics", "JointSteps", "independent_steps"]

Latents = Float[Tensor, "*batch frames d"]
Controls = Float[Tensor, "frames controls"] | None  # row t drives the step from frame t


class Dynamics(nn.Module):
    """The latent dynamics of a GPDM. Override `transitions` to change what is regressed on what.

    Pass an instance to `fit` as `dynamics`. It replaces that whole group of the algorithm's settings.

    Args:
        kernel: "linear_rbf", "linear", "rbf", or any GPyTorch kernel.
        alpha: Where learning starts: the RBF scale, its inverse width, the linear scale and the noise precision.
        order: How many past states the next one depends on.
        velocity: Whether to predict the change of state instead of the state.
        fixed: Whether to keep `alpha` as given (Fix.α).
        balanced: Whether the model weighs this term by channels / latent dimensions (B-GPDM).
    """

    def __init__(
        self,
        kernel: str | Kernel = "linear_rbf",
        alpha: Sequence[float] = (0.9, 1.0, 0.1, math.e),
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
        self.fixed = true_or_false("dynamics.fixed", fixed)
        self.balanced = true_or_false("dynamics.balanced", balanced)

    def objective(self, latents: Latents, lengths: list[int], controls: Controls, weight: float = 1.0) -> Tensor:
        """The dynamics' term, with the prior on α (Wang et al. 2008, eq. 29).

        weight · (d/2 ln |K_X| + ½ tr(K_X⁻¹ X_out X_outᵀ) + ½ ‖each sequence's first states‖²) + Σ_j ln α_j
        """
        inputs, targets = self.all_transitions(latents, lengths, controls)
        nll = self.process.nll(inputs, targets) + 0.5 * self.first_states(latents, lengths).square().sum((-2, -1))
        return weight * nll + self.process.prior_nll()

    def transitions(self, latents: Latents, controls: Controls) -> tuple[Tensor, Tensor]:
        """The regression's inputs [x_t, x_t−1, …, u_t] and targets x_t+1, for one sequence.

        Training, new sequences and rollouts all use this. The inputs may be any function of the past, and a mean
        function of the past may be subtracted from the targets, as `velocity` does.
        """
        frames = latents.shape[-2]
        past = [latents[..., self.order - lag : frames - lag, :] for lag in range(1, self.order + 1)]
        targets = latents[..., self.order :, :]
        if self.velocity:
            targets = targets - past[0]
        if controls is not None:
            past.append(controls[self.order - 1 : frames - 1].expand(*latents.shape[:-2], -1, -1))
        return torch.cat(past, -1), targets

    def all_transitions(self, latents: Latents, lengths: list[int], controls: Controls) -> tuple[Tensor, Tensor]:
        """Those of several sequences, laid end to end. No step joins one sequence to the next (eq. 15 and 16)."""
        if len(lengths) == 1:
            return self.transitions(latents, controls)
        each_controls = [None] * len(lengths) if controls is None else controls.split(lengths)
        inputs, targets = zip(*map(self.transitions, latents.split(lengths, -2), each_controls), strict=True)
        return torch.cat(inputs, -2), torch.cat(targets, -2)

    def first_states(self, latents: Latents, lengths: list[int]) -> Latents:
        """The states that no transition predicts. Their prior is standard normal."""
        starts = accumulate(lengths[:-1], initial=0)
        return torch.cat([latents[..., start : start + self.order, :] for start in starts], -2)

    @property
    def kernel(self) -> str | Kernel:
        """The setting as it was given. The kernel that is learned is `process.kernel`."""
        return self.choice[0]

    def setup(self, latent_dim: int, controls: int, make_process: Callable[[Kernel, float, int], Process]) -> None:
        """Create the process. Each past state, and the controls, get their own width and linear scale (eq. 18)."""
        kernel = self.kernel
        scale, inverse_width, slope, precision = self.alpha
        columns = list(range(self.order * latent_dim + controls))
        if isinstance(kernel, str):
            blocks = [columns[i * latent_dim : (i + 1) * latent_dim] for i in range(self.order)]
            blocks += [columns[-controls:]] if controls else []
            terms = [rbf(scale, inverse_width, blocks)] if "rbf" in kernel else []
            terms += [linear(slope, block) for block in blocks] if "linear" in kernel else []
            kernel = AdditiveKernel(*terms)
        self.process = make_process(kernel, precision, len(columns))
        if self.fixed:
            self.process.requires_grad_(False)

    def posterior(self, latents: Latents, lengths: list[int], controls: Controls, smoothing: float) -> Posterior:
        """The process given the training transitions, with `smoothing` added to their noise variance."""
        inputs, targets = self.all_transitions(latents, lengths, controls)
        return next(self.process.posteriors(inputs, targets, extra_noise=smoothing))

    def conditional_nll(self, posterior: Posterior, latents: Latents, controls: Controls, slip: float = 0.0) -> Tensor:
        """−ln p(X* | Γ) of a new trajectory (eq. 26), with `slip` added to the variance of each step."""
        nll = 0.5 * latents[..., : self.order, :].square().sum((-2, -1))
        nll = nll + 0.5 * math.log(2 * math.pi) * latents.shape[-2] * latents.shape[-1]
        if latents.shape[-2] <= self.order:
            return nll
        inputs, targets = self.transitions(latents, controls)
        mean, covariance = posterior.joint(inputs)
        return nll + gaussian_nll(covariance, posterior.covariance.noise + slip, targets - mean)

    def rollout(self, step: Step, start: Latents, frames: int, controls: Controls, reach: float = math.inf) -> Latents:
        """`frames` states that begin with `start`, each later one from `step` at the inputs before it.

        They stay within `reach` of the origin. Far from the data the linear kernel alone acts, and may be unstable.
        """
        states = list(start.split(1, -2))
        for t in range(self.order, frames):
            recent = None if controls is None else controls[t - self.order : t]
            state = self.step(step, torch.cat(states[-self.order :], -2), recent)
            states.append(state / (state.norm(dim=-1, keepdim=True) / reach).clamp_min(1))
        return torch.cat(states[:frames], -2)

    def step(self, step: Step, states: Latents, controls: Controls = None) -> Latents:
        """The state that follows `order` of them: the one whose target is what `step` predicts."""
        inputs, target_of_zero = self._transition_to(0.0, states, controls)
        return step(inputs) - target_of_zero

    def check_steps(self, states: Latents, controls: Controls) -> None:
        """Refuse `transitions` of a subclass that `step` cannot invert."""
        inputs, targets = self._transition_to(0.0, states, controls)
        moved_inputs, moved_targets = self._transition_to(1.0, states, controls)
        if not (torch.allclose(moved_inputs, inputs) and torch.allclose(moved_targets, targets + 1)):
            raise GpdmError(
                f"{type(self).__name__}.transitions cannot be rolled forward. Make its inputs a function of the past, "
                "and its targets the next state less a function of the past."
            )

    def _transition_to(self, value: float, states: Latents, controls: Controls) -> tuple[Tensor, Tensor]:
        """The transition from `states` to a state that has `value` in every coordinate."""
        following = torch.full_like(states[..., :1, :], value)
        controls = None if controls is None else torch.cat([controls, controls[-1:]])
        return self.transitions(torch.cat([states, following], -2), controls)
