"""The state-space model's settings, its training data and its loss."""

import copy
import math
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import torch
from gpytorch.kernels import Kernel, MaternKernel, RBFKernel
from jaxtyping import Float
from torch import Tensor

from gpdm_torch.data.recording import Array
from gpdm_torch.errors import GpdmError, one_of, whole_number
from gpdm_torch.models.context import running_on
from gpdm_torch.models.gpssm.initial_parameters import start_from
from gpdm_torch.models.gpssm.initial_states import guess_states
from gpdm_torch.models.gpssm.objective import window_nll
from gpdm_torch.models.gpssm.state_space import StateSpace
from gpdm_torch.models.gpssm.units import Units
from gpdm_torch.models.gpssm.windows import Windows
from gpdm_torch.models.minibatch import Batch, MinibatchModel

LATENT_DIMS = (3, 4)  # the default for one channel, in which a fourth coordinate is mostly noise, and for several
FIRST_LENGTHSCALE = 1.5  # of the named kernels, in standard deviations of the first latent coordinate
HORIZON_SCALES = 4.0  # the default horizon in time scales
HORIZONS = (32, 48)  # and its limits in frames
CONTEXT_VALUES = 6  # the default context has so many values, and at least
LEAST_CONTEXT = 3  # frames
FIRST_HORIZON = 0.15  # of the horizon, at the first step. It is whole from the middle of the fit on
SCALE_RATE = 4.0  # times the learning rate, for logarithms of scales, which have far to go
REPETITION = 0.4  # τ to this power is how many frames count as one against the priors
VALIDATION_SHARE = 0.1  # by default, of data that has at least
PLENTY = 2000  # frames. Less than that is all needed for learning


class Learning(MinibatchModel):
    """The learning half of `GPSSM`, which documents the arguments."""

    takes_controls = True
    min_frames = 3

    def __init__(
        self,
        latent_dim: int | None,
        control_history: int,
        inducing_points: int,
        kernel: str | Kernel,
        emission_kernel: str | Kernel,
        context: int | None,
        horizon: int | None,
        paths: int,
        validation_share: float | None,
        **settings: Any,
    ) -> None:
        super().__init__(**settings)
        self.given_latent_dim = None if latent_dim is None else whole_number("latent_dim", latent_dim)
        self.control_history = whole_number("control_history", control_history)
        self.inducing_points = whole_number("inducing_points", inducing_points)
        self.kernels = (_checked_kernel("kernel", kernel), _checked_kernel("emission_kernel", emission_kernel))
        self.given_context = None if context is None else whole_number("context", context)
        self.given_horizon = None if horizon is None else whole_number("horizon", horizon)
        self.paths = whole_number("paths", paths, minimum=2)
        self.given_share = None if validation_share is None else _checked_share(validation_share)

    def setup(self) -> None:
        self.units = Units(self.values, self.controls, self.control_history)
        self.latent_dim = self.given_latent_dim or LATENT_DIMS[int(self.units.scale.count_nonzero()) > 1]
        inputs = self.units.inputs * self.control_history
        sizes = (self.latent_dim + inputs, self.latent_dim)
        kernels = tuple(_built(kernel, size, self.values) for kernel, size in zip(self.kernels, sizes, strict=True))
        system = StateSpace(kernels, self.inducing_points, self.latent_dim, inputs, self.values.shape[1])
        self.system = system.to(self.values)

    @property
    def trained(self) -> StateSpace:
        return self.system

    def initialise(self) -> None:
        start_from(self.system, guess_states(*self._training, self.latent_dim, self.units.inputs), self.control_history)
        super().initialise()

    @property
    def time_scale(self) -> float:
        """τ, the number of frames over which the data changes. A cycle is about six of them."""
        return float(self.system.transition.time_scale)

    @cached_property
    def context(self) -> int:
        """The frames of a training window that are filtered. Few channels need more to show the state."""
        wanted = self.given_context or max(LEAST_CONTEXT, CONTEXT_VALUES // int(self.units.scale.count_nonzero()))
        return self._fitting("context", wanted, self.given_context, self._longest // 2)

    @cached_property
    def horizon(self) -> int:
        """The frames of a training window that are simulated."""
        wanted = self.given_horizon or int(np.clip(HORIZON_SCALES * self.time_scale, *HORIZONS))
        return self._fitting("horizon", wanted, self.given_horizon, self._longest - self.context)

    def training_set(self, seed: int) -> Windows:
        return Windows(*self._training, self.context, self.horizon, seed)

    def validation_set(self) -> Windows:
        """Windows that predict the frames which training leaves out. If there are none, training windows."""
        sequences, controls = self._standardised
        left_out = [
            (y[max(0, kept - self.context) :], u[max(0, kept - self.context) :])
            for y, u, kept in zip(sequences, controls, self._kept_frames, strict=True)
            if not np.isnan(y[max(kept, self.context) :]).all()
        ]
        if not left_out:
            return self.training_set(seed=0)
        return Windows([y for y, _ in left_out], [u for _, u in left_out], self.context, self.horizon, seed=0)

    def training_loss(self, batch: Batch, step: int) -> Float[Tensor, ""]:
        """The negative log-density of a value, plus the priors' share. The horizon grows with the steps."""
        share = min(1.0, FIRST_HORIZON + 2 * (1 - FIRST_HORIZON) * step / max(self.steps, 1))
        frames, controls = (part[:, : self.context + math.ceil(share * self.horizon)] for part in batch)
        nll, _ = window_nll(self.system, frames, controls, self.context, self.paths)
        return nll + self.system.penalty() * self._prior_weight

    def validation_loss(self, batch: Batch) -> Float[Tensor, ""]:
        """The negative log-density of a predicted value, with the same random numbers every time."""
        with running_on(self.device, 0), torch.no_grad():
            return window_nll(self.system, batch[0], batch[1], self.context, self.paths)[1]

    def parameter_groups(self) -> list[dict[str, Any]]:
        learned = {name: value for name, value in self.system.named_parameters() if value.requires_grad}
        scales = {name for name in learned if name.rpartition(".")[2].startswith(("log_", "raw_"))}
        return [
            {"params": [value for name, value in learned.items() if name not in scales]},
            {"params": [learned[name] for name in sorted(scales)], "lr": SCALE_RATE * self.learning_rate},
        ]

    def idle_settings(self) -> dict[str, str]:
        return {} if self.units.inputs else {"control_history": "there are no controls"}

    def summary(self) -> dict[str, Any]:
        transition = self.system.transition
        return {
            "latent_dim": self.latent_dim,
            "time_scale": self.time_scale,
            "context": self.context,
            "horizon": self.horizon,
            "validation_frames": sum(self.lengths) - sum(self._kept_frames),
            "tempo_std": transition.tempo_std.item(),
        } | super().summary()

    @cached_property
    def _prior_weight(self) -> float:
        """One over the number of independent values. Neighbouring frames repeat each other, so they count less."""
        observed = sum(np.count_nonzero(~np.isnan(sequence)) for sequence in self._training[0])
        return self.time_scale**REPETITION / max(observed, 1)

    @cached_property
    def _standardised(self) -> tuple[list[Array], list[Array]]:
        """The sequences and their controls, on the CPU for a `DataLoader`."""
        controls = None if self.controls is None else self.controls.cpu()
        inputs = self.units.standardise_controls(controls, len(self.values)).split(self.lengths)
        sequences = self.units.standardise(self.values).split(self.lengths)
        if not (self.units.scale > 0).any():
            raise GpdmError("No channel varies, so there are no dynamics to learn. Check the data.")
        return [y.cpu().numpy() for y in sequences], [self.units.with_history(u).cpu().numpy() for u in inputs]

    @cached_property
    def _kept_frames(self) -> list[int]:
        """How many of each sequence's frames training sees. The others are for validation."""
        share = self.given_share
        if share is None:
            share = VALIDATION_SHARE if sum(self.lengths) >= PLENTY else 0.0
        kept = [length - int(share * length) for length in self.lengths]
        if share * len(self.lengths) >= 2:  # whole sequences are the better test, if two can be spared
            kept = [0 if int((i + 1) * share) > int(i * share) else length for i, length in enumerate(self.lengths)]
        seen = np.any(
            [(~np.isnan(y[:frames])).any(0) for y, frames in zip(self._standardised[0], kept, strict=True)], 0
        )
        if seen.sum() == self.units.scale.count_nonzero().item():
            return kept
        if self.given_share:
            raise GpdmError("validation_share would set aside all the values of a channel. Give 0, or a smaller share.")
        return self.lengths

    @cached_property
    def _training(self) -> tuple[list[Array], list[Array]]:
        sequences, controls = self._standardised
        kept = [(i, frames) for i, frames in enumerate(self._kept_frames) if not np.isnan(sequences[i][:frames]).all()]
        return [sequences[i][:frames] for i, frames in kept], [controls[i][:frames] for i, frames in kept]

    @property
    def _longest(self) -> int:
        return max(map(len, self._training[0]))

    def _fitting(self, name: str, wanted: int, given: int | None, most: int) -> int:
        """A default gives way to short sequences, and a user's own value is refused."""
        if given and given > most:
            raise GpdmError(f"{name}={given} is too long for sequences of {self._longest} frames. Give {most} or less.")
        return max(1, min(wanted, most))


def _checked_share(share: Any) -> float:
    if not isinstance(share, Real) or not 0 <= float(share) <= 0.5:
        raise GpdmError(f"validation_share must be from 0 to 0.5, not {share!r}.")
    return float(share)


def _checked_kernel(name: str, kernel: Any) -> str | Kernel:
    return kernel if isinstance(kernel, Kernel) else one_of(name, kernel, ("rbf", "matern"))


def _built(kernel: str | Kernel, inputs: int, like: Tensor) -> Kernel:
    """A named kernel with a length scale for each input, or a copy of the user's."""
    if isinstance(kernel, str):
        named = RBFKernel(ard_num_dims=inputs) if kernel == "rbf" else MaternKernel(2.5, ard_num_dims=inputs)
        return named.to(like).initialize(lengthscale=FIRST_LENGTHSCALE)
    own = copy.deepcopy(kernel).to(like)
    try:
        shape = own(torch.zeros_like(like[:2, :1]).expand(2, inputs)).to_dense().shape
    except (RuntimeError, IndexError) as error:
        raise GpdmError(
            f"{type(own).__name__} cannot take {inputs} inputs ({error}). Check its ard_num_dims."
        ) from error
    if shape != (2, 2):
        raise GpdmError(f"{type(own).__name__} has a batch shape. Give one kernel, which all outputs share.")
    return own
