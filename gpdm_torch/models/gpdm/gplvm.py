"""The Gaussian process latent variable model: all of the GPDM but its dynamics."""

import math
from collections.abc import Callable
from typing import Any

import torch
from gpytorch.kernels import Kernel
from torch import Tensor, nn

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import as_array
from gpdm_torch.errors import GpdmError, one_of, positive_number, whole_number
from gpdm_torch.gp.kernels import rbf
from gpdm_torch.gp.optimise import minimise
from gpdm_torch.gp.process import Process
from gpdm_torch.models.base import Model
from gpdm_torch.models.context import running_on
from gpdm_torch.models.estimate import Estimate, Moments
from gpdm_torch.models.gpdm.deviating import Trained, as_deviation
from gpdm_torch.models.gpdm.inference import LatentPrior, NewSequence
from gpdm_torch.models.gpdm.poses import PoseMap
from gpdm_torch.models.gpdm.start import STARTS, guesses, paper_latents, principal_components


class GPLVM(Model):
    """MAP estimation (Wang et al. 2008, Algorithm 1): each step sets W, then moves the rest for `iterations`.

    With `gaps="marginalise"` missing values are integrated out (the ⁺ learners of Zhao & Sun 2015). With
    `gaps="reconstruct"` each step first fills them with the model's mean and treats them as data.
    """

    min_frames = 3
    exact = True  # it holds frames × frames matrices of the training data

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
        start: str = "matched",
        refill: str = "masked",
    ) -> None:
        super().__init__()
        self.latent_dim = whole_number("latent_dim", latent_dim)
        self.gaps = one_of("gaps", gaps, ("marginalise", "reconstruct"))
        self.optimiser = one_of("optimiser", optimiser, ("lbfgs", "scg"))
        self.steps, self.iterations = whole_number("steps", steps, 0), whole_number("iterations", iterations)
        self.impute_iterations = whole_number("impute_iterations", impute_iterations)
        self.deviation = as_deviation(deviation)
        self.scale_prior = positive_number("scale_prior", scale_prior)
        self.max_frames = whole_number("max_frames", max_frames)
        self.starts_from, self.refill = one_of("start", start, STARTS), one_of("refill", refill, ("masked", "filled"))
        if not isinstance(kernel, Kernel):
            one_of("kernel", kernel, ["rbf"])
        self._kernel = [kernel if isinstance(kernel, Kernel) else rbf(1.0, 1.0)]  # the list defers its registration

    def setup(self) -> None:
        if self.exact:
            self._check_size(len(self.values))
        process = self._process(self._kernel[0], math.e, self.latent_dim)
        keeps_fill = self.gaps == "reconstruct" and self.refill == "filled"
        self.poses = PoseMap(process, self.values, self.scale_prior, keeps_fill).to(self.values)
        self.latents = nn.Parameter(self.values.new_zeros(len(self.values), self.latent_dim))

    @torch.no_grad()
    def initialise(self) -> None:
        sequences = self.sequences
        guess = guesses(self.starts_from, sequences, self.layout)
        if self.starts_from == "paper":
            self.latents.copy_(paper_latents(sequences, guess, self.latent_dim))
        else:
            self.latents.copy_(principal_components(guess, self.latent_dim))
        if self.poses.filled is not None:
            self.poses.filled.copy_(guess - self.poses.centre)
        self.poses.process.start_at(self.latents)
        self.poses.update_scales(self.latents)

    def fit_step(self, step: int) -> dict[str, float]:
        self.poses.refill(self.latents)
        completed = self.completed()
        self.poses.update_scales(self.latents, completed)
        free = [p for p in self.parameters() if p.requires_grad and p is not self.poses.log_scales]
        return {"objective": self._minimise(lambda: self.objective(self.latents, completed), free, self.scratch)}

    def objective(self, latents: Tensor, completed: Tensor | None = None) -> Tensor:
        """The negative log-posterior up to a constant (Zhao & Sun 2015, eq. 3 and 7), for each batch of latents."""
        return self.poses.objective(latents, completed) + 0.5 * latents.square().sum((-2, -1))

    def start_fill(self) -> list[Estimate]:
        """The training sequences as the method `start` fills them. The latents began at their principal components."""
        with running_on(self.device, 0), torch.no_grad():
            parts = guesses(self.starts_from, self.sequences, self.layout).split(self.lengths)
        given = zip(parts, self.corpus.sequences, strict=True)
        return [self.decode(part, None, self.corpus.layout.shape, y) for part, y in given]

    def completed(self) -> Tensor | None:
        """The data that `objective` takes as complete, or None where gaps are marginalised."""
        return self.poses.completed(self.latents) if self.gaps == "reconstruct" else None

    def idle_settings(self) -> dict[str, str]:
        return {"refill": "gaps=marginalise fills nothing"} if self.gaps == "marginalise" else {}

    def encode(self, y: Any, method: str | None = None) -> Array:
        """The most probable latents of a new sequence, frames × latent_dim, as `impute` finds them."""
        with running_on(self.device, 0), torch.no_grad():
            return self._points(self._encode(y)[0], self._new_latent_nll(), method).cpu().numpy()

    def latent_trajectories(self) -> list[Array]:
        """The latent coordinates of each training sequence."""
        return [part.cpu().numpy().copy() for part in self.latents.detach().split(self.lengths)]

    @torch.no_grad()
    def pose_variance(self, points: Array) -> Array:
        """σ²_Y at latent points (Wang et al. 2008, eq. 34), averaged over the channels."""
        given = self.latents.new_tensor(as_array(points, "points"))
        if given.ndim != 2 or given.shape[1] != self.latent_dim:
            raise GpdmError(f"points has shape {tuple(given.shape)}. Give n × {self.latent_dim} latent coordinates.")
        variance = self.poses.predict(self.latents, given)[1]
        return (variance * self.poses.scales.square()).mean(-1).cpu().numpy()

    def summary(self) -> dict[str, Any]:
        return {"latent_dim": self.latent_dim, **describe_kernel("pose", self.poses.process)}

    def _loss(self) -> Tensor:
        return self.objective(self.latents, self.completed())

    def _reconstruct(self) -> list[Moments]:
        if self.deviation == "fitted":
            return self._trained().reconstruct()
        if self.deviation and self.exact:
            mean, variance = self.poses.predict_with_drift(self.latents, self.lengths)
        else:
            mean, variance = self.poses.predict(self.latents, self.latents)
        return list(zip(mean.split(self.lengths), variance.sqrt().split(self.lengths), strict=True))

    def _impute(self, y: Tensor, method: str | None = None) -> Moments:
        return self._recover(y, self._new_latent_nll(), method)

    def _log_prob(self, y: Tensor) -> Tensor:
        return self._joint_log_prob(y, self._new_latent_nll())

    def _process(self, kernel: Kernel, precision: float, inputs: int) -> Process:
        return Process(kernel, precision, inputs)

    def _new_latent_nll(self) -> LatentPrior:
        return lambda latents: 0.5 * (latents.square() + math.log(2 * math.pi)).sum()

    def _trained(self) -> Trained:
        return Trained(self.poses.process.covariance().matrix, self.values, self.latents, self.lengths)

    def _minimise(self, objective: Callable[[], Tensor], free: list[Any], memory: dict[str, Any] | None) -> float:
        return minimise(objective, free, self.iterations, self.optimiser, memory)

    def _check_size(self, frames: int) -> None:
        if frames > self.max_frames:
            raise GpdmError(
                f"{frames} frames are more than an exact Gaussian process can hold here ({self.max_frames}): memory "
                "grows with their square. Use algo=sparse_gpdm or algo=auto, take fewer frames, or raise max_frames."
            )

    def _recover(self, y: Tensor, prior: LatentPrior, method: str | None) -> Moments:
        if self.deviation == "fitted":
            return self._trained().impute(y, self._points(y, prior, method))
        marginalise = self._marginalises(method)
        mean, variance = self._infer(y, prior, bool(self.deviation), marginalise).moments(marginalise)
        return mean, variance.sqrt()

    def _points(self, y: Tensor, prior: LatentPrior, method: str | None) -> Tensor:
        """The latents of `y`. With a fitted deviation, a frame that the model was trained on keeps its own."""
        if self.deviation != "fitted":
            return self._infer(y, prior, bool(self.deviation), self._marginalises(method)).points
        marginalise, twins = self._marginalises(method), self._trained().twins(y)
        learned = self.latents.detach()[twins]
        if (twins >= 0).all():
            return learned
        return learned.where(twins[:, None] >= 0, self._infer(y, prior, bool(self.deviation), marginalise).points)

    def _marginalises(self, method: str | None) -> bool:
        default = "cm" if self.gaps == "reconstruct" else "cm_plus"
        return one_of("method", method or default, ("cm", "cm_plus")) == "cm_plus"

    def _joint_log_prob(self, y: Tensor, prior: LatentPrior) -> Tensor:
        """Eq. 20 at the most probable latents. A deviation would excuse just what makes a sequence improbable."""
        sequence = self._infer(y, prior, deviates=False)
        return sequence.log_likelihood() - prior(sequence.points)

    def _infer(self, y: Tensor, prior: LatentPrior, deviates: bool, marginalise: bool = True) -> NewSequence:
        self._check_size(len(y))
        if self.exact and len(self.poses.mask.groups) * len(self.values) ** 2 > 16 * self.max_frames**2:
            raise GpdmError(
                f"The training data has {len(self.poses.mask.groups)} patterns of gaps, and a new sequence needs a "
                f"matrix of {len(self.values)} frames for each. Use algo=sparse_gpdm, or fit with a higher max_frames."
            )
        guess = y if self.starts_from == "paper" else guesses(self.starts_from, self.sequences, self.layout, y)
        sequence = NewSequence(self.poses, self.latents.detach(), y, guess, deviates)
        sequence.optimise(prior, marginalise, self.impute_iterations, self.optimiser)
        return sequence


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
