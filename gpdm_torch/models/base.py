"""The verbs that every model answers to."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.distributions import Normal

from gpdm_torch.data.clocks.ticks import describe_steps
from gpdm_torch.data.labelled import is_cube, is_table
from gpdm_torch.data.origin import Origin
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sequences import as_array, as_frames, as_times, origin_of, uneven_times
from gpdm_torch.errors import GpdmError, UnsupportedVerbError, unknown, warn, whole_number
from gpdm_torch.files import PathLike
from gpdm_torch.models.checkpoint.registry import algorithms_that
from gpdm_torch.models.checkpoint.storage import save
from gpdm_torch.models.context import running_on
from gpdm_torch.models.estimate import Estimate, Moments
from gpdm_torch.models.learner import Learner

VERBS = ("reconstruct", "impute", "forecast", "generate", "log_prob", "loss", "stream")
_PER_SEQUENCE = ("controls", "latents")  # options that come as a list with a list of sequences


class Model(Learner):
    """A trained model, as `fit` and `load` return it. Its *verbs* are the methods that answer questions about data.

    Each verb checks and converts its input, calls the hook of the same name with an underscore, and converts back.
    A subclass overrides the hooks that it can answer. A hook's keyword arguments are that verb's options. A hook
    that has the argument `samples` is given a count or None, and for a count returns its draws after its moments.
    """

    fresh_results = False  # whether the hooks always return new tensors, which the user then gets without a copy
    takes_batches = False  # whether the hooks take a list of sequences and of controls, and return a list
    uses_times = False  # whether it reads `corpus.times`. If not, it needs even steps, and warns of uneven ones
    default_algo = ""  # the config that gives the settings when `fit` is passed this class

    @property
    def verbs(self) -> tuple[str, ...]:
        """The names of the verbs that this model can answer."""
        return tuple(verb for verb in VERBS if self._has(verb))

    def reconstruct(self, *, samples: int | None = None, seed: int | None = 0) -> list[Estimate]:
        """Fill the gaps in the training sequences.

        Args:
            samples: How many joint draws to put in each estimate's `samples`.
            seed: The seed of those draws.

        Returns:
            An estimate for each training sequence. Observed values are unchanged.

        Raises:
            GpdmError: If samples are asked of an algorithm that has none.
        """
        answers = self._run("reconstruct", seed=seed, **self._sampling("reconstruct", samples))
        shape = self.corpus.layout.shape
        origins = self.corpus.origins or [Origin(self.corpus.layout.channels)] * len(answers)
        return [
            replace(self._to_estimate(answer, shape, y), origin=origin)
            for answer, y, origin in zip(answers, self.corpus.sequences, origins, strict=True)
        ]

    def impute(
        self, y: Any, *, samples: int | None = None, seed: int | None = 0, times: Any = None, **options: Any
    ) -> Any:
        """Fill the gaps in a new sequence.

        Args:
            y: A sequence with the model's channels and NaN for missing values, or a list of them.
            samples: How many joint draws to put in the estimate's `samples`.
            seed: The seed of those draws.
            times: The time of each frame, or a list of such arrays. By default a table's own clock is used.
            **options: The algorithm's own, such as `controls`.

        Returns:
            An estimate, or a list for a list. Observed values are unchanged.

        Raises:
            GpdmError: If the channels are not the model's, no value is observed, or an option is unknown.
        """
        options |= self._sampling("impute", samples)
        return self._for_each("impute", y, self._to_estimate, seed=seed, times=times, **options)

    def forecast(
        self, y: Any, frames: int = 30, *, samples: int | None = None, seed: int | None = 0, **options: Any
    ) -> Any:
        """Predict the frames that follow a sequence.

        Args:
            y: The past, with NaN for missing values, or a list of such sequences.
            frames: How many frames to predict.
            samples: How many joint draws to put in the estimate's `samples`.
            seed: The seed of those draws.
            **options: The algorithm's own. `controls` has a row for each frame of `y` and of the forecast.

        Returns:
            An estimate of `frames` frames, or a list for a list.

        Raises:
            GpdmError: If the algorithm cannot forecast, or the input does not fit the model.
        """
        count = whole_number("frames", frames)
        options |= self._sampling("forecast", samples)
        return self._for_each(
            "forecast", y, lambda answer, shape, _: self._to_estimate(answer, shape), count, seed=seed, **options
        )

    def generate(self, frames: int = 120, samples: int | None = None, seed: int | None = None, **options: Any) -> Array:
        """Make new motion.

        Args:
            frames: How many frames to make.
            samples: How many random samples to draw. Without it, the result is the mean prediction.
            seed: The seed of the samples.
            **options: The algorithm's own, such as `start` or `controls`.

        Returns:
            Frames × channels, or with `samples`, samples × frames × channels.

        Raises:
            GpdmError: If the algorithm cannot generate, or an option is unknown.
        """
        count = None if samples is None else whole_number("samples", samples)
        motion = self._run("generate", whole_number("frames", frames), count, seed=seed, **options)
        return self.decode(motion, None, shape=self.corpus.layout.shape).mean

    def log_prob(self, y: Any, **options: Any) -> Any:
        """Score a new sequence by the log-density of its observed values.

        Args:
            y: A sequence with NaN for missing values, or a list of them.
            **options: The algorithm's own, such as `controls`.

        Returns:
            A float, or a list for a list.

        Raises:
            GpdmError: If the algorithm has no density, or the input does not fit the model.
        """
        return self._for_each("log_prob", y, lambda answer, *_: float(answer), **options)

    def log_density(self, y: Any, latents: Any = None, **options: Any) -> Any:
        """`log_prob` as a differentiable tensor, for using the model as a prior in your own optimisation.

        Args:
            y: A sequence, usually a tensor that requires gradients, or a list of them. NaN is missing.
            latents: A row of latent coordinates for each frame, or a list of such tensors. With them the
                result is the joint ln p(y, latents), and is differentiable in both.
            **options: The algorithm's own, such as `controls`.

        Returns:
            A scalar tensor, or a list for a list.

        Raises:
            GpdmError: If the algorithm has no such density, or the input does not fit the model.
        """
        if self._is_list(y):
            each = _split({"latents": latents, **options}, len(y))
            return [self.log_density(one, **own) for one, own in zip(y, each, strict=True)]
        frames = self._encode(y)[0]
        if isinstance(y, Tensor):  # the checked copy has lost the gradient
            frames = y.to(frames).reshape(len(y), -1)[:, np.flatnonzero(self.seen).tolist()]
        if latents is not None:
            latents = self._as_latents(latents)
            if latents.shape[:-1] != (len(frames),):
                raise GpdmError(f"latents has shape {tuple(latents.shape)}. Give a row for each of {len(y)} frames.")
        return self._run("log_density", frames, latents, gradients=torch.is_grad_enabled(), **options)

    def forward(self, latents: Any) -> Normal:
        """Decode latent coordinates. This is what `model(latents)` calls.

        Args:
            latents: Points of the latent space, … × latent dimensions, such as those from `encode`.

        Returns:
            A normal distribution over the channels at each point, in the data's units and shape. It is
            differentiable in `latents`. A channel that training never saw is NaN.

        Raises:
            GpdmError: If the algorithm has no latent space, or the latents have another dimension.
        """
        points = self._as_latents(latents)
        mean, std = self._run("decode_latents", points, gradients=torch.is_grad_enabled())

        def widen(part: Tensor) -> Tensor:
            wide = part.new_full((*part.shape[:-1], self.corpus.layout.width), torch.nan)
            wide[..., np.flatnonzero(self.seen).tolist()] = part
            return wide.reshape((*part.shape[:-1], *self.corpus.layout.shape))

        return Normal(widen(mean), widen(std), validate_args=False)

    def loss(self) -> Tensor:
        """The objective that fitting lowers.

        Returns:
            A scalar tensor that is differentiable in the model's parameters.

        Raises:
            GpdmError: If the algorithm has no objective.
        """
        differentiable = torch.is_grad_enabled()
        with running_on(self.device), torch.set_grad_enabled(differentiable):
            return self._hook("loss")()

    def stream(self, **options: Any) -> Any:
        """Start an online predictor, which is independent of any other.

        Args:
            **options: The algorithm's own.

        Returns:
            An object with `update(frame)`, which takes the next frame, and `predict(frames)`.

        Raises:
            GpdmError: If the algorithm cannot stream.
        """
        return self._run("stream", **options)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint that `load` reads. It contains the training data.

        Args:
            path: The file to write. It is replaced only once the new one is complete.

        Raises:
            GpdmError: If a setting is an object that a checkpoint cannot describe.
        """
        save(self, path)

    def summary(self) -> dict[str, Any]:
        """Describe what was learned, for `gpdm info` and reports.

        Returns:
            Plain values by name.
        """
        return {}

    def stages(self) -> dict[str, list[Estimate]]:
        """Fill the training sequences with parts of the model, to show what each part adds.

        Returns:
            The fills by the part's name, such as a GPDM's start. Most models have none.
        """
        return {}

    def start(self, seed: int) -> None:
        """Begin the fit.

        Args:
            seed: The seed of the starting point.
        """
        self._timing(next((times for times in self.corpus.times or () if times is not None), None))
        super().start(seed)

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

    def _log_density(self, y: Tensor, latents: Tensor | None) -> Tensor:
        raise NotImplementedError

    def _decode_latents(self, latents: Tensor) -> tuple[Tensor, Tensor]:
        raise NotImplementedError

    def _find_latents(self, y: Tensor) -> Tensor:
        raise NotImplementedError

    def _loss(self) -> Tensor:
        raise NotImplementedError

    def _stream(self) -> Any:
        raise NotImplementedError

    def _has(self, verb: str) -> bool:
        return getattr(type(self), f"_{verb}") is not getattr(Model, f"_{verb}")

    def _hook(self, verb: str) -> Callable[..., Any]:
        if not self._has(verb) and verb not in VERBS:
            raise UnsupportedVerbError(f"{self.name} has no {verb}. Use a GPDM, such as map_plus, or gpssm.")
        if not self._has(verb):
            raise UnsupportedVerbError(
                f"{self.name} cannot {verb}; it can {', '.join(self.verbs)}. "
                f"The algorithms that can {verb}: {', '.join(algorithms_that(verb))}."
            )
        if self.values.dtype != torch.float64:
            raise GpdmError(f"{self.name} computes in float64, not {self.values.dtype}. Load it again, without a cast.")
        return getattr(self, f"_{verb}")

    def _run(self, verb: str, *arguments: Any, seed: int | None = 0, gradients: bool = False, **options: Any) -> Any:
        hook = self._hook(verb)
        known = list(inspect.signature(hook).parameters)[len(arguments) :]
        for option in options.keys() - known:
            raise unknown(f"option of {self.name}.{verb}", option, known)
        with running_on(self.device, seed), torch.set_grad_enabled(gradients):
            return hook(*arguments, **options)

    def _for_each(self, verb: str, y: Any, convert: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Run a verb on a sequence or a list. `convert` gets an answer, its shape and the observed values."""
        several = self._is_list(y)
        given = y if several else [y]
        encoded = [self._encode(one) for one in given]
        stated = as_times(options.pop("times", None), given)
        each = _split(options, len(encoded)) if several else [options]
        for one, (_, values, _), times, own in zip(given, encoded, stated, each, strict=True):
            own |= self._timing(uneven_times(one, values, times))
        if self.takes_batches:
            options |= {key: [own[key] for own in each] for key in _PER_SEQUENCE if options.get(key) is not None}
            answers = self._run(verb, [frames for frames, _, _ in encoded], *arguments, **options)
        else:
            answers = [self._run(verb, one[0], *arguments, **own) for one, own in zip(encoded, each, strict=True)]
        results = [convert(answer, one[2], one[1]) for answer, one in zip(answers, encoded, strict=True)]
        for i, result in enumerate(results):
            if isinstance(result, Estimate):
                origin = origin_of(given[i])
                results[i] = replace(
                    result, origin=origin.following(len(result.mean)) if verb == "forecast" else origin
                )
        return results if several else results[0]

    def _timing(self, times: Array | None) -> dict[str, Array]:
        """The option that gives a hook uneven times."""
        if times is not None and not self.uses_times:
            warn(
                f"{describe_steps(times)}, but {self.name} needs even steps, and takes them for that. Use auto, "
                "which fills at the true times, or resample the sequence."
            )
        return {"times": times} if times is not None and self.uses_times else {}

    def _is_list(self, y: Any) -> bool:
        """Whether `y` is a list of sequences, and not a list of frames."""
        if not isinstance(y, list | tuple) or not y:
            return False
        if isinstance(y[0], Recording) or is_cube(y[0]) or (is_table(y[0]) and y[0].ndim == 2):
            return True
        layout = self.corpus.layout
        shape = as_array(y[0], "The sequence").shape
        if len(shape) < 2:
            return layout.width == 1 and shape not in ((), (1,))
        is_markers = np.prod(shape) == layout.width and shape[0] > 1
        return not (shape == layout.shape or is_markers)

    def _sampling(self, verb: str, samples: int | None) -> dict[str, Any]:
        """The option that asks a hook for joint draws."""
        if samples is None:
            return {}
        if "samples" not in inspect.signature(self._hook(verb)).parameters:
            raise UnsupportedVerbError(
                f"{self.name} gives no joint samples. Leave out `samples`, or use a GPDM, such as map_plus, or gpssm."
            )
        return {"samples": whole_number("samples", samples)}

    def _as_latents(self, latents: Any) -> Tensor:
        """As a tensor on the model's device, still differentiable."""
        checked = as_array(latents, "latents")
        if checked.ndim == 0 or np.isnan(checked).any():
            raise GpdmError("latents is a single number or holds NaN. Give rows of coordinates, as `encode` returns.")
        return latents.to(self.values) if isinstance(latents, Tensor) else self.values.new_tensor(checked)

    def _to_estimate(self, answer: Sequence[Any], shape: tuple[int, ...], observed: Array | None = None) -> Estimate:
        """A hook's mean, standard deviation and, if it has them, joint draws."""
        estimate = self.decode(answer[0], answer[1], shape, observed)
        if len(answer) == 2 or answer[2] is None:
            return estimate
        return replace(estimate, samples=self.decode(answer[2], None, shape, observed).mean)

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
        """Convert a hook's result to the user's shape. Channels that training never saw are NaN.

        Args:
            mean: … × the channels that the hooks see.
            std: Its standard deviation, or None.
            shape: The shape of one frame, as the user gave it.
            observed: Frames × all channels, with NaN where missing. These values come back unchanged.

        Returns:
            The estimate.

        Raises:
            GpdmError: If a value is not finite.
        """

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


def _split(options: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """The options of each of `count` sequences. Controls and latents come as lists, and the others are shared."""
    lists = {key: options[key] for key in _PER_SEQUENCE if options.get(key) is not None}
    for key, given in lists.items():
        if not isinstance(given, list | tuple) or len(given) != count:
            raise GpdmError(f"There are {count} sequences, so {key} must be a list with an array for each.")
    return [options | {key: given[i] for key, given in lists.items()} for i in range(count)]
