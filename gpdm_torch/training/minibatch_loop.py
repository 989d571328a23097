"""Lightning's ordinary loop, for a model that learns by gradient steps on batches.

A fit is one epoch over an endless data set, and a step of the model is one step of the optimiser.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import torch
from lightning.pytorch import Trainer
from torch import Tensor
from torch.utils.data import DataLoader

from gpdm_torch.models.context import running_on
from gpdm_torch.models.minibatch import VALIDATION_ITEMS, Batch, MinibatchModel
from gpdm_torch.training.rules import precision_of
from gpdm_torch.training.steps import Start, Steps


class GradientSteps(Steps):
    """The model gives its losses and its optimiser. Lightning accumulates, clips and shares the gradients."""

    model: MinibatchModel

    def __init__(self, model: MinibatchModel, seed: int, start: Start | None = None, held_out: Any = None) -> None:
        super().__init__(model, seed, start, held_out)
        self.losses: list[Tensor] = []  # of the batches of the present step

    def fit(self, trainer: Trainer, options: Mapping[str, Any]) -> None:
        """Run the remaining steps. Afterwards the model is in float64 again, on the device where it was."""
        model = self.model
        home = model.device
        try:
            model.trained.to(precision_of(options))
            self._remember()
            with running_on(torch.device("cpu")), torch.random.fork_rng([]):  # a DataLoader draws a seed there
                trainer.fit(self)
        finally:
            model.to(home, torch.float64)

    def conclude(self) -> None:
        if self.model.history and self.model.finished:
            self.model.check_outcome()

    def setup(self, stage: str) -> None:
        if self.trainer.strategy.root_device.type != "cpu":
            self.model.to(self.trainer.strategy.root_device)

    def configure_optimizers(self) -> Any:
        adam, schedule = self.model.optimiser()
        return {"optimizer": adam, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def train_dataloader(self) -> DataLoader[Any]:
        """The processes take turns in the one list of items, from where the steps so far have left it."""
        return DataLoader(self.model.training_set(self.seed), batch_sampler=list(self._batches()))

    def val_dataloader(self) -> DataLoader[Any]:
        """Every process validates on the same items, so all of them agree on when to stop."""
        return DataLoader(self.model.validation_set(), VALIDATION_ITEMS, sampler=range(VALIDATION_ITEMS))

    def transfer_batch_to_device(self, batch: Batch, device: torch.device, dataloader_idx: int) -> Batch:
        return self.model.placed(batch)

    def training_step(self, batch: Batch) -> Tensor:  # type: ignore[override]
        step = len(self.model.history)
        with running_on(self.model.device, self.seed, step, self._turn(len(self.losses))):
            loss = self.model.training_loss(batch, step)
        self.losses.append(loss.detach())
        return loss

    def on_before_optimizer_step(self, optimizer: Any) -> None:
        self.model.drop_bad_gradients()

    def optimizer_step(self, epoch: int, batch_idx: int, optimizer: Any, optimizer_closure: Any = None) -> None:
        super().optimizer_step(epoch, batch_idx, optimizer, optimizer_closure)
        if len(self.losses) < self.trainer.accumulate_grad_batches:
            return
        model = self.model
        logged = {"objective": float(self.trainer.strategy.reduce(torch.stack(self.losses).mean()))}
        self.losses = []
        model.scratch["adam"] = optimizer.state_dict()["state"]
        model.history.append(logged)
        if self.held_out and len(model.history) % model.validate_every == 0:
            logged |= self.held_out.measure(model)
        self._remember()
        self._report(logged)

    def validation_step(self, batch: Batch) -> None:  # type: ignore[override]
        loss = float(self.model.validation_loss(batch))
        if not self.trainer.sanity_checking:
            self.model.history[-1]["validation"] = loss
            self._report({"validation": loss})

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> int | None:
        return None  # the data loader ends with the last step

    def get_extra_state(self) -> dict[str, Any]:
        """What spawned processes must hand back to their parent, besides the weights."""
        return {"history": self.model.history, "scratch": self.model.scratch}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.model.history = state["history"]
        self.model.scratch = state["scratch"]

    def _record_again(self, logged: dict[str, float], step: int) -> None:
        """A validation has a row of its own, after its step's."""
        self._record({key: value for key, value in logged.items() if key != "validation"}, step)
        self._record({key: value for key, value in logged.items() if key == "validation"}, step)

    def _batches(self) -> Iterator[list[int]]:
        size = self.model.batch_size
        accumulated = self.trainer.accumulate_grad_batches
        for step in range(len(self.model.history), self.model.steps):
            for part in range(accumulated):
                first = size * (step * accumulated * self.trainer.world_size + self._turn(part))
                yield list(range(first, first + size))

    def _turn(self, part: int) -> int:
        """A batch's place among those of one step. Two processes thus learn as one that accumulates two batches."""
        return part * self.trainer.world_size + self.global_rank
