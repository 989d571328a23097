"""The Gaussian process latent variable model: all of the GPDM but its dynamics."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from gpytorch.kernels import Kernel
from torch import Tensor, nn
from torch.nn.utils import parametrize

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import as_array
from gpdm_torch.errors import GpdmError, one_of, positive_number, whole_number
from gpdm_torch.gp.kernels import rbf
from gpdm_torch.gp.optimise import minimise
from gpdm_torch.gp.process import Process
from gpdm_torch.models.additions.residual_prediction import Prediction, as_deviation
from gpdm_torch.models.base import Model
from gpdm_torch.models.context import running_on
from gpdm_torch.models.estimate import Estimate
from gpdm_torch.models.gpdm.inference import LatentPrior, NewSequence, pose_log_likelihood
from gpdm_torch.models.gpdm.poses import Latents, PoseMap, Poses
from gpdm_torch.models.gpdm.predictors import PREDICTORS, Learned, MapPredictor
from gpdm_torch.models.starts.choices import choose_start
from gpdm_torch.models.starts.paper import bridged_by_passages

_FIRST_PRECISION = math.e  # β₃ of Algorithm 1
_MOST_MATRICES = 16  # of max_frames², which a new sequence may need at once
_ROUNDING = 1e-6  # in a gradient in ln w_k, for each frame


class GPLVM(Model):
    """A latent point for each frame, and a Gaussian process from those points to the poses.

    Learning is MAP estimation (Wang et al. 2008, Algorithm 1): each step sets W, then moves all the rest.
    `gplvm.yaml` holds the defaults. Where those below differ, they are there for checkpoints that lack the setting.

    Args:
        latent_dim: The dimension d of the latent space.
        gaps: "marginalise" integrates missing values out (the ⁺ learners of Zhao & Sun 2015). "reconstruct" fills
            them with the model's mean before each step, and treats them as data.
        optimiser: "lbfgs", or the papers' "scg".
        steps: How often W is updated.
        iterations: The optimiser's iterations in each step.
        impute_iterations: Its iterations on the latents of a new sequence.
        deviation: How predictions allow for motion that strays from the learned map: "fitted" to each channel,
            True for a drift of fixed size, or False as in the papers.
        kernel: "rbf", or any GPyTorch kernel over the latents.
        scale_prior: σ of the half-normal prior on W.
        max_frames: More frames than this are refused, because memory grows with their square.
        start: Where the latents start: "auto", "matched", "paper", or your own, frames × `latent_dim`.
        refill: With `gaps="reconstruct"`, whether the mean rests on the observed values ("masked") or on the last
            fill too ("filled").
        bridge: With `start="paper"`, how a new sequence's latents first cross lost frames: along a learned
            "passage", or by a "spline".
        constant_channels: Whether to "ignore" channels that do not vary in training, or to "keep" them.
        trials: With `deviation="fitted"`, how many trial gaps calibrate the error bars.
    """

    default_algo = "gplvm"
    min_frames = 3
    exact = True  # it holds frames × frames matrices of the training data
    pose_map: type[PoseMap] = PoseMap

    def __init__(
        self,
        latent_dim: int,
        gaps: str,
        optimiser: str,
        steps: int,
        iterations: int,
        impute_iterations: int,
        deviation: bool | str = True,
        kernel: str | Kernel = "rbf",
        scale_prior: float = 1000.0,
        max_frames: int = 4000,
        start: Any = "matched",
        refill: str = "masked",
        bridge: str = "spline",
        constant_channels: str = "keep",
        trials: int = 4,
    ) -> None:
        super().__init__()
        self.latent_dim = whole_number("latent_dim", latent_dim)
        self.gaps = one_of("gaps", gaps, ("marginalise", "reconstruct"))
        self.optimiser = one_of("optimiser", optimiser, ("lbfgs", "scg"))
        self.steps = whole_number("steps", steps, 0)
        self.iterations = whole_number("iterations", iterations)
        self.impute_iterations = whole_number("impute_iterations", impute_iterations)
        self.scale_prior = positive_number("scale_prior", scale_prior)
        self.max_frames = whole_number("max_frames", max_frames)
        self.refill = one_of("refill", refill, ("masked", "filled"))
        self.bridge = one_of("bridge", bridge, ("passage", "spline"))
        self.constant_channels = one_of("constant_channels", constant_channels, ("ignore", "keep"))
        self.trials = whole_number("trials", trials, 0)
        self.deviation = as_deviation(deviation)
        self.predictor = PREDICTORS[self.deviation]()
        self.starter = choose_start(start, self.latent_dim, constant_channels)
        self.starts_from = self.starter.name
        if not isinstance(kernel, Kernel):
            one_of("kernel", kernel, ["rbf"])
        self._kernel = [kernel if isinstance(kernel, Kernel) else rbf(1.0, 1.0)]  # the list defers its registration
        self._held_fill: Poses | None = None

    def objective(self, latents: Latents, completed: Poses | None = None) -> Tensor:
        """The negative log-posterior up to a constant: the poses' term, plus a standard normal prior on the latents.

        Args:
            latents: Frames × `latent_dim`, after at most one batch dimension.
            completed: Centred poses without gaps, to take as the data. By default the gaps are integrated out.

        Returns:
            A scalar for each batch of latents. It is twice differentiable.
        """
        return self.poses.objective(latents, completed) + 0.5 * latents.square().sum((-2, -1))

    def _loss(self) -> Tensor:
        """What every learner lowers."""
        return self.objective(self.latents, self.completed())

    # Learning

    def setup(self) -> None:
        """Create the map to poses and the latents. A subclass adds its own parameters here."""
        if self.exact:
            self._check_size(len(self.values))
        process = self._process(self._kernel[0], _FIRST_PRECISION, self.latent_dim)
        keeps_fill = self.gaps == "reconstruct" and self.refill == "filled"
        keeps_constants = self.constant_channels == "keep"
        self.poses = self.pose_map(process, self.values, self.scale_prior, keeps_fill, keeps_constants).to(self.values)
        self.latents = nn.Parameter(self.values.new_zeros(len(self.values), self.latent_dim))

    @torch.no_grad()
    def initialise(self) -> None:
        """Place the latents where the setting `start` says, and set W."""
        filled = self.starter.fill(self.sequences, self.layout)
        points = self.starter.latents(self.sequences, filled, self.latent_dim)
        if parametrize.is_parametrized(self, "latents"):
            self.latents = points  # type: ignore[assignment]  # PyTorch calls the parametrisation's right_inverse
        else:
            self.latents.copy_(points)
        if self.poses.filled is not None:
            self.poses.filled.copy_(filled - self.poses.centre)
        self.poses.process.start_at(self.latents)
        self.poses.update_scales(self.latents)

    def fit_step(self, step: int) -> dict[str, float]:
        """Set W in closed form, then move every other parameter to lower `loss`.

        Args:
            step: The number of steps before this one.

        Returns:
            The objective afterwards, for the log.
        """
        self.poses.refill(self.latents)
        with self._holding_fill():
            free = self._after_scales(self.loss, self.latents)
            return {"objective": self._minimise(self.loss, free, self.scratch)}

    def completed(self) -> Poses | None:
        """The data that `objective` takes as complete under `gaps="reconstruct"`.

        Returns:
            The centred poses with their gaps filled, or None where gaps are integrated out.
        """
        if self.gaps == "marginalise":
            return None
        return self.poses.completed(self.latents) if self._held_fill is None else self._held_fill

    @contextmanager
    def _holding_fill(self) -> Iterator[None]:
        """Keep `completed` as it is now, while the parameters move."""
        outer = self._held_fill
        self._held_fill = self.completed()
        try:
            yield
        finally:
            self._held_fill = outer

    def _after_scales(self, loss: Callable[[], Tensor], latents: Latents) -> list[nn.Parameter]:
        """Set W in closed form, and return the parameters that are left to the optimiser.

        W is among them if a subclass's `loss` depends on it in other ways than the closed form knows of.
        """
        scales = self.poses.log_scales
        free = [parameter for parameter in self.parameters() if parameter.requires_grad and parameter is not scales]
        if not scales.requires_grad:
            return free
        before = scales.detach().clone()
        self.poses.update_scales(latents, self.completed())
        with torch.enable_grad():
            batch = latents.reshape(-1, *latents.shape[-2:])
            solved = torch.stack([PoseMap.objective(self.poses, each, self.completed()) for each in batch]).mean()
            [slope] = torch.autograd.grad(loss() - solved, scales)
        if slope.abs().max() < _ROUNDING * len(self.values):
            return free
        scales.data.copy_(before)
        return [*free, scales]

    def _minimise(self, objective: Callable[[], Tensor], free: list[Any], memory: dict[str, Any] | None) -> float:
        return minimise(objective, free, self.iterations, self.optimiser, memory)

    def _process(self, kernel: Kernel, precision: float, inputs: int) -> Process:
        return Process(kernel, precision, inputs)

    # What was learned

    def latent_trajectories(self) -> list[Array]:
        """The learned latents.

        Returns:
            Frames × `latent_dim` for each training sequence.
        """
        return [part.cpu().numpy().copy() for part in self.latents.detach().split(self.lengths)]

    @torch.no_grad()
    def pose_variance(self, points: Array) -> Array:
        """How unsure the map is of the pose: σ²_Y of Wang et al. (2008, eq. 34), averaged over the channels.

        Args:
            points: n × `latent_dim` latent coordinates.

        Returns:
            A variance for each point, before the channels' scales.

        Raises:
            GpdmError: If the points have another shape.
        """
        given = self.latents.new_tensor(as_array(points, "points"))
        if given.ndim != 2 or given.shape[1] != self.latent_dim:
            raise GpdmError(f"points has shape {tuple(given.shape)}. Give n × {self.latent_dim} latent coordinates.")
        variance = self.poses.predict(self.latents, given)[1]
        return (variance * self.poses.scales.square()).mean(-1).cpu().numpy()

    def summary(self) -> dict[str, Any]:
        return {"latent_dim": self.latent_dim, **describe_kernel("pose", self.poses.process)}

    def start_fill(self) -> list[Estimate]:
        """The fill that the latents started from.

        Returns:
            An estimate without error bars for each training sequence.
        """
        with running_on(self.device, 0), torch.no_grad():
            parts = self.starter.fill(self.sequences, self.layout).split(self.lengths)
        return self._training_estimates([(part, None) for part in parts])

    def stages(self) -> dict[str, list[Estimate]]:
        stages = {}
        if type(self.predictor) is not MapPredictor:
            with running_on(self.device, 0), torch.no_grad():
                alone = MapPredictor().reconstruct(self._learned(), None)
            stages["model alone"] = self._training_estimates(alone)
        if self.starts_from != "given":
            stages[f"{self.starts_from} start"] = self.start_fill()
        return stages

    def idle_settings(self) -> dict[str, str]:
        idle = {}
        if self.gaps == "marginalise":
            idle["refill"] = "gaps=marginalise fills nothing"
        if not self.starter.leaves_gaps:
            idle["bridge"] = f"start={self.starts_from} fills lost frames itself"
        if self.poses.varies.all():
            idle["constant_channels"] = "every channel varies"
        if self.deviation != "fitted":
            idle["trials"] = "only deviation=fitted is calibrated"
        return idle

    def _learned(self) -> Learned:
        settings = self.trials, self.constant_channels, self.min_frames
        return Learned(self.poses, self.latents.detach(), self.values, self.lengths, self.layout, *settings)

    def _training_estimates(self, answers: list[Any]) -> list[Estimate]:
        given = zip(answers, self.corpus.sequences, strict=True)
        return [self.decode(answer[0], answer[1], self.corpus.layout.shape, y) for answer, y in given]

    # The verbs

    def encode(self, y: Any, method: str | None = None) -> Any:
        """Find the most probable latents of a new sequence, as `impute` does.

        Args:
            y: A sequence with NaN for missing values, or a list of them.
            method: "cm_plus" integrates the gaps out, and "cm" refills them. By default it follows `gaps`.

        Returns:
            Frames × `latent_dim`, or a list for a list.
        """
        return self._encoded(y, method=method)

    def _encoded(self, y: Any, **options: Any) -> Any:
        return self._for_each("find_latents", y, lambda points, *_: points.cpu().numpy(), **options)

    def _find_latents(self, y: Poses, method: str | None = None) -> Latents:
        return self._latents_under(self._latent_prior(), y, method)

    def _reconstruct(self, samples: int | None = None) -> list[Any]:
        return self.predictor.reconstruct(self._learned(), samples)

    def _impute(self, y: Poses, method: str | None = None, samples: int | None = None) -> Any:
        return self._impute_under(self._latent_prior(), y, method, samples)

    def _log_prob(self, y: Poses) -> Tensor:
        return self._log_density(y, None)

    def _log_density(self, y: Poses, latents: Latents | None) -> Tensor:
        return self._log_density_under(self._latent_prior, y, latents)

    def _decode_latents(self, latents: Tensor) -> tuple[Tensor, Tensor]:
        self._check_latents(latents)
        mean, variance = self.poses.predict(self.latents, latents)
        return mean, variance.sqrt()

    # New sequences, under any prior on their latents

    def _latent_prior(self) -> LatentPrior:
        return lambda latents: 0.5 * (latents.square() + math.log(2 * math.pi)).sum()

    def _latents_under(self, prior: LatentPrior, y: Poses, method: str | None) -> Latents:
        marginalise = self._marginalises(method)
        return self.predictor.latents(self._learned(), y, lambda: self._infer(y, prior, marginalise))

    def _impute_under(self, prior: LatentPrior, y: Poses, method: str | None, samples: int | None) -> Prediction:
        marginalise = self._marginalises(method)
        return self.predictor.impute(
            self._learned(), y, lambda: self._infer(y, prior, marginalise), marginalise, samples
        )

    def _log_density_under(self, make_prior: Callable[[], LatentPrior], y: Poses, latents: Latents | None) -> Tensor:
        """ln p(Y*, X* | Γ) = ln p(Y* | X*, Γ) + ln p(X* | Γ) (eq. 20), by default at the most probable latents.

        It allows no deviation from the map, which would excuse just what makes a sequence improbable.
        """
        self._check_new(y)
        if latents is None:
            with torch.no_grad():
                varying = y.detach().masked_fill(~self.poses.varies & self.poses.varies.any(), torch.nan)
                latents = self._infer(varying, make_prior(), deviates=False).points
        self._check_latents(latents)
        return pose_log_likelihood(self.poses, self.poses.posteriors(self.latents), y, latents) - make_prior()(latents)

    def _infer(
        self, y: Poses, prior: LatentPrior, marginalise: bool = True, deviates: bool | None = None
    ) -> NewSequence:
        self._check_new(y)
        latents = self.latents.detach()
        guess = y if self.starter.leaves_gaps else self.starter.fill(self.sequences, self.layout, y)
        sequence = NewSequence(self.poses, latents, y, guess, self.predictor.deviates if deviates is None else deviates)
        if self.bridge == "passage":
            paths = list(latents.split(self.lengths))
            sequence.points = bridged_by_passages(sequence.points, guess.isnan().all(1), paths)
        sequence.optimise(prior, marginalise, self.impute_iterations, self.optimiser)
        return sequence

    def _marginalises(self, method: str | None) -> bool:
        default = "cm" if self.gaps == "reconstruct" else "cm_plus"
        return one_of("method", method or default, ("cm", "cm_plus")) == "cm_plus"

    def _check_latents(self, latents: Tensor) -> None:
        if latents.shape[-1] != self.latent_dim:
            raise GpdmError(f"latents has shape {tuple(latents.shape)}. Give rows of {self.latent_dim} coordinates.")

    def _check_new(self, y: Poses) -> None:
        self._check_size(len(y))
        patterns = len(self.poses.mask.groups)
        if self.exact and patterns * len(self.values) ** 2 > _MOST_MATRICES * self.max_frames**2:
            raise GpdmError(
                f"The training data has {patterns} patterns of gaps, and a new sequence needs a "
                f"matrix of {len(self.values)} frames for each. Use algo=sparse_gpdm, or fit with a higher max_frames."
            )

    def _check_size(self, frames: int) -> None:
        if frames > self.max_frames:
            raise GpdmError(
                f"{frames} frames are more than an exact Gaussian process can hold here ({self.max_frames}): memory "
                "grows with their square. Use algo=sparse_gpdm or algo=auto, take fewer frames, or raise max_frames."
            )


@torch.no_grad()
def describe_kernel(role: str, process: Process) -> dict[str, float]:
    """The signal-to-noise ratio and characteristic length scale of Wang et al. (2008, Table 1)."""
    modules = list(process.kernel.modules())
    scales = [
        getattr(module, name).mean()
        for module in modules
        for name in ("outputscale", "variance")
        if hasattr(module, name)
    ]
    lengths = [module.lengthscale.mean() for module in modules if getattr(module, "has_lengthscale", False)]
    described = {f"{role}_snr": float(((sum(scales) or 1.0) / process.noise).sqrt())}
    return described | ({f"{role}_cls": float(lengths[0])} if lengths else {})
