"""How a model takes its data and learns from it, one resumable step at a time."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from gpdm_torch.data.sequences import Corpus, Layout
from gpdm_torch.errors import GpdmError
from gpdm_torch.models.context import running_on


class Learner(nn.Module):
    """The learning half of `Model`. A subclass takes only settings in its constructor, and overrides three hooks.

    Fitting runs `setup`, `initialise`, then `fit_step` for each of `steps`. Loading runs `setup` and restores the
    `state_dict`, in which a tensor may have changed shape since `setup`. The hooks see float64 tensors with NaN for
    missing values, without the channels that training never saw.
    """

    steps = 0  # with none, fitting does not start Lightning
    min_frames = 2  # of each training sequence
    takes_controls = False

    corpus: Corpus  # the data as given
    layout: Layout  # of the channels that the hooks see
    values: Tensor  # every training frame, frames × channels
    controls: Tensor | None

    def __init__(self) -> None:
        super().__init__()
        self.config: dict[str, Any] = {}
        self.scratch: dict[str, Any] = {}  # what only a resumed fit needs, such as an optimiser's memory
        self.history: list[dict[str, float]] = []
        self.converged = False  # a step sets this to end the fit early

    def setup(self) -> None:
        """Create the parameters and buffers whose shapes depend on the data. Keep it cheap."""

    def initialise(self) -> None:
        """Choose the starting point. A method without steps does all its learning here."""

    def fit_step(self, step: int) -> dict[str, float]:
        """Learn for a second or so, and return what to log, with the key `objective`."""
        raise NotImplementedError

    def idle_settings(self) -> dict[str, str]:
        """The settings that the others leave without effect, each with the reason. Whoever changes one is warned."""
        return {}

    def migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        """The `state_dict` of a checkpoint in an older format `version`, as today's model stores it.

        Loading calls it after `setup`, with `history` and `scratch` in place and the state's tensors on the CPU.
        """
        return state

    @property
    def name(self) -> str:
        return str(self.config.get("name", type(self).__name__))

    @property
    def device(self) -> torch.device:
        return self.values.device

    @property
    def sequences(self) -> list[Tensor]:
        return list(self.values.split(self.lengths))

    def attach(self, corpus: Corpus, device: torch.device | str = "cpu") -> None:
        """Take the training data and run `setup`."""
        self.lengths = [len(sequence) for sequence in corpus.sequences]
        if min(self.lengths) < self.min_frames:
            raise GpdmError(
                f"Sequence {np.argmin(self.lengths) + 1} has too few frames ({min(self.lengths)}). "
                f"{self.name} needs at least {self.min_frames} in each: give a longer one or leave it out."
            )
        if corpus.controls is not None and not self.takes_controls:
            raise GpdmError(f"{self.name} takes no control inputs. Leave them out, or use a GPDM such as map_plus.")
        values = np.concatenate(corpus.sequences)
        self.corpus, self.seen = corpus, ~np.isnan(values).all(0)
        self.layout = corpus.layout.select(np.flatnonzero(self.seen).tolist())
        controls = None if corpus.controls is None else torch.tensor(np.concatenate(corpus.controls), device=device)
        self.register_buffer("values", torch.tensor(values[:, self.seen].copy(), device=device), persistent=False)
        self.register_buffer("controls", controls, persistent=False)
        with running_on(self.device, 0):
            self.to(self.device, torch.float64)
            self.setup()

    def start(self, seed: int) -> None:
        with running_on(self.device, seed):
            self.initialise()

    def advance(self, seed: int) -> dict[str, float]:
        """The next step. Its random numbers depend on the seed and its number, so a resumed fit repeats them."""
        step = len(self.history)
        with running_on(self.device, seed, step):
            self.history.append({key: float(value) for key, value in self.fit_step(step).items()})
        return self.history[-1]

    @property
    def finished(self) -> bool:
        return self.converged or len(self.history) >= self.steps

    def learn(self, corpus: Corpus, seed: int = 0, device: torch.device | str = "cpu") -> None:
        """The whole fit in a plain loop, for a model inside another."""
        self.history, self.scratch, self.converged = [], {}, False
        self.attach(corpus, device)
        self.start(seed)
        while not self.finished:
            self.advance(seed)
