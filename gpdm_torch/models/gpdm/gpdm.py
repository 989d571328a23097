"""The Gaussian process dynamical model (Wang et al. 2008)."""

from typing import Any

import torch
from torch import Tensor, nn

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import as_array, as_new_controls
from gpdm_torch.errors import GpdmError, one_of, positive_number, true_or_false, whole_number
from gpdm_torch.gp import hmc
from gpdm_torch.gp.process import Posterior
from gpdm_torch.models.additions.anchored_forecast import Passages
from gpdm_torch.models.context import running_on
from gpdm_torch.models.gpdm.dynamics import Controls, Dynamics
from gpdm_torch.models.gpdm.gplvm import GPLVM, describe_kernel
from gpdm_torch.models.gpdm.inference import LatentPrior
from gpdm_torch.models.gpdm.poses import Latents, Poses
from gpdm_torch.models.gpdm.posterior import draw
from gpdm_torch.models.gpdm.predictors import Futures, pose_errors
from gpdm_torch.models.gpdm.trajectories import FreeRun, warn_if_astray

_SMOOTHING = 4  # the noise that mean prediction adds to the training transitions, in variances of the slip
_CHAIN = {"burn_in": 21, "leapfrog": 20, "step_size": 0.25, "thinning": 2}  # of `latent_posterior`
_RECENT = 200  # frames of the past that a forecast looks at


class GPDM(GPLVM):
    """A GPLVM whose latents follow Gaussian process dynamics. MAP, Fix.α and B-GPDM differ only in `dynamics`.

    To change the model, subclass it and pass the class to `fit` as `algo`. Every learner lowers `loss()`, which is
    `objective` at the model's own latents, and moves any parameters that you add in `setup`.

    Args:
        dynamics: The prior on latent trajectories, a `Dynamics` or a subclass of it.
        mean_prediction: "anchored" keeps the mean prediction near the learned paths, and "free" is the papers'.
            `map_plus.yaml` holds the default. The one here is for checkpoints that lack the setting.
        **settings: Those of the GPLVM, such as `latent_dim`, `kernel` and `start`.
    """

    default_algo = "map_plus"
    takes_controls = True

    def __init__(self, dynamics: Dynamics, mean_prediction: str = "free", **settings: Any) -> None:
        super().__init__(**settings)
        if not isinstance(dynamics, Dynamics):
            raise GpdmError(
                f"dynamics is a group of settings, not {dynamics!r}. Set its keys, such as dynamics.kernel, "
                "or give an instance of Dynamics, as in dynamics=MyDynamics()."
            )
        self.dynamics = dynamics
        self.mean_prediction = one_of("mean_prediction", mean_prediction, ("anchored", "free"))
        self.min_frames = dynamics.order + 2

    def objective(self, latents: Latents, completed: Poses | None = None) -> Tensor:
        """The negative log-posterior up to a constant: the poses' term plus the dynamics' term (eq. 27).

        Args:
            latents: Frames × `latent_dim`, after at most one batch dimension.
            completed: Centred poses without gaps, to take as the data. By default the gaps are integrated out.

        Returns:
            A scalar for each batch of latents. It is twice differentiable.
        """
        poses = self.poses.objective(latents, completed)
        dynamics = self.dynamics.objective(latents, self.lengths, self.drive(), self.balance)
        return poses + dynamics

    def setup(self) -> None:
        """Create the map to poses, the latents and the dynamics. A subclass adds its own parameters here."""
        super().setup()
        self.dynamics.setup(self.latent_dim, 0 if self.controls is None else self.controls.shape[1], self._process)
        self.dynamics.to(self.values)
        self.balance = self._channels_per_latent() if self.dynamics.balanced else 1.0

    @torch.no_grad()
    def initialise(self) -> None:
        """Place the latents where the setting `start` says, and set W."""
        super().initialise()
        self.dynamics.process.start_at(self.dynamics.all_transitions(self.latents, self.lengths, self.drive())[0])

    def loss_at(self, latents: Latents) -> Tensor:
        """What `loss` would be with other latents in place of the model's own. Samplers move along this.

        Args:
            latents: Frames × `latent_dim`.

        Returns:
            A scalar that is differentiable in `latents` and in the other parameters.

        Raises:
            GpdmError: If a subclass computes its latents from other parameters, as back-constraints do.
        """
        own = self._free_latents()
        self._parameters["latents"] = latents  # type: ignore[assignment]  # as torch.func.functional_call does
        try:
            return self.loss()
        finally:
            self._parameters["latents"] = own

    def encode(self, y: Any, method: str | None = None, controls: Any = None) -> Any:
        """Find the most probable latents of a new sequence, as `impute` does.

        Args:
            y: A sequence with NaN for missing values, or a list of them.
            method: "cm_plus" integrates the gaps out, and "cm" refills them. By default it follows `gaps`.
            controls: A row for each frame, if the model was fitted with controls. A list for a list.

        Returns:
            Frames × `latent_dim`, or a list for a list.
        """
        return self._encoded(y, method=method, controls=controls)

    def latent_samples(
        self, frames: int, samples: int | None = None, seed: int | None = 0, start: Any = None, controls: Any = None
    ) -> Array:
        """The latent trajectories behind `generate`.

        Args:
            frames: Their length.
            samples: How many to draw. Without it, the result is the mean prediction.
            seed: The seed of the draws.
            start: The first `dynamics.order` states. By default, those of the training data.
            controls: A row for each frame, if the model was fitted with controls.

        Returns:
            Frames × `latent_dim`, or with `samples`, samples × frames × `latent_dim`.
        """
        count = None if samples is None else whole_number("samples", samples)
        with running_on(self.device, seed), torch.no_grad():
            return self._trajectories(whole_number("frames", frames), count, start, controls).cpu().numpy()

    def latent_posterior(self, samples: int = 20, seed: int | None = 0) -> Array:
        """Draw the training latents given the hyperparameters, by Hamiltonian Monte Carlo.

        The likelihood does not change when the latents are rotated or shifted, so each sample is aligned with the
        learned latents.

        Args:
            samples: How many to draw.
            seed: The seed of the chain.

        Returns:
            Samples × frames × `latent_dim`.

        Raises:
            GpdmError: If the model is sparse.
        """
        if not self.exact:
            raise GpdmError(f"{self.name} cannot sample its latents: that needs an exact process. Use algo=tmap_plus.")
        count = whole_number("samples", samples)
        with running_on(self.device, seed), self._holding_fill():
            drawn = draw(self, self.latents, count, **_CHAIN).aligned  # type: ignore[arg-type]
        hmc.warn_unless_mixed(hmc.mixing(drawn), count, "They may spread too little. Ask for more samples.")
        return drawn.cpu().numpy()

    def drive(self, controls: Controls = None) -> Controls:
        """Standardise controls as the dynamics see them, so that their units do not matter.

        Args:
            controls: Frames × controls. By default, those of the training data.

        Returns:
            The standardised controls, or None if the model was fitted without any.
        """
        if self.controls is None:
            return None
        spread = self.controls.std(0)
        given = self.controls if controls is None else controls
        return (given - self.controls.mean(0)) / spread.where(spread > 0, 1)

    def idle_settings(self) -> dict[str, str]:
        """The settings that have no effect on this model.

        Returns:
            The reason for each, by its name.
        """
        driven = {} if self.controls is None else {"mean_prediction": "with controls it is always free"}
        return super().idle_settings() | driven

    def summary(self) -> dict[str, Any]:
        return super().summary() | describe_kernel("dynamics", self.dynamics.process)

    # The verbs

    def _find_latents(self, y: Poses, method: str | None = None, controls: Any = None) -> Latents:
        prior = self._trajectory_prior(self._new_drive(controls, len(y)), self._slip())
        return self._latents_under(prior, y, method)

    def _impute(self, y: Poses, method: str | None = None, samples: int | None = None, controls: Any = None) -> Any:
        prior = self._trajectory_prior(self._new_drive(controls, len(y)), self._slip())
        return self._impute_under(prior, y, method, samples)

    def _log_prob(self, y: Poses, controls: Any = None, slip: float = 0.0) -> Tensor:
        return self._log_density(y, None, controls, slip)

    def _log_density(self, y: Poses, latents: Latents | None, controls: Any = None, slip: float = 0.0) -> Tensor:
        """With `slip`, each step of the latents may be off by that share of a typical step, as at another tempo."""
        drive = self._new_drive(controls, len(y))
        variance = 0.0 if slip == 0 else self._slip(positive_number("slip", slip))
        return self._log_density_under(lambda: self._trajectory_prior(drive, variance), y, latents)

    def _forecast(self, y: Poses, frames: int, controls: Any = None, samples: int | None = None) -> Any:
        """`controls` covers `y`, then the forecast."""
        order = self.dynamics.order
        if len(y) < order:
            raise GpdmError(f"A forecast with dynamics of order {order} needs that many frames to start from.")
        drive = self._new_drive(controls, len(y) + frames)
        last_seen = int((~y.isnan()).any(1).nonzero()[-1])
        y = y[max(0, last_seen - _RECENT) :]
        self._check_size(len(y) + frames)
        drive = None if drive is None else drive[-len(y) - frames :]
        prior = self._trajectory_prior(_rows(drive, 0, len(y)), self._slip())
        forecaster = self._forecaster(_rows(drive, len(y) - order, len(y) + frames))
        asked = []

        def futures(past: Latents, draws: int) -> tuple[Latents, Latents]:
            asked.append(forecaster.forecast(past, frames, draws))
            return asked[-1]

        def trial_futures(origin: int, ahead: int, forgotten: Tensor) -> Futures:
            other = self._forecaster(_rows(drive, origin - order, origin + ahead), forgotten)
            return lambda past, draws: other.forecast(past, ahead, draws)

        prediction = self.predictor.forecast(
            self._learned(), y, lambda: self._infer(y, prior), futures, trial_futures, samples
        )
        self._warn_if_astray(asked[0][0], "forecast")
        if samples is not None:
            self._warn_if_astray(asked[-1][1], "sample")
        return prediction

    def _generate(
        self, frames: int, samples: int | None, start: Any = None, controls: Any = None, pose_noise: bool = False
    ) -> Tensor:
        """The mean pose along each trajectory, or with `pose_noise` a draw of the poses too (Figure 11)."""
        if true_or_false("pose_noise", pose_noise):
            self._check_size(frames)
            if samples is None:
                raise GpdmError("pose_noise draws random poses. Give `samples` too, or leave it out.")
        paths = self._trajectories(frames, samples, start, controls)
        self._warn_if_astray(paths, "mean prediction" if samples is None else "sample")
        poses = self.poses.predict(self.latents, paths)[0]
        if pose_noise:
            poses += torch.cat([pose_errors(self._learned(), path, 1) for path in paths])
        return poses

    # The dynamics on new trajectories

    def _trajectories(self, frames: int, samples: int | None, start: Any, controls: Any) -> Latents:
        first = self._first_states(start)
        drive = self._new_drive(controls, frames)
        if samples is None:
            return self._forecaster(drive).generate(first, frames)
        self._check_steps()
        return FreeRun(self.dynamics, self._posterior(), self.latents, drive).sample(first, frames, samples)

    def _forecaster(self, drive: Controls, forgotten: Tensor | None = None) -> FreeRun | Passages:
        """The object that `mean_prediction` chooses, which knows nothing of any `forgotten` training frames.

        The learned dynamics retrace the training path, off its end too. Smoothing merges its cycles into one.
        Controls drive a trajectory off the learned paths on purpose.
        """
        self._check_steps()
        stretches = self._stretches(forgotten)
        frames = torch.cat(stretches)
        lengths = [len(stretch) for stretch in stretches]
        latents = self.latents.detach()[frames]
        controls = None if self.controls is None else self.drive(self.controls[frames])
        posterior = self.dynamics.posterior(latents, lengths, controls, _SMOOTHING * self._slip())
        if self.mean_prediction == "free" or drive is not None:
            return FreeRun(self.dynamics, posterior, self.latents, drive, self._slip())
        paths = list(latents.split(lengths))
        return Passages(self.dynamics, posterior, paths, lambda points: self.poses.predict(self.latents, points)[0])

    def _stretches(self, forgotten: Tensor | None) -> list[Tensor]:
        """The frames of each training sequence, or of each stretch of them that lies between the `forgotten` ones."""
        sequences = list(torch.arange(len(self.values)).split(self.lengths))
        if forgotten is None:
            return sequences
        stretches = []
        for frames in sequences:
            edges = forgotten[frames].diff().nonzero()[:, 0] + 1
            stretches += [part for part in frames.tensor_split(edges.tolist()) if not forgotten[part[0]]]
        return [stretch for stretch in stretches if len(stretch) >= self.min_frames] or sequences

    def _posterior(self) -> Posterior:
        return self.dynamics.posterior(self.latents, self.lengths, self.drive(), 0.0)

    def _trajectory_prior(self, drive: Controls, slip: float) -> LatentPrior:
        posterior = self._posterior()
        return lambda latents: self.dynamics.conditional_nll(posterior, latents, drive, slip)

    def _slip(self, share: float | None = None) -> float:
        """The variance that a new sequence adds to each step, because its tempo is not that of the training data."""
        typical_step = self.latents.detach().diff(dim=0).square().mean(1).median()
        share = self.predictor.slip if share is None else share
        return share**2 * float(typical_step)

    def _channels_per_latent(self) -> float:
        """D/d, by which B-GPDM weighs the dynamics."""
        return len(self.poses.counted) / self.latent_dim

    def _warn_if_astray(self, paths: Latents, what: str) -> None:
        nothing = self.latents.new_zeros(len(self.latents), 1)  # a variance does not depend on the targets
        warn_if_astray(paths, self.latents, next(self.poses.process.posteriors(self.latents, nothing)), what)

    # Checks

    def _free_latents(self) -> nn.Parameter:
        if not isinstance(latents := self.latents, nn.Parameter):
            raise GpdmError(
                f"The latents of {type(self).__name__} are computed from other parameters, so they cannot be sampled. "
                "Derive it from GPDM, and leave out T.MAP and latent_posterior."
            )
        return latents

    def _check_steps(self) -> None:
        order = self.dynamics.order
        drive = self.drive()
        self.dynamics.check_steps(self.latents[:order], None if drive is None else drive[:order])

    def _first_states(self, start: Any) -> Latents:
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

    def _new_drive(self, controls: Any, frames: int) -> Controls:
        given = as_new_controls(controls, frames, 0 if self.controls is None else self.controls.shape[1])
        return None if given is None else self.drive(self.values.new_tensor(given))


def _rows(controls: Controls, start: int, stop: int) -> Controls:
    return None if controls is None else controls[start:stop]
