"""The verbs that every model answers to."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import as_frames
from gpdm_torch.errors import GpdmError, UnsupportedVerbError, unknown, whole_number
from gpdm_torch.files import PathLike
from gpdm_torch.models.context import running_on
from gpdm_torch.models.estimate import Estimate, Moments
from gpdm_torch.models.learner import Learner
from gpdm_torch.models.registry import algorithms_that
from gpdm_torch.models.storage import save

VERBS = ("reconstruct", "impute", "forecast", "generate", "log_prob", "loss", "stream")


class Model(Learner):
    """Each verb checks and converts its input, calls the hook of the same name with an underscore, and converts back.

    A subclass overrides the hooks that it can answer. A hook's keyword arguments are that verb's options.
    """

    fresh_results = False  # whether the hooks always return new tensors, which the user then gets without a copy

    @property
    def verbs(self) -> tuple[str, ...]:
        return tuple(verb for verb in VERBS if getattr(type(self), f"_{verb}") is not getattr(Model, f"_{verb}"))

    def reconstruct(self) -> list[Estimate]:
        """Each training sequence with its gaps filled."""
        moments = self._run("reconstruct")
        shape = self.corpus.layout.shape
        return [self.decode(mean, std, shape, y) for (mean, std), y in zip(moments, self.corpus.sequences, strict=True)]

    def impute(self, y: Any, **options: Any) -> Estimate:
        """A new sequence with its gaps filled."""
        frames, observed, shape = self._encode(y)
        mean, std = self._run("impute", frames, **options)
        return self.decode(mean, std, shape, observed)

    def forecast(self, y: Any, frames: int = 30, **options: Any) -> Estimate:
        """The `frames` frames that follow `y`."""
        past, _, shape = self._encode(y)
        mean, std = self._run("forecast", past, whole_number("frames", frames), **options)
        return self.decode(mean, std, shape)

    def generate(self, frames: int = 120, samples: int | None = None, seed: int | None = None, **options: Any) -> Array:
        """New motion: the mean prediction (frames × channels), or random `samples` (samples × frames × channels)."""
        count = None if samples is None else whole_number("samples", samples)
        motion = self._run("generate", whole_number("frames", frames), count, seed=seed, **options)
        return self.decode(motion, None, shape=self.corpus.layout.shape).mean

    def log_prob(self, y: Any, **options: Any) -> float:
        """The log-density of the observed values of a new sequence."""
        return float(self._run("log_prob", self._encode(y)[0], **options))

    def loss(self) -> Tensor:
        """The objective that fitting lowers, as a differentiable scalar."""
        differentiable = torch.is_grad_enabled()
        with running_on(self.device), torch.set_grad_enabled(differentiable):
            return self._hook("loss")()

    def stream(self, **options: Any) -> Any:
        """An independent online predictor, with `update(frame)` and `predict(frames)`."""
        return self._run("stream", **options)

    def save(self, path: PathLike) -> None:
        save(self, path)

    def summary(self) -> dict[str, Any]:
        """Plain values that describe what was learned, for `gpdm info` and reports."""
        return {}

    def _reconstruct(self) -> list[Moments]:
        raise NotImplementedError

    def _impute(self, y: Tensor) -> Moments:
        raise NotImplementedError

    def _forecast(self, y: Tensor, frames: int) -> Moments:
        raise NotImplementedError

    def _generate(self, frames: int, samples: int | None) -> Tensor:
        raise NotImplementedError

    def _log_prob(self, y: Tensor) -> Tensor:
        raise NotImplementedError

    def _loss(self) -> Tensor:
        raise NotImplementedError

    def _stream(self) -> Any:
        raise NotImplementedError

    def _hook(self, verb: str) -> Callable[..., Any]:
        if verb not in self.verbs:
            raise UnsupportedVerbError(
                f"{self.name} cannot {verb}; it can {', '.join(self.verbs)}. "
                f"The algorithms that can {verb}: {', '.join(algorithms_that(verb))}."
            )
        if self.values.dtype != torch.float64:
            raise GpdmError(f"{self.name} computes in float64, not {self.values.dtype}. Load it again, without a cast.")
        return getattr(self, f"_{verb}")

    def _run(self, verb: str, *arguments: Any, seed: int | None = 0, **options: Any) -> Any:
        hook = self._hook(verb)
        known = list(inspect.signature(hook).parameters)[len(arguments) :]
        for option in options.keys() - known:
            raise unknown(f"option of {self.name}.{verb}", option, known)
        with running_on(self.device, seed), torch.no_grad():
            return hook(*arguments, **options)

    def _encode(self, y: Any) -> tuple[Tensor, Array, tuple[int, ...]]:
        values, layout = as_frames(y)
        self.corpus.layout.check_matches(layout, "The sequence", "the model")
        if np.isnan(values[:, self.seen]).all():
            raise GpdmError("The sequence has no observed value in the model's channels. Give at least one.")
        with running_on(self.device):
            return torch.tensor(values[:, self.seen].copy()), values, layout.shape

    def decode(
        self, mean: Tensor, std: Tensor | None, shape: tuple[int, ...], observed: Array | None = None
    ) -> Estimate:
        """A hook's result in the user's shape. Observed values are unchanged, and channels never seen are NaN."""

        def widen(part: Tensor, known: Array | float | None) -> Array:
            wide = narrow = part.detach().cpu().numpy()
            if not (self.fresh_results and self.seen.all()):
                wide = np.full((*part.shape[:-1], self.corpus.layout.width), np.nan)
                wide[..., self.seen] = narrow
            if observed is not None and known is not None:
                np.copyto(wide, known, where=~np.isnan(observed))
            if not np.isfinite(wide)[..., self.seen].all():
                raise GpdmError(
                    f"{self.name} gave values that are not finite. Rescale the data or try another algorithm."
                )
            return wide.reshape(*part.shape[:-1], *shape)

        return Estimate(widen(mean, observed), None if std is None else widen(std, 0.0))
