"""Two-stage MAP (Wang et al. 2008, section 4.4): hyperparameters by Monte Carlo EM, then the latents by MAP."""

import copy
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from gpdm_torch.errors import GpdmError, positive_number, whole_number
from gpdm_torch.gp import hmc
from gpdm_torch.gp.optimise import minimise
from gpdm_torch.models.gpdm.gpdm import GPDM
from gpdm_torch.models.gpdm.posterior import Draws, draw

_MOST_ENTRIES = 16 * 4000**2  # samples × frames²: under autograd the M-step holds every sample's kernel matrices


@dataclass(frozen=True)
class MonteCarloEm:
    """The settings of the first stage. `tmap_plus.yaml` explains them."""

    warm_up: int
    rounds: int  # I
    samples: int  # R
    updates: int  # J
    burn_in: int
    leapfrog: int
    step_size: float
    mode_iterations: int
    balanced_steps: int = 0  # the default is for checkpoints that lack the setting

    def __post_init__(self) -> None:
        for name in ("rounds", "samples", "updates", "leapfrog"):
            whole_number(f"em.{name}", getattr(self, name))
        for name in ("warm_up", "burn_in", "mode_iterations", "balanced_steps"):
            whole_number(f"em.{name}", getattr(self, name), 0)
        positive_number("em.step_size", self.step_size)


class TwoStageGPDM(GPDM):
    """`em.warm_up` steps of MAP, then `em.rounds` of EM, then `steps` that move the latents alone."""

    default_algo = "tmap_plus"

    def __init__(self, em: dict[str, Any], **settings: Any) -> None:
        super().__init__(**settings)
        self.em = MonteCarloEm(**em)
        self.steps += self.em.warm_up + self.em.rounds

    def initialise(self) -> None:
        self._free_latents()
        if self.em.samples * len(self.values) ** 2 > _MOST_ENTRIES:
            raise GpdmError(
                f"{self.em.samples} samples of {len(self.values)} frames need too much memory. "
                "Lower em.samples, take fewer frames, or use algo=map_plus."
            )
        super().initialise()
        if self.starts_from == "paper":
            self.poses.log_scales.data.zero_()  # Algorithm 2 draws its first samples with W = I
        if self.em.balanced_steps:
            self.scratch["balanced"] = self._balanced_latents()

    def fit_step(self, step: int) -> dict[str, float]:
        """The log's `stage` changes whenever its objective changes in meaning."""
        if step < self.em.warm_up:
            return super().fit_step(step) | {"stage": 1}
        self.poses.refill(self.latents)
        with self._holding_fill():
            if step < self.em.warm_up + self.em.rounds:
                return self._em_round(step - self.em.warm_up) | {"stage": 2}
            return {"objective": self._minimise(self.loss, [self.latents], self.scratch), "stage": 3}

    def summary(self) -> dict[str, Any]:
        rates = [logged["acceptance"] for logged in self.history if "acceptance" in logged]
        mixing = {f"hmc_{key}": logged[key] for logged in self.history for key in ("ess", "r_hat") if key in logged}
        return super().summary() | ({"hmc_acceptance": sum(rates) / len(rates)} if rates else {}) | mixing

    def _balanced_latents(self) -> Tensor:
        """Where the second stage begins. B-GPDM keeps a motion's cycles together, whereas the samples part them."""
        state = copy.deepcopy(self.state_dict())
        balance = self.balance
        self.balance = self._channels_per_latent()
        with torch.enable_grad():
            for step in range(self.em.balanced_steps):
                super().fit_step(step)
        latents = self.latents.detach().clone()
        self.balance = balance
        self.load_state_dict(state)
        self.scratch.clear()
        return latents

    def _em_round(self, number: int) -> dict[str, float]:
        em = self.em
        drawn = self._expect(self.history[-1]["step_size"] if number else em.step_size)
        chain = drawn.chain
        mixing = hmc.mixing(drawn.aligned)
        if number == em.rounds - 1:  # earlier rounds chase hyperparameters that still move
            hmc.warn_unless_mixed(mixing, em.samples, "Raise em.leapfrog, em.burn_in or em.samples.")
            if em.balanced_steps:
                self.latents.data.copy_(_stretched(self.scratch["balanced"].to(self.latents), self.latents.detach()))
            self.scratch.clear()
        value = self._maximise_expectation(chain.samples)
        return {"objective": value, "acceptance": chain.acceptance, "step_size": chain.step_size, **mixing}

    def _expect(self, step_size: float) -> Draws:
        """The E-step. Its chain starts at a mode, or else goes on from the last round's."""
        em = self.em
        point = self.scratch.get("chain", self.latents).to(self.latents).detach().clone().requires_grad_()
        minimise(lambda: self.loss_at(point), [point], em.mode_iterations, self.optimiser)
        drawn = draw(self, point, em.samples, em.burn_in, em.leapfrog, step_size)
        self.latents.data.copy_(drawn.aligned.mean(0))
        if not em.mode_iterations:
            self.scratch["chain"] = drawn.chain.samples[-1].clone()
        return drawn

    def _maximise_expectation(self, samples: Tensor) -> float:
        """The M-step: lower the mean of the loss over the samples (eq. 31)."""
        memory: dict[str, Any] = {}

        def expectation() -> Tensor:
            return torch.stack([self.loss_at(latents) for latents in samples]).mean()

        for _ in range(self.em.updates):
            free = [tensor for tensor in self._after_scales(expectation, samples) if tensor is not self.latents]
            value = self._minimise(expectation, free, memory)
        return value


def _stretched(latents: Tensor, onto: Tensor) -> Tensor:
    """The affine image of `latents` nearest to `onto`, so that they keep the scale that the hyperparameters expect."""
    inputs = torch.cat([latents, torch.ones_like(latents[:, :1])], 1)
    return inputs @ (torch.linalg.pinv(inputs) @ onto)
