"""The generative model as a module: its settings, its fit, and new motion from it."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpdm_torch.data.recording import Array
from gpdm_torch.data.sequences import as_array
from gpdm_torch.errors import GpdmError, one_of, positive_number, unknown, warn, whole_number
from gpdm_torch.models.stylistic.dynamics import Dynamics
from gpdm_torch.models.stylistic.frames import CELLS
from gpdm_torch.models.stylistic.learning import learn
from gpdm_torch.models.stylistic.observation import Observation
from gpdm_torch.models.stylistic.segments import Piece, discrete_piece, rhythmic_pieces
from gpdm_torch.models.stylistic.stream import PhaseStream
from gpdm_torch.models.stylistic.streaming import Streaming

_OBSERVATION = (
    "bases",
    "style_mean",
    "style_std",
    "log_speed",
    "noise",
    "offset_variance",
    "persistence",
    "frame_weight",
)
_USUAL_STYLES = 4  # the default, which is no reason for a warning even on one recording
_NOISE = {"rhythmic": (0.04, 0.05), "discrete": (0.2, 0.1)}  # of phase and speed, where the settings leave them open


def numpy_generator() -> np.random.Generator:
    """A generator seeded from PyTorch's."""
    return np.random.default_rng(int(torch.randint(2**62, (), device="cpu")))


class PhaseStyleModel(Streaming):
    """Phase dynamics and a phase × style observation model. Subclasses differ in how they infer."""

    min_frames = 8
    learned = (*_OBSERVATION, "speeds", "sequence_styles", "sequence_speeds")
    stream_type = PhaseStream

    speeds: Tensor  # the usual, the slowest and the fastest, in phase per frame
    sequence_styles: Tensor  # training sequences × styles
    sequence_speeds: Tensor

    def __init__(
        self, motion: str, styles: int, rounds: int, phase_noise: float | None, speed_noise: float | None
    ) -> None:
        super().__init__()
        self.motion = one_of("motion", motion, _NOISE)
        self.styles = whole_number("styles", styles)
        self.rounds = whole_number("rounds", rounds, minimum=0)
        self.phase_noise = positive_number("phase_noise", _NOISE[motion][0] if phase_noise is None else phase_noise)
        self.speed_noise = positive_number("speed_noise", _NOISE[motion][1] if speed_noise is None else speed_noise)

    @property
    def dynamics(self) -> Dynamics:
        usual, slowest, fastest = self.speeds.tolist()
        return Dynamics(self.motion == "rhythmic", usual, slowest, fastest, self.phase_noise, self.speed_noise)

    @property
    def observation(self) -> Observation:
        model = Observation(self.dynamics, **self._arrays(*_OBSERVATION))
        # Compiled code does not check its indices, and a checkpoint may hold arrays of any shape.
        size, width = self.styles, int(np.sum(self.seen))
        expected = [(CELLS + 1, size, width), *[(size,)] * 3, *[(width,)] * 3, (), (len(self.lengths), size)]
        found = [self.get_buffer(name).shape for name in (*_OBSERVATION, "sequence_styles")]
        if found != expected or any(array.shape != (width,) for array in vars(self.coding).values()):
            raise GpdmError("The model's arrays do not fit together, so its checkpoint is damaged. Fit it again.")
        return model

    def initialise(self) -> None:
        pieces = self._pieces(self._learn_codes(repeats=self.motion == "rhythmic"))
        if self.styles > max(len(pieces), _USUAL_STYLES):
            warn(
                f"styles={self.styles} acts as {len(pieces)}: the training data has only that many steady motions. "
                "Add sequences, or lower styles."
            )
        speeds = np.array([piece.speed for piece in pieces])
        self._keep({"speeds": [np.exp(np.log(speeds).mean()), speeds.min() / 2.5, min(speeds.max() * 2.5, 0.5)]})
        model, styles = learn(pieces, self.dynamics, self.styles, self.rounds)
        own = np.arange(len(self.lengths))[:, None] == [piece.sequence for piece in pieces]
        own |= ~own.any(1, keepdims=True)  # a sequence that was left out has the mean style
        shares = own / own.sum(1, keepdims=True)
        self._keep({name: getattr(model, name) for name in _OBSERVATION})
        self._keep({"sequence_styles": shares @ styles, "sequence_speeds": shares @ [piece.speed for piece in pieces]})

    def summary(self) -> dict[str, Any]:
        periods = 1 / self.sequence_speeds
        return {
            "motion": self.motion,
            "styles": self.styles,
            "shortest_period": float(periods.min()),
            "longest_period": float(periods.max()),
            "travelling_channels": int(self.coding.travels.sum()),
        }

    def _pieces(self, codes: list[Array]) -> list[Piece]:
        if self.motion == "discrete":
            return [discrete_piece(y, i) for i, y in enumerate(codes)]
        found = [rhythmic_pieces(y, i) for i, y in enumerate(codes)]
        lacking = [str(i + 1) for i, pieces in enumerate(found) if not pieces]
        if 2 * len(lacking) > len(found):
            raise GpdmError(
                f"There is no rhythm in {len(lacking)} of the {len(found)} training sequences. For a single movement, "
                'such as a jump, use the discrete model: motion="discrete", or algo.motion=discrete on the command '
                "line. A rhythmic sequence needs at least one and a half cycles."
            )
        if lacking:
            warn(f"These sequences have no rhythm, so the model does not learn from them: {', '.join(lacking)}.")
        return [piece for pieces in found for piece in pieces]

    def _generate(
        self, frames: int, samples: int | None, style: Any = None, speed: float | None = None, phase: float = 0.0
    ) -> Tensor:
        """`style` is a training sequence's index, name or label, a mapping of those to shares, or the weights w.

        Without one, the mean has the mean style and each sample draws its own. `speed` is in phase per frame.
        """
        model, coding = self.observation, self.coding
        start = as_array(phase, "phase")
        if start.shape or not 0 <= start <= 1:
            raise GpdmError(f"phase must be a number from 0 to 1, not {phase!r}.")

        def motion(default_style: Array, random: np.random.Generator | None = None) -> Array:
            weights, usual = self._chosen(default_style if style is None else style, model)
            pace = usual if speed is None else positive_number("speed", speed)
            if random is None:
                return model.frames(start + pace * np.arange(frames), weights)
            return model.sample(np.array([start, pace]), weights, frames, random)

        if samples is None:
            codes = motion(model.style_mean)
        else:
            random = numpy_generator()
            drawn = random.normal(model.style_mean, model.style_std, (samples, self.styles))
            codes = np.array([motion(weights, random) for weights in drawn])
        return torch.tensor(coding.decode(codes, coding.origin), device=self.device)

    def _chosen(self, style: Any, model: Observation) -> tuple[Array, float]:
        """The weights that `style` stands for, and their speed."""
        if isinstance(style, str | Integral):
            style = {style: 1.0}
        if isinstance(style, Mapping):
            amounts = as_array(list(style.values()), "A blend of styles")
            if amounts.ndim != 1 or not amounts.sum() > 0:
                raise GpdmError("The shares in a blend of styles must be numbers with a positive sum.")
            shares = amounts / amounts.sum() @ np.array([self._sequences_named(key) for key in style])
            speed = np.exp(shares @ self.sequence_speeds.log().cpu().numpy())
            return shares @ self.sequence_styles.cpu().numpy(), float(speed)
        weights = as_array(style, "style")
        if weights.shape != (self.styles,) or np.isnan(weights).any():
            raise GpdmError(
                f"style has shape {weights.shape} or holds NaN. Give {self.styles} weights, "
                "a training sequence's index, name or label, or a mapping of those to shares."
            )
        return weights, float(model.speed_of(weights))

    def _sequences_named(self, key: Any) -> Array:
        """Equal shares of the training sequences with this index, name or label."""
        corpus = self.corpus
        known = [
            {i, name, label} - {""} for i, (name, label) in enumerate(zip(corpus.names, corpus.labels, strict=True))
        ]
        matches = np.array([key in names for names in known])
        if not matches.any():
            raise unknown("style", key, {str(name) for names in known for name in names})
        return matches / matches.sum()
