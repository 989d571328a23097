"""The Gaussian process dynamical model (Wang et al. 2008)."""

from typing import Any

import torch
from torch import Tensor

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import as_array, as_controls
from gpdm_torch.errors import GpdmError, one_of, whole_number
from gpdm_torch.gp import hmc
from gpdm_torch.gp.fused import total
from gpdm_torch.gp.process import Posterior
from gpdm_torch.models.context import running_on
from gpdm_torch.models.estimate import Moments
from gpdm_torch.models.gpdm.dynamics import Dynamics, JointSteps, independent_steps
from gpdm_torch.models.gpdm.gplvm import GPLVM, describe_kernel
from gpdm_torch.models.gpdm.inference import LatentPrior
from gpdm_torch.models.gpdm.passages import Passages
from gpdm_torch.models.gpdm.posterior import draw

_SLIP = 0.3  # of a typical step
_SMOOTHING = 4  # times the slip's variance
_PARTICLES, _DRAWS = 200, 24  # random futures behind a forecast's variance, with a fixed deviation and a fitted one
_BURN_IN, _LEAPFROG, _STEP_SIZE, _THINNING = 21, 20, 0.25, 2  # of `latent_posterior`
_RECENT = 200  # frames of the past that a forecast looks at
_MOST_SAMPLED = 50_000_000  # samples × frames²: each sampled trajectory has a covariance matrix


class GPDM(GPLVM):
    """MAP, Fix.α and B-GPDM differ only in the settings of `dynamics`."""

    takes_controls = True

    def __init__(self, dynamics: Dynamics, mean_prediction: str = "free", **settings: Any) -> None:
        super().__init__(**settings)
        if not isinstance(dynamics, Dynamics):
            raise GpdmError(
                f"dynamics is a group of settings, not {dynamics!r}. Set its keys, such as dynamics.kernel."
            )
        self.dynamics = dynamics
        self.mean_prediction = one_of("mean_prediction", mean_prediction, ("anchored", "free"))
        self.min_frames = dynamics.order + 2

    def setup(self) -> None:
        super().setup()
        self.dynamics.setup(self.latent_dim, 0 if self.controls is None else self.controls.shape[1], self._process)
        self.dynamics.to(self.values)
        self.balance = self.values.shape[1] / self.latent_dim if self.dynamics.balanced else 1.0

    @torch.no_grad()
    def initialise(self) -> None:
        super().initialise()
        self.dynamics.process.start_at(self.dynamics.all_transitions(self.latents, self.lengths, self.drive())[0])

    def objective(self, latents: Tensor, completed: Tensor | None = None) -> Tensor:
        steps = self.dynamics.term(latents, self.lengths, self.drive(), self.balance)
        return total(self.poses.term(latents, completed), steps)

    def latent_samples(
        self, frames: int, samples: int | None = None, seed: int | None = 0, start: Any = None, controls: Any = None
    ) -> Array:
        """The latent trajectories behind `generate`, which takes the same arguments."""
        count = None if samples is None else whole_number("samples", samples)
        with running_on(self.device, seed), torch.no_grad():
            return self._trajectories(whole_number("frames", frames), count, start, controls).cpu().numpy()

    def encode(self, y: Any, method: str | None = None, controls: Any = None) -> Array:
        frames = self._encode(y)[0]
        with running_on(self.device, 0), torch.no_grad():
            prior = self._trajectory_nll(self._new_drive(controls, len(frames)), self._slip())
            return self._points(frames, prior, method).cpu().numpy()

    def latent_posterior(self, samples: int = 20, seed: int | None = 0) -> Array:
        """Draws of the training latents given the hyperparameters: samples × frames × latent_dim.

        Each is turned and shifted onto the learned latents, where the kernels leave the poses blind to that.
        """
        if not self.exact:
            raise GpdmError(f"{self.name} cannot sample its latents: that needs an exact process. Use algo=tmap_plus.")
        count = whole_number("samples", samples)
        with running_on(self.device, seed):
            drawn = draw(self, self.latents, count, _BURN_IN, _LEAPFROG, _STEP_SIZE, _THINNING).aligned
        hmc.warn_unless_mixed(hmc.mixing(drawn), count, "They may spread too little. Ask for more samples.")
        return drawn.cpu().numpy()

    def idle_settings(self) -> dict[str, str]:
        driven = {} if self.controls is None else {"mean_prediction": "with controls it is always free"}
        return super().idle_settings() | driven

    def summary(self) -> dict[str, Any]:
        return super().summary() | describe_kernel("dynamics", self.dynamics.process)

    def _impute(self, y: Tensor, method: str | None = None, controls: Any = None) -> Moments:
        return self._recover(y, self._trajectory_nll(self._new_drive(controls, len(y)), self._slip()), method)

    def _log_prob(self, y: Tensor, controls: Any = None) -> Tensor:
        return self._joint_log_prob(y, self._trajectory_nll(self._new_drive(controls, len(y)), 0.0))

    def _forecast(self, y: Tensor, frames: int, controls: Any = None) -> Moments:
        """The mean prediction, with the spread of many rollouts about it. `controls` covers `y`, then the forecast."""
        order = self.dynamics.order
        if len(y) < order:
            raise GpdmError(f"A forecast with dynamics of order {order} needs that many frames to start from.")
        drive = self._new_drive(controls, len(y) + frames)
        y = y[max(0, int((~y.isnan()).any(1).nonzero()[-1]) - _RECENT) :]
        drive = None if drive is None else drive[-len(y) - frames :]
        self._check_size(len(y) + frames)
        prior, ahead = self._trajectory_nll(drive, self._slip()), None if drive is None else drive[len(y) - order :]
        if self.deviation == "fitted":
            points = self._points(y, prior, "cm_plus")
            path, draws = self._futures(points, frames, ahead, _DRAWS)
            return self._trained().forecast(y, torch.cat([points, path]), draws)
        past = self._infer(y, prior, bool(self.deviation))
        path, draws = self._futures(past.points, frames, ahead, _PARTICLES)
        poses = self.poses.predict(self.latents, torch.cat([path[None], draws]))[0]
        mean, variance = past.moments(future=path)
        return mean[-frames:], (variance[-frames:] + (poses[1:] - poses[0]).square().mean(0)).sqrt()

    def _futures(self, past: Tensor, frames: int, drive: Tensor | None, draws: int) -> tuple[Tensor, Tensor]:
        """The mean prediction of the latents that follow `past`, and random `draws` of them."""
        if self._anchored:
            return self._passages().forecast(past, frames, draws)
        posterior, order = self._posterior(smoothed=True), self.dynamics.order
        random = independent_steps(posterior, self.dynamics.process.noise + self._slip())
        return (
            self.dynamics.rollout(posterior.mean, past[-order:], order + frames, drive)[order:],
            self.dynamics.rollout(random, past[-order:].expand(draws, -1, -1), order + frames, drive)[:, order:],
        )

    @property
    def _anchored(self) -> bool:
        """Controls drive a trajectory off the learned paths on purpose."""
        return self.mean_prediction == "anchored" and self.controls is None

    def _passages(self) -> Passages:
        paths, posterior = list(self.latents.detach().split(self.lengths)), self._posterior(smoothed=True)
        return Passages(self.dynamics, posterior, paths, lambda points: self.poses.predict(self.latents, points)[0])

    def _generate(self, frames: int, samples: int | None, start: Any = None, controls: Any = None) -> Tensor:
        return self.poses.predict(self.latents, self._trajectories(frames, samples, start, controls))[0]

    def _trajectories(self, frames: int, samples: int | None, start: Any = None, controls: Any = None) -> Tensor:
        """The mean prediction, or fair samples of p(X* | x₁*, Γ) (section 5.1)."""
        first, drive, posterior = (
            self._start(start),
            self._new_drive(controls, frames),
            self._posterior(smoothed=samples is None),
        )
        if samples is None and self._anchored:
            return self._passages().generate(first, frames)
        if samples is None:
            return self.dynamics.rollout(posterior.mean, first, frames, drive)
        if samples * frames**2 > _MOST_SAMPLED:
            raise GpdmError(
                f"{samples} samples of {frames} frames need too much memory. Ask for fewer or shorter ones."
            )
        first = first.expand(samples, -1, -1)
        paths = self.dynamics.rollout(JointSteps(posterior, samples, frames), first, frames, drive)
        if frames <= self.dynamics.order:
            return paths

        def potential(rest: Tensor) -> Tensor:
            return self.dynamics.conditional_nll(posterior, torch.cat([first, rest], 1), drive).sum()

        # HMC mixes slowly on so stiff a density, so one chain moves all the trajectories, each from a fair draw.
        step_size = 0.1 * float(posterior.covariance.noise.sqrt())
        chain = hmc.sample(potential, paths[:, self.dynamics.order :], 10, burn_in=2, leapfrog=5, step_size=step_size)
        return torch.cat([first, chain.samples[-1]], 1)

    def _start(self, start: Any) -> Tensor:
        shape = (self.dynamics.order, self.latent_dim)
        if start is None:
            return self.latents.detach()[: shape[0]]
        state = self.latents.new_tensor(as_array(start, "start"))
        if state.shape not in (shape, (shape[0] * shape[1],)) or state.isnan().any():
            raise GpdmError(
                f"start has shape {tuple(state.shape)} or holds NaN. Give {shape[0]} × {shape[1]} latent coordinates, "
                "such as rows of model.latent_trajectories()[0]."
            )
        return state.view(shape)

    def _posterior(self, smoothed: bool = False) -> Posterior:
        """The learned dynamics retrace the training path, off its end too. Smoothing merges its cycles into one."""
        smoothing = _SMOOTHING * self._slip() if smoothed else 0.0
        return self.dynamics.posterior(self.latents.detach(), self.lengths, self.drive(), smoothing)

    def _trajectory_nll(self, drive: Tensor | None, slip: float) -> LatentPrior:
        posterior = self._posterior()
        return lambda latents: self.dynamics.conditional_nll(posterior, latents, drive, slip)

    def _slip(self) -> float:
        """The variance that a new sequence adds to each step, because its tempo is not that of the training data."""
        steps = self.latents.detach().diff(dim=0).square().mean(1).median()
        return _SLIP**2 * float(steps) if self.deviation else 0.0

    def drive(self, controls: Tensor | None = None) -> Tensor | None:
        """Controls, by default those of training, standardised so that their units do not matter."""
        if self.controls is None:
            return None
        spread = self.controls.std(0)
        return ((self.controls if controls is None else controls) - self.controls.mean(0)) / spread.where(spread > 0, 1)

    def _new_drive(self, controls: Any, frames: int) -> Tensor | None:
        if self.controls is None:
            if controls is not None:
                raise GpdmError("This model was fitted without controls. Leave them out, or pass them to fit as well.")
            return None
        expected = self.controls.shape[1]
        if controls is None:
            raise GpdmError(f"This model was fitted with controls. Pass controls of shape ({frames}, {expected}).")
        given = as_controls(controls, frames)
        if given.shape[1] != expected:
            raise GpdmError(
                f"controls has {given.shape[1]} columns. Give the {expected} that the model was fitted with."
            )
        return self.drive(self.controls.new_tensor(given))
