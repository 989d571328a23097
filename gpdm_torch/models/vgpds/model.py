"""The variational Gaussian process dynamical system (Damianou, Titsias & Lawrence 2011)."""

import math
from typing import Any

import torch
from gpytorch.kernels import Kernel
from torch import Tensor, nn

from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError, one_of, whole_number
from gpdm_torch.gp.kernels import gram
from gpdm_torch.gp.neighbours import distances
from gpdm_torch.gp.optimise import minimise
from gpdm_torch.gp.priors import prior_nll, with_priors
from gpdm_torch.models.additions.calibration import Calibration
from gpdm_torch.models.additions.residual_prediction import (
    FUTURES,
    Prediction,
    ResidualPrediction,
    as_deviation,
    by_sequence,
)
from gpdm_torch.models.base import Model
from gpdm_torch.models.channels import spreads, varying
from gpdm_torch.models.context import running_on
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.models.starts.choices import AutoStart, choose_start
from gpdm_torch.models.vgpds import latents
from gpdm_torch.models.vgpds.latents import TIME_KERNELS, UNSEEN, Marginals
from gpdm_torch.models.vgpds.poses import Observations, Statistics, VariationalPoseMap

_FIRST_PRECISION = 100.0  # of the sites and of the noise, beside a signal of unit variance
_NEIGHBOURS = 5


class VGPDS(Model):
    """Each latent dimension is a Gaussian process over time, and each channel one over the latents.

    Both are integrated out. Fitting raises the bound F = ⟨ln p(Y | X)⟩ − KL(q(X) ‖ p(X | t)) on ln p(Y | t).
    `vgpds.yaml` explains the settings and holds their defaults. Those here are for checkpoints that lack a setting.
    """

    default_algo = "vgpds"
    centre: Tensor
    spread: Tensor
    varies: Tensor

    def __init__(
        self,
        latent_dim: int,
        inducing: int,
        time_kernel: str | Kernel,
        steps: int,
        iterations: int,
        impute_iterations: int,
        max_frames: int = 2000,
        start: Any = "matched",
        deviation: bool | str = False,
        trials: int = 4,
        constant_channels: str = "keep",
    ) -> None:
        super().__init__()
        self.latent_dim = whole_number("latent_dim", latent_dim)
        self.inducing = whole_number("inducing", inducing)
        self.steps = whole_number("steps", steps, 0)
        self.iterations = whole_number("iterations", iterations)
        self.impute_iterations = whole_number("impute_iterations", impute_iterations)
        self.max_frames = whole_number("max_frames", max_frames)
        self.trials = whole_number("trials", trials, 0)
        self.constant_channels = one_of("constant_channels", constant_channels, ("ignore", "keep"))
        self.starter = choose_start(start, self.latent_dim, constant_channels)
        self.starts_from = self.starter.name
        self.deviation = as_deviation(deviation)
        if self.deviation is True:
            raise GpdmError("vgpds has no deviation of a fixed size. Set deviation to fitted or false.")
        self.kind = None if isinstance(time_kernel, Kernel) else one_of("time_kernel", time_kernel, TIME_KERNELS)
        self.time_kernel: Kernel = time_kernel if self.kind is None else latents.time_kernel(self.kind, 1.0)

    def setup(self) -> None:
        self._check_size(self.lengths)
        with_priors(self.time_kernel)
        centre = self.values.nanmean(0)
        self.register_buffer("centre", centre)
        self.register_buffer("spread", spreads(self.values).clamp_min(1e-12 * centre.abs().clamp_min(1e-100)))
        self.register_buffer("varies", varying(self.values))  # the bound leaves the others out
        self.poses = VariationalPoseMap(self.latent_dim, min(self.inducing, len(self.values))).to(self.values)
        self.sites = nn.Parameter(self.values.new_zeros(len(self.values), self.latent_dim))
        self.log_precisions = nn.Parameter(torch.zeros_like(self.sites))

    @torch.no_grad()
    def initialise(self) -> None:
        """Principal components, each with a length scale that is longer the less of the data it explains."""
        values = self._standardised(self.values)
        sequences = list(values.split(self.lengths))
        guess = self._guess()
        points = self.starter.latents(list(guess.split(self.lengths)), guess, self.latent_dim)
        strengths = (points.T @ guess).norm(dim=1).clamp_min(1e-12)
        self.sites.copy_(points)
        self.log_precisions.fill_(math.log(_FIRST_PRECISION)).masked_fill_(values.isnan().all(1, keepdim=True), UNSEEN)
        self.poses.inducing.copy_(points[torch.linspace(0, len(points) - 1, len(self.poses.inducing)).long()])
        self.poses.kernel.base_kernel.lengthscale = (strengths.max() / strengths).clamp_max(100)
        self.poses.log_noise.fill_(-math.log(_FIRST_PRECISION))
        if self.kind is not None:
            period = latents.main_period(sequences)
            self.time_kernel.load_state_dict(latents.time_kernel(self.kind, period).state_dict())

    def fit_step(self, step: int) -> dict[str, float]:
        """The first step holds the signal-to-noise ratio, which stops the model from calling everything noise."""
        held = {self.poses.log_noise, self.poses.kernel.raw_outputscale} if step == 0 else set()
        free = [parameter for parameter in self.parameters() if parameter.requires_grad and parameter not in held]
        data, memory = self._observations(), self.scratch if step else None
        return {"objective": minimise(lambda: self._objective(data), free, self.iterations, memory=memory)}

    @torch.no_grad()
    def latent_trajectories(self) -> list[Array]:
        """The posterior mean of each training sequence's latents."""
        return [part.cpu().numpy().copy() for part in self._marginals().mean.split(self.lengths)]

    def start_fill(self) -> list[Estimate]:
        """The training sequences as the method `start` fills them. The latents began at their principal components."""
        with running_on(self.device, 0), torch.no_grad():
            parts = (self.centre + self.spread * self._guess()).split(self.lengths)
        given = zip(parts, self.corpus.sequences, strict=True)
        return [self.decode(part, None, self.corpus.layout.shape, y) for part, y in given]

    def stages(self) -> dict[str, list[Estimate]]:
        stages = {}
        if self.deviation:
            with running_on(self.device, 0), torch.no_grad():
                given = zip(self._reconstruct_alone(), self.corpus.sequences, strict=True)
            shape = self.corpus.layout.shape
            stages["model alone"] = [self.decode(mean, std, shape, y) for (mean, std), y in given]
        if self.starts_from != "given":
            stages[f"{self.starts_from} start"] = self.start_fill()
        return stages

    def idle_settings(self) -> dict[str, str]:
        idle = {} if self.deviation else {"trials": "only deviation=fitted is calibrated"}
        if self.varies.all():
            idle["constant_channels"] = "every channel varies"
        elif not (self.deviation or isinstance(self.starter, AutoStart)):
            idle["constant_channels"] = "the bound always leaves them out"
        return idle

    def encode(self, y: Any) -> Any:
        """The posterior mean of a new sequence's latents, frames × latent_dim. A list gives a list."""
        if self._is_list(y):
            return [self.encode(one) for one in y]
        with running_on(self.device, 0), torch.no_grad():
            return self._infer(self._encode(y)[0])[0].mean.cpu().numpy()

    @torch.no_grad()
    def pose_variance(self, points: Array) -> Array:
        """The variance of a standardised channel at latent points, averaged over the channels."""
        statistics = self._statistics(self._marginals(), self._observations())
        return self.poses.variance_at(statistics, self.sites.new_tensor(points)).cpu().numpy()

    @torch.no_grad()
    def summary(self) -> dict[str, Any]:
        relevance = self.poses.lengthscale**-2
        return {
            "latent_dim": self.latent_dim,
            "ard_weights": [round(weight, 3) for weight in (relevance / relevance.max()).tolist()],
            "noise_std": float(self.poses.noise.sqrt()),
        }

    def _loss(self) -> Tensor:
        return self._objective(self._observations())

    def _reconstruct(self, samples: int | None = None) -> list[Any]:
        self._check_samples(samples)
        return self._residual().reconstruct(samples) if self.deviation else self._reconstruct_alone()

    def _reconstruct_alone(self) -> list[Prediction]:
        posterior = self._marginals()
        statistics = self._statistics(posterior, self._observations())
        return by_sequence(self._predict(statistics, posterior.mean, posterior.variance), self.lengths)

    def _impute(self, y: Tensor, samples: int | None = None) -> Any:
        self._check_samples(samples)
        posterior, statistics, _ = self._infer(y)
        if self.deviation:
            return self._residual().impute(y, posterior.mean / self.poses.lengthscale, samples)
        return self._predict(statistics, posterior.mean, posterior.variance)

    def _forecast(self, y: Tensor, frames: int, samples: int | None = None) -> Any:
        self._check_samples(samples)
        posterior, statistics, _ = self._infer(y, ahead=frames)
        if not self.deviation:
            return self._predict(statistics, posterior.mean[len(y) :], posterior.variance[len(y) :])
        points = posterior.mean / self.poses.lengthscale
        spread = posterior.variance[len(y) :].sqrt() / self.poses.lengthscale
        # One draw serves all the frames of a future, so a future that strays keeps to its side of the mean.
        normal = torch.cat([torch.randn(count, 1, self.latent_dim).to(y) for count in (FUTURES, samples or 0)])
        return self._residual().forecast(y, points, points[len(y) :] + spread * normal, samples)

    def _log_prob(self, y: Tensor) -> Tensor:
        return self._log_density(y, None)

    def _log_density(self, y: Tensor, latents: Tensor | None) -> Tensor:
        """ln p(Y* | Y) ≈ F(Y, Y*) − F(Y), in the units of the data."""
        if latents is not None:
            raise GpdmError(f"{self.name} integrates the latents out. Leave `latents` out, or use algo=map_plus.")
        y = y.masked_fill(~self.varies & self.varies.any(), torch.nan)  # or they would reach it through the start
        return self._infer(y)[2] - ((~self._standardised(y).isnan()).sum(0) * self.spread.log()).sum()

    def _decode_latents(self, latents: Tensor) -> tuple[Tensor, Tensor]:
        if latents.shape[-1] != self.latent_dim:
            raise GpdmError(f"latents has shape {tuple(latents.shape)}. Give rows of {self.latent_dim} coordinates.")
        points = latents.reshape(-1, self.latent_dim)
        statistics = self._statistics(self._marginals(), self._observations())
        mean, std = self._predict(statistics, points, torch.zeros_like(points))
        return mean.view(*latents.shape[:-1], -1), std.view(*latents.shape[:-1], -1)

    def _infer(self, y: Tensor, ahead: int = 0) -> tuple[Marginals, Statistics, Tensor]:
        """Raise the bound on the training data and `y` together by moving q(X*) alone.

        Returns q(X*), continued for `ahead` frames, the statistics of all the data, and how much the bound grew.
        """
        self._check_size([len(y) + ahead])
        frames = len(self.values)
        data = self._observations(y)
        new = data.frames(slice(frames, None))
        with torch.no_grad():
            trained = self._marginals()
            known = self._statistics(trained, data.frames(slice(frames)))
            covariance = latents.time_covariance(self.time_kernel, len(y) + ahead, y)
            sites, log_precisions = self._first_sites(y, trained, known)

        def joint(new: Observations) -> tuple[Tensor, Statistics]:
            posterior = latents.marginals(covariance[: len(y), : len(y)], sites, log_precisions)
            statistics = known.plus(self._statistics(posterior, new))
            return self.poses.bound(statistics) - posterior.divergence, statistics

        held = new._replace(values=new.values.detach())
        free = [sites.requires_grad_(), log_precisions.requires_grad_()]
        minimise(lambda: -joint(held)[0], free, self.impute_iterations)
        bound, statistics = joint(new)
        continued = (
            nn.functional.pad(part, (0, 0, 0, ahead), value=v) for part, v in ((sites, 0), (log_precisions, UNSEEN))
        )
        return latents.marginals(covariance, *continued), statistics, bound - self.poses.bound(known)

    def _first_sites(self, y: Tensor, trained: Marginals, known: Statistics) -> tuple[Tensor, Tensor]:
        """Each frame starts among the latents of the training poses most like it, and is as unsure as they differ."""
        values = self._guess(y) if isinstance(self.starter, AutoStart) else self._standardised(y)
        poses = self.poses.predict(known, trained.mean, trained.variance)[0]
        nearest = distances(values, poses).topk(min(_NEIGHBOURS, len(poses)), largest=False).indices
        variance = trained.mean[nearest].var(1, correction=0) + trained.variance[nearest].mean(1)
        log_precisions = -variance.clamp_min(math.exp(UNSEEN)).log()
        return trained.mean[nearest].mean(1), log_precisions.masked_fill(values.isnan().all(1, keepdim=True), UNSEEN)

    def _guess(self, new: Tensor | None = None) -> Tensor:
        """Standardised frames without gaps."""
        if isinstance(self.starter, AutoStart):  # it needs the data's own units
            return self._standardised(self.starter.fill(self.sequences, self.layout, new)).nan_to_num()
        training = list(self._standardised(self.values).split(self.lengths))
        return self.starter.fill(training, self.layout).nan_to_num()

    def _residual(self) -> ResidualPrediction:
        """In units of the length scales, so that a dimension which ARD has switched off counts for nothing."""
        unit = self.poses.lengthscale

        def kernel(left: Tensor, right: Tensor) -> Tensor:
            return gram(self.poses.kernel, left * unit, right * unit)

        points = self._marginals().mean / unit
        calibration = Calibration(self.layout, self.trials)
        return ResidualPrediction(kernel, self.values, points, self.lengths, calibration, self.constant_channels)

    def _objective(self, data: Observations) -> Tensor:
        return prior_nll(self.time_kernel) - self._bound(data)

    def _bound(self, data: Observations) -> Tensor:
        posterior = self._marginals()
        return self.poses.bound(self._statistics(posterior, data)) - posterior.divergence

    def _marginals(self) -> Marginals:
        """The sequences are independent given the hyperparameters."""
        covariance = latents.time_covariance(self.time_kernel, max(self.lengths), self.sites)
        each = zip(self.lengths, self.sites.split(self.lengths), self.log_precisions.split(self.lengths), strict=True)
        parts = [latents.marginals(covariance[:n, :n], sites, log_precisions) for n, sites, log_precisions in each]
        means, variances, divergences = zip(*parts, strict=True)
        return Marginals(torch.cat(means), torch.cat(variances), torch.stack(divergences).sum())

    def _statistics(self, posterior: Marginals, data: Observations) -> Statistics:
        return self.poses.statistics(posterior.mean, posterior.variance, data)

    def _observations(self, *more: Tensor) -> Observations:
        return Observations.of(self._standardised(torch.cat([self.values, *more])))

    def _standardised(self, values: Tensor) -> Tensor:
        return ((values - self.centre) / self.spread).masked_fill(~self.varies, torch.nan)

    def _predict(self, statistics: Statistics, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
        poses, pose_variance = self.poses.predict(statistics, mean, variance)
        return self.centre + self.spread * poses, self.spread * pose_variance.sqrt()

    def _check_samples(self, samples: int | None) -> None:
        if samples is not None and not self.deviation:
            raise GpdmError(f"{self.name} gives joint samples only with deviation=fitted. Set that, or use map_plus.")

    def _check_size(self, lengths: list[int]) -> None:
        if math.hypot(*lengths) > self.max_frames:
            raise GpdmError(
                f"{sum(lengths)} frames are more than the prior over time can hold here: the squared lengths of the "
                f"sequences must sum to at most {self.max_frames}². Use algo=sparse_gpdm or algo=auto, cut the "
                "recording into shorter sequences, or raise max_frames."
            )
