"""The Lightning module for a model that optimises for itself.

A fit is one epoch, and a step of the model is one batch and one `global_step`. An empty validation follows each,
because that is when `EarlyStopping` and `ModelCheckpoint` look at what was logged.
"""

from collections.abc import Callable, Mapping
from typing import Any, Self

import torch
from lightning.pytorch import LightningModule, Trainer

from gpdm_torch.models.base import Model
from gpdm_torch.models.checkpoint import restore
from gpdm_torch.models.checkpoint.describe import why_not_plain
from gpdm_torch.models.checkpoint.storage import content_of, copied_to
from gpdm_torch.training.held_out import HeldOut

Start = Callable[[], None]


class Steps(LightningModule):
    """The model optimises for itself. `start` chooses its starting point, and is all there is to one without steps."""

    def __init__(self, model: Model, seed: int, start: Start | None = None, held_out: HeldOut | None = None) -> None:
        super().__init__()
        self.model, self.seed, self.start, self.held_out = model, seed, start, held_out
        if not why_not_plain(model.config):
            self.save_hyperparameters(model.config)
        if not start:
            self._remember()

    def begin(self) -> None:
        if self.start:
            self.start()
        self.start = None
        self._remember()

    def fit(self, trainer: Trainer, options: Mapping[str, Any]) -> None:
        """Run the remaining steps with a trainer that was made from `options`."""
        trainer.fit(self, range(len(self.model.history), max(self.model.steps, 1)), val_dataloaders=range(1))

    def conclude(self) -> None:
        """Called in the first process, once the loop has stopped and its checkpoint is written."""

    def _apply(self, *_: Any, **__: Any) -> Self:
        return self  # Lightning would move the model to its own device, and to the CPU afterwards

    def configure_optimizers(self) -> None:
        return None

    def on_train_start(self) -> None:
        for step, logged in enumerate(self.model.history):  # a resumed run starts its log anew
            self._record_again(logged, step)

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> int | None:
        return -1 if self.model.steps and self.model.finished else None

    def training_step(self, step: int) -> None:
        logged = {}
        if self.model.steps:
            logged = self.model.advance(self.seed)
        else:
            self.begin()
        if self.held_out:
            logged |= self.held_out.measure(self.model)
        self._remember()
        self._report(logged)

    def validation_step(self, _: int) -> None:
        return None

    def on_validation_model_eval(self) -> None:
        """Nothing is computed in validation, and some kernels would drop their caches."""

    def on_train_epoch_end(self) -> None:
        if self.model.finished:  # whatever `max_epochs` allows
            self.trainer.fit_loop.max_epochs = self.trainer.current_epoch + 1

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Lightning writes what `gt.load` reads."""
        content = content_of(self.model, resumable="optimizer_states" in checkpoint)
        counters = {key: checkpoint[key] for key in ("epoch", "global_step")}
        checkpoint.clear()
        checkpoint.update(content | counters)

    def _report(self, logged: dict[str, float]) -> None:
        """Tell the callbacks and the loggers about the last step."""
        precise = {key: torch.tensor(value, dtype=torch.float64) for key, value in logged.items()}
        self.log_dict(precise, prog_bar=True, logger=False, batch_size=1)
        self._record(logged, max(len(self.model.history) - 1, 0))

    def _record_again(self, logged: dict[str, float], step: int) -> None:
        """Write a step of an earlier run as that run did."""
        self._record(logged, step)

    def _record(self, logged: dict[str, float], step: int) -> None:
        every = self.trainer.log_every_n_steps  # type: ignore[attr-defined]
        if logged and every and (step + 1) % every == 0:
            for logger in self.loggers:
                logger.log_metrics(logged, step=step)

    def _remember(self) -> None:
        model = self.model
        state = copied_to(model.device, (dict(model.state_dict()), model.scratch))
        self._last_whole_step = (state, len(model.history), model.converged)

    def roll_back(self) -> None:
        """Undo the step that was interrupted, which may have stopped at a trial point of a line search."""
        if self.start:
            raise KeyboardInterrupt  # there is no model yet
        (state, self.model.scratch), steps, self.model.converged = self._last_whole_step
        restore(self.model, state)
        del self.model.history[steps:]
