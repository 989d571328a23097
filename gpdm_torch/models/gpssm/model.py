"""The Gaussian process state-space model's verbs."""

# The hooks take lists of sequences, as `takes_batches` allows.
# mypy: disable-error-code="override"

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import as_array
from gpdm_torch.errors import GpdmError, warn, whole_number
from gpdm_torch.models.gpssm.batches import Padded, in_batches, pieces
from gpdm_torch.models.gpssm.draws import Draws
from gpdm_torch.models.gpssm.filling import fill, posterior_paths, sample_fill
from gpdm_torch.models.gpssm.joint_density import joint_log_density
from gpdm_torch.models.gpssm.learning import Learning
from gpdm_torch.models.gpssm.smoother import smooth
from gpdm_torch.models.gpssm.stream import Stream
from gpdm_torch.models.gpssm.transition import rollout

DRAWS = Draws(32, shared=True)  # the paths behind a mean and a standard deviation
FAR = 10.0  # standard deviations from the training states, where a path has left the data
MANY = 0.05  # of the paths

Answer = tuple[Tensor, Tensor, Tensor | None]  # mean, standard deviation, and joint draws if they were asked for


class GPSSM(Learning):
    """A Gaussian process state-space model, which learns from its own predictions many steps ahead.

    Every answer is its posterior, from a Kalman filter, a smoother or simulated paths.

    Args:
        smoothing_passes: How often a fill runs the filter, each time linearised at the last result.
        **settings: The other keys of `configs/algo/gpssm.yaml`, where each is explained.
    """

    takes_batches = True
    default_algo = "gpssm"

    def __init__(self, smoothing_passes: int, **settings: Any) -> None:
        super().__init__(**settings)
        self.smoothing_passes = whole_number("smoothing_passes", smoothing_passes)

    def encode(self, y: Any, controls: Any = None) -> Any:
        """Find the latent coordinates of a sequence.

        Args:
            y: A sequence with NaN for missing values, or a list of them.
            controls: Its control inputs, or a list of them, if the model has any.

        Returns:
            The posterior mean of the coordinates, frames × latent_dim, or a list for a list.

        Raises:
            GpdmError: If the sequence or the controls do not fit the model.
        """
        return self._for_each("find_latents", y, lambda latents, *_: latents, controls=controls)

    def latent_trajectories(self) -> list[Array]:
        """Find the latent coordinates of the training sequences.

        Returns:
            Their posterior means, each frames × latent_dim.
        """
        return self.encode(self.corpus.sequences, self.corpus.controls)

    def _reconstruct(self, samples: int | None = None) -> list[Answer]:
        return self._impute(self.sequences, self.corpus.controls, samples)

    def _impute(self, y: list[Tensor], controls: list[Any] | None = None, samples: int | None = None) -> list[Answer]:
        sequences, inputs = self._standardised_input(y, controls)

        def moments(batch: Padded) -> tuple[Tensor, ...]:
            chain = smooth(self.system, batch.frames, batch.controls, self.smoothing_passes)
            paths = posterior_paths(self.system, chain, *batch, DRAWS)
            found = fill(self.system, paths, batch.frames, chain.level)
            if not samples:
                return found
            draws = Draws(samples, balanced=False)
            own = posterior_paths(self.system, chain, *batch, draws)
            drawn = sample_fill(self.system, own, paths.mean(0), batch.frames, chain.level, draws)
            return *found, drawn.permute(1, 2, 0, 3)

        # A piece without a gap needs no work, and a joint draw must not be cut.
        varies = self.units.scale > 0
        width = len(varies)
        results = [[y.new_zeros(len(y), width), y.new_zeros(len(y), width)] for y in sequences]
        for result in results if samples else ():
            result.append(result[0].new_zeros(len(result[0]), samples or 0, width))
        cost = width * (4 * (DRAWS.count + (samples or 0)) + 2 * self.latent_dim)
        self._piecewise(moments, sequences, inputs, results, cost, lambda y: y[:, varies].isnan().any(), bool(samples))
        return [self._answer(*result) for result in results]

    def _find_latents(self, y: list[Tensor], controls: list[Any] | None = None) -> list[Array]:
        sequences, inputs = self._standardised_input(y, controls)

        def means(batch: Padded) -> tuple[Tensor]:
            chain = smooth(self.system, batch.frames, batch.controls, self.smoothing_passes)
            return (torch.stack([state.mean[:, :-1] for state in chain.marginals()], 1),)

        results = [[y.new_zeros(len(y), self.latent_dim)] for y in sequences]
        self._piecewise(means, sequences, inputs, results, 8 * self.latent_dim**2 + self.values.shape[1])
        return [result[0].cpu().numpy() for result in results]

    def _forecast(
        self, y: list[Tensor], frames: int, controls: list[Any] | None = None, samples: int | None = None
    ) -> list[Answer]:
        def ahead(batch: Padded) -> tuple[Tensor, ...]:
            belief = self.system.observe(*batch)
            rows = torch.tensor(batch.lengths)[:, None] - 1 + torch.arange(frames)
            future = batch.controls.take_along_dim(rows[..., None], 1)
            moments, states = self.system.predict(belief, future, DRAWS)
            _warn_if_astray(states)
            if not samples:
                return moments
            drawn = self.system.sample(belief, future, Draws(samples, balanced=False))
            return *moments, drawn.permute(1, 2, 0, 3)

        sequences, inputs = _from_first_observed(*self._standardised_input(y, controls, frames))
        cost = 3 * DRAWS.count * self.latent_dim + (samples or 0) * (self.values.shape[1] + self.inducing_points)
        return [self._answer(*result) for result in in_batches(ahead, sequences, inputs, cost)]

    def _generate(self, frames: int, samples: int | None, start: Any = None, controls: Any = None) -> Tensor:
        """From `start`, a point of the latent space. By default it is that of the first training frame."""
        steps = self._inputs(controls, frames)[None]
        draws = Draws(samples or 1, balanced=False)
        first = torch.nn.functional.pad(self._start(start), (0, 1)).repeat(draws.count, 1, 1)
        level = torch.ones_like(first[0, :, 0])
        if samples is None:
            later = rollout(self.system.transition.mean_step(), first, steps, first.new_zeros(1, 1, frames, 1))
        else:
            first[..., -1] = self.system.transition.tempo_std * draws.like(level)
            later = self.system.simulate(first, steps, level, draws)
        states = torch.cat([first[:, :, None], later[:, :, :-1]], 2)
        _warn_if_astray(states)
        motion = self.system.decoder()(states)
        if samples is None:
            return self.units.restore(motion[0, 0])
        noise = self.system.noise
        lasting = noise.std * draws.like(noise.std[None])
        return self.units.restore((motion + noise.simulate(lasting, states, level, draws))[:, 0])

    def _log_prob(self, y: list[Tensor], controls: list[Any] | None = None) -> list[Tensor]:
        """The marginal density, with the states, the tempo and the noise integrated out by the filter."""

        def log_density(batch: Padded) -> tuple[Tensor]:
            return (self.system.log_density(*batch),)

        sequences, inputs = _from_first_observed(*self._standardised_input(y, controls))
        found = in_batches(log_density, sequences, inputs, self.values.shape[1])
        return [own[0] + self.units.log_jacobian(values) for own, values in zip(found, y, strict=True)]

    def _log_density(self, y: Tensor, latents: Tensor | None, controls: Any = None) -> Tensor:
        given = None if controls is None else [controls]
        if latents is None:
            return self._log_prob([y], given)[0]
        [frames], [inputs] = self._standardised_input([y], given)
        joint = joint_log_density(self.system, frames[None], self._checked_latents(latents)[None], inputs[None])
        return joint[0] + self.units.log_jacobian(y)

    def _decode_latents(self, latents: Tensor) -> tuple[Tensor, Tensor]:
        points = self._checked_latents(latents)
        return self.units.restore_moments(self.system.decoder()(points), self.system.noise_variance(points))

    def _stream(self) -> Stream:
        return Stream(self, self.system, self.units, DRAWS)

    @property
    def _like(self) -> Tensor:
        """A tensor in the precision of the parameters, which is float32 during some fits."""
        return self.system.first_state.centres

    def _standardised_input(
        self, sequences: list[Tensor], controls: list[Any] | None, ahead: int = 0
    ) -> tuple[list[Tensor], list[Tensor]]:
        """The sequences and their checked controls, which cover `ahead` more frames."""
        given = zip(sequences, controls or [None] * len(sequences), strict=True)
        inputs = [self._inputs(own, len(y) + ahead) for y, own in given]
        return [self.units.standardise(y).to(self._like) for y in sequences], inputs

    def _inputs(self, controls: Any, frames: int) -> Tensor:
        """A user's controls as the transition takes them."""
        return self.units.with_history(self.units.standardise_controls(controls, frames)).to(self._like)

    def _piecewise(
        self,
        work: Callable[[Padded], tuple[Tensor, ...]],
        sequences: list[Tensor],
        controls: list[Tensor],
        results: list[list[Tensor]],
        cost: int,
        wanted: Callable[[Tensor], Any] = lambda _: True,
        whole: bool = False,
    ) -> None:
        """Smooth the `wanted` pieces of some sequences in batches, and put their frames into `results`."""
        tasks = [
            (i, own, seen)
            for i, y in enumerate(sequences)
            for own, seen in ([(slice(0, len(y)),) * 2] if whole else pieces(y))
            if wanted(y[own])
        ]
        stretches = [sequences[i][seen] for i, _, seen in tasks]
        found = in_batches(work, stretches, [controls[i][seen] for i, _, seen in tasks], cost)
        for (i, own, seen), parts in zip(tasks, found, strict=True):
            for result, part in zip(results[i], parts, strict=True):
                result[own] = part[own.start - seen.start : own.stop - seen.start]

    def _answer(self, mean: Tensor, variance: Tensor, samples: Tensor | None = None) -> Answer:
        """In the data's units. `samples` is frames × samples × channels."""
        drawn = None if samples is None else self.units.restore(samples.transpose(0, 1))
        return *self.units.restore_moments(mean, variance), drawn

    def _start(self, start: Any) -> Tensor:
        if start is not None:
            point = self._like.new_tensor(as_array(start, "start")).flatten()
            if len(point) != self.latent_dim or point.isnan().any():
                raise GpdmError(f"start must be {self.latent_dim} latent coordinates, such as a row from `encode`.")
            return point
        first = int((~self.sequences[0].isnan()).any(1).int().argmax())
        rows = slice(first, first + 2 * self.context)
        controls = None if self.corpus.controls is None else [self.corpus.controls[0][rows]]
        return self._like.new_tensor(self._find_latents([self.sequences[0][rows]], controls)[0][0])

    def _checked_latents(self, latents: Tensor) -> Tensor:
        if latents.shape[-1] != self.latent_dim:
            raise GpdmError(f"latents has {latents.shape[-1]} columns. Give the model's {self.latent_dim}.")
        return latents.to(self._like)


def _from_first_observed(sequences: list[Tensor], controls: list[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Without any empty frames at the start. The first state's prior holds at whichever frame is seen first."""
    firsts = [int((~y.isnan()).any(1).int().argmax()) for y in sequences]
    return [y[i:] for y, i in zip(sequences, firsts, strict=True)], [
        u[i:] for u, i in zip(controls, firsts, strict=True)
    ]


def _warn_if_astray(states: Tensor) -> None:
    share = float((states[..., :-1].abs() > FAR).flatten(2).any(2).double().mean(0).max())
    if share > MANY:
        warn(
            f"{share:.0%} of the simulated paths leave the range of the training data, so the later frames are "
            "not to be trusted. Predict fewer frames, or train on data that covers this motion."
        )
