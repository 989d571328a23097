"""The Bayesian factor model y_nti ~ N(w_nᵀ f_ti, 1/β), with a choice of priors (Korkinof & Demiris, section 2)."""

import math
from typing import Any

import torch
from torch import Tensor

from gpdm_torch.errors import GpdmError, one_of, positive_number, whole_number
from gpdm_torch.models.channels import varying
from gpdm_torch.models.factor.base import PanelModel
from gpdm_torch.models.factor.covariates import search
from gpdm_torch.models.factor.dictionary import Dictionary
from gpdm_torch.models.factor.gp_priors import DynamicalSystem, GaussianProcess
from gpdm_torch.models.factor.loadings import Loadings
from gpdm_torch.models.factor.migration import with_kernel_modules
from gpdm_torch.models.factor.panel import Evidence, Panel, intercept, principal_factors
from gpdm_torch.models.factor.posteriors import Precisions
from gpdm_torch.models.factor.priors import FactorPrior
from gpdm_torch.models.factor.program import collapsed_loss, run_svi

RANDOM_START = 0.01  # the size of random factors, whose noise would otherwise outlast the fit inside the gaps


class FactorModel(PanelModel):
    """Every kind of `inference` raises the same bound, by moving the same parameters.

    `vbmc.yaml` explains the settings and holds their defaults. Those here are for checkpoints that lack a setting.
    """

    def __init__(
        self,
        prior: FactorPrior,
        loadings: Loadings,
        factors: int = 64,
        frames: int = 40,
        scaling: str = "total",
        refine: bool = True,
        inference: str = "closed_form",
        steps: int = 4,
        sweeps: int = 5,
        solver_steps: int = 3,
        kernel_iterations: int = 6,
        svi_iterations: int = 50,
        learning_rate: float = 0.003,
        start: str = "principal",
        constant_channels: str = "keep",
    ) -> None:
        super().__init__(factors, frames, scaling, refine)
        for name, part, kind in (("prior", prior, FactorPrior), ("loadings", loadings, Loadings)):
            if not isinstance(part, kind):
                raise GpdmError(f"{name} is {part!r}. Give it a _target_ that names a subclass of {kind.__name__}.")
        self.prior, self.loadings = prior, loadings
        self.inference = one_of("inference", inference, ("hybrid", "closed_form", "svi"))
        self.steps, self.sweeps = whole_number("steps", steps), whole_number("sweeps", sweeps)
        self.solver_steps = whole_number("solver_steps", solver_steps)
        self.kernel_iterations = whole_number("kernel_iterations", kernel_iterations, 0)
        self.svi_iterations = whole_number("svi_iterations", svi_iterations)
        self.learning_rate = positive_number("learning_rate", learning_rate)
        self.start_from = one_of("start", start, ("principal", "random"))
        self.constant_channels = one_of("constant_channels", constant_channels, ("ignore", "keep"))

    def idle_settings(self) -> dict[str, str]:
        idle: dict[str, str] = {}
        if self.inference != "svi":
            idle |= dict.fromkeys(("svi_iterations", "learning_rate"), "only inference=svi uses it")
        elif not self.refine:
            idle |= dict.fromkeys(("sweeps", "kernel_iterations"), "inference=svi uses it only with refine=true")
        if type(self.prior).tune is FactorPrior.tune:
            idle["kernel_iterations"] = f"the prior {type(self.prior).__name__} has no kernel"
        if self.inference == "hybrid" and not (isinstance(self.prior, GaussianProcess) and self.kernel_iterations):
            idle["inference"] = "no kernel is tuned, so hybrid is the same as closed_form"
        if isinstance(self.prior, DynamicalSystem) and not self._tunes:
            idle["prior.searches"] = "kernel_iterations=0 keeps the covariates at their start"
        if hasattr(self, "values") and varying(self.values).all():  # it may be asked before there is data
            idle["constant_channels"] = "every channel varies"
        return idle

    def migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        return with_kernel_modules(state, self.state_dict())

    def fit_step(self, step: int) -> dict[str, float]:
        if self.inference == "svi":
            run_svi(self, self.svi_iterations, self.learning_rate, step, self.steps)
        else:
            self._ascend()
        if isinstance(self.prior, DynamicalSystem) and self._tunes and step < self.prior.searches:
            search(self)
        with torch.no_grad():
            return {"objective": float(self._loss()), "noise_std": self.noise_std}

    def sweep(self) -> None:
        """Each closed-form update once."""
        self.update_factors()
        self.update_factor_precisions()
        self.update_loadings()

    @torch.no_grad()
    def update_factors(self) -> None:
        """q(f) and q(u), as one step (eq. 30–40)."""
        moments = self.loadings.moments()
        self.dictionary.update(self.panel, moments, self.noise.mean, self.prior.quadratic(), self.solver_steps)
        self.prior.follow(self.dictionary.mean)

    @torch.no_grad()
    def update_factor_precisions(self) -> None:
        """q(η) (eq. 49)."""
        self.prior.update(self.dictionary.mean, self.dictionary.variance())

    @torch.no_grad()
    def update_loadings(self) -> None:
        """q(w) (eq. 25–29), then q(γ) (eq. 48) and q(β) (eq. 47), which need the same sums."""
        evidence = self.dictionary.evidence(self.panel, self.panel.group_of)
        self.loadings.update(self.noise.mean * evidence.curvature, self.noise.mean * evidence.pull)
        self.loadings.update_prior()
        self.noise.update(self._squared_error(evidence))

    @torch.no_grad()
    def update_kernels(self) -> None:
        """The hyperparameters, the inducing inputs and q(X) (section 2.5.4)."""
        if not self.kernel_iterations:
            return
        if self.inference == "hybrid" and isinstance(self.prior, GaussianProcess):
            self.prior.tune(self.dictionary.mean.detach(), self.kernel_iterations, collapsed_loss)
        else:
            self.prior.tune(self.dictionary.mean.detach(), self.kernel_iterations)

    def bound(self) -> Tensor:
        """The evidence lower bound of the normalised values on the grid, at any value of the parameters."""
        likelihood = self.noise.bound(self._squared_error(self.dictionary.evidence(self.panel, self.panel.group_of)))
        factors = self.prior.bound(self.dictionary.mean, self.dictionary.variance()) + self.dictionary.entropy()
        return likelihood + factors + self.loadings.bound()

    @property
    def noise_std(self) -> float:
        """1/√⟨β⟩ in the data's units, before resampling. With a scale for each channel, their root mean square."""
        return float((self.scale.square().mean() / self.noise.mean.detach() / self.panel.noise_kept).sqrt())

    def weights(self) -> Tensor:
        return self.loadings.moments()[0]

    def atoms(self) -> Tensor:
        size = self.loadings.moments()[1].diagonal(dim1=1, dim2=2).mean(0).sqrt()
        return size[:, None, None] * self.prior.smooth(self.dictionary.mean)

    def offset(self) -> Tensor:
        return self.dictionary.offset

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "noise_std": self.noise_std}

    @property
    def _tunes(self) -> bool:
        return self.inference == "svi" or self.kernel_iterations > 0

    def _allocate(self) -> None:
        sequences, frames, channels = self.panel.values.shape
        self.loadings.setup(sequences, self.factors)
        self.prior.setup(self.factors, frames, channels)
        self.dictionary = Dictionary(self.factors, self.panel)
        self.noise = Precisions(count=self.panel.count, start=20.0)

    def _begin(self) -> None:
        if self.start_from == "random":
            weights = torch.randn_like(self.loadings.location) / math.sqrt(self.factors)
            atoms = RANDOM_START * torch.randn_like(self.dictionary.mean)
        else:
            values = self.panel.bridged()
            weights, atoms = principal_factors(values - intercept(values, self.factors), self.factors)
        self.loadings.initialise(weights)
        self.dictionary.mean.copy_(atoms)
        self.prior.initialise(atoms)
        if self.inference == "svi":  # gradients would take thousands of steps to find the variances' magnitudes
            self.sweep()

    def _pilot(self) -> None:
        self._begin()
        self._ascend()

    def _ascend(self) -> None:
        with torch.no_grad(), self.prior.held():
            for _ in range(self.sweeps):
                self.sweep()
        self.update_kernels()

    def _squared_error(self, evidence: Evidence) -> Tensor:
        """Σ ⟨(y − wᵀ f)²⟩ over the observed values (eq. 52–53)."""
        weights, outer = self.loadings.moments()
        return evidence.squares - 2 * (weights * evidence.pull).sum() + (outer * evidence.curvature).sum()

    def _loss(self) -> Tensor:
        return -self.bound() / max(self.panel.count, 1)

    def _on_grid(self, panel: Panel | None) -> tuple[Tensor, Tensor]:
        beta, group_of = self.noise.mean, self.panel.group_of
        if panel is None:
            weights, outer = self.loadings.moments()
        else:
            curvature, pull, _ = self.dictionary.evidence(panel, group_of)
            weights, covariance = self.loadings.infer(beta * curvature, beta * pull)
            outer = covariance + weights[:, :, None] * weights[:, None, :]
        variance = self.dictionary.predictive_variance(weights, outer, group_of) + 1 / (beta * self.panel.noise_kept)
        return torch.tensordot(weights, self.dictionary.mean, 1), variance
