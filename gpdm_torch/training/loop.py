"""The Lightning loop that drives any model's steps.

A fit is one epoch, and a step of the model is one batch and one `global_step`. An empty validation follows each,
because that is when `EarlyStopping` and `ModelCheckpoint` look at what was logged.
"""

import signal
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import EarlyStopping, Timer

from gpdm_torch.models.base import Model
from gpdm_torch.models.checkpoint import restore
from gpdm_torch.models.context import running_on
from gpdm_torch.models.describe import why_not_plain
from gpdm_torch.models.storage import content_of, copied_to
from gpdm_torch.training.callbacks import KeepResumable
from gpdm_torch.training.held_out import HeldOut
from gpdm_torch.training.trainer import make_trainer, plain_lightning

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

    def _apply(self, *_: Any, **__: Any) -> Self:
        return self  # Lightning would move the model to its own device, and to the CPU afterwards

    def configure_optimizers(self) -> None:
        return None

    def on_train_start(self) -> None:
        for step, logged in enumerate(self.model.history):  # a resumed run starts its log anew
            self._record(logged, step)

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> int | None:
        return -1 if self.model.steps and self.model.finished else None

    def training_step(self, step: int) -> None:
        done, logged = len(self.model.history), {}
        if self.model.steps:
            logged = self.model.advance(self.seed)
        else:
            self.begin()
        if self.held_out:
            logged |= self.held_out.measure(self.model)
        self._remember()
        precise = {key: torch.tensor(value, dtype=torch.float64) for key, value in logged.items()}
        self.log_dict(precise, prog_bar=True, logger=False, batch_size=1)
        self._record(logged, done)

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


def run_steps(
    model: Model,
    seed: int,
    progress: bool,
    options: Mapping[str, Any],
    resume: Path | None,
    seconds: float,
    start: Start | None = None,
    held_out: HeldOut | None = None,
) -> None:
    """Run the model's remaining steps. After Ctrl-C it holds its last whole step, and `finished` is false."""
    steps, on_interrupt = Steps(model, seed, start, held_out), signal.getsignal(signal.SIGINT)
    keepers = [KeepResumable(resume, seconds)] if resume else []
    with plain_lightning(), running_on(model.device):
        trainer = make_trainer(model, options, progress, keepers)
        _count_from(trainer, len(model.history))
        if model.steps:
            steps.begin()
        try:
            trainer.fit(steps, range(len(model.history), max(model.steps, 1)), val_dataloaders=range(1))
        except SystemExit as stop:  # Lightning turns Ctrl-C into an exit, and then ignores further ones
            if signal.getsignal(signal.SIGINT) is not on_interrupt:
                signal.signal(signal.SIGINT, on_interrupt)
            if not isinstance(stop.__context__, KeyboardInterrupt):
                raise SystemExit(stop.code or 128 + signal.SIGTERM) from None
            steps.roll_back()
        else:
            steps.begin()  # Lightning may have been told to take no step at all
            model.converged = model.converged or (not model.finished and _ended_on_purpose(trainer))
    for keeper in keepers:
        keeper.keep(trainer, model)
        keeper.write()


def _count_from(trainer: Trainer, step: int) -> None:
    """As after Lightning's own resumption, `global_step` and `max_steps` count from the start of the first run."""
    loop = trainer.fit_loop.epoch_loop
    loop.automatic_optimization.optim_progress.optimizer.step.total.completed = step
    loop.batch_progress.total.ready = step


def _ended_on_purpose(trainer: Trainer) -> bool:
    """`max_steps` and `EarlyStopping` end a fit. After a time limit it is unfinished, and can go on."""
    callbacks = trainer.callbacks  # type: ignore[attr-defined]
    timed_out = any(isinstance(c, Timer) and (left := c.time_remaining()) is not None and left <= 0 for c in callbacks)
    stopped_early = trainer.should_stop and not timed_out and any(isinstance(c, EarlyStopping) for c in callbacks)
    return stopped_early or 0 <= trainer.max_steps <= trainer.global_step
