"""Running a model's steps under Lightning, so that they can be interrupted and resumed."""

import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import EarlyStopping, Timer

from gpdm_torch.models.base import Model
from gpdm_torch.models.context import running_on
from gpdm_torch.training.callbacks import KeepResumable
from gpdm_torch.training.held_out import HeldOut
from gpdm_torch.training.minibatch_loop import GradientSteps
from gpdm_torch.training.processes import follows_ctrl_c
from gpdm_torch.training.rules import learns_from_batches
from gpdm_torch.training.steps import Start, Steps
from gpdm_torch.training.trainer import make_trainer, plain_lightning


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
    on_interrupt = signal.getsignal(signal.SIGINT)
    loop: type[Steps] = GradientSteps if learns_from_batches(model) else Steps
    steps = loop(model, seed, start, held_out)
    keepers = [KeepResumable(resume, seconds)] if resume else []
    with plain_lightning(), running_on(model.device):
        trainer = make_trainer(model, options, progress, keepers)
        _count_from(trainer, len(model.history))
        if model.steps:
            steps.begin()
        try:
            steps.fit(trainer, options)
        except BaseException as stop:  # Lightning turns Ctrl-C into an exit
            if signal.getsignal(signal.SIGINT) is not on_interrupt:  # and then ignores further ones
                signal.signal(signal.SIGINT, on_interrupt)
            if follows_ctrl_c(stop):
                steps.roll_back()
            elif isinstance(stop, SystemExit):
                raise SystemExit(stop.code or 128 + signal.SIGTERM) from None
            else:
                raise
        else:
            steps.begin()  # Lightning may have been told to take no step at all
            model.converged = model.converged or (not model.finished and _ended_on_purpose(trainer, model))
    if not trainer.is_global_zero:
        return
    for keeper in keepers:
        keeper.keep(trainer, model)
        keeper.write()
    steps.conclude()


def _count_from(trainer: Trainer, step: int) -> None:
    """As after Lightning's own resumption, `global_step` and `max_steps` count from the start of the first run."""
    loop = trainer.fit_loop.epoch_loop
    loop.automatic_optimization.optim_progress.optimizer.step.total.completed = step
    loop.batch_progress.total.ready = step * trainer.accumulate_grad_batches


def _ended_on_purpose(trainer: Trainer, model: Model) -> bool:
    """`max_steps` and `EarlyStopping` end a fit. After a time limit it is unfinished, and can go on."""
    callbacks = trainer.callbacks  # type: ignore[attr-defined]
    timed_out = any(isinstance(c, Timer) and (left := c.time_remaining()) is not None and left <= 0 for c in callbacks)
    stopped_early = trainer.should_stop and not timed_out and any(isinstance(c, EarlyStopping) for c in callbacks)
    return stopped_early or 0 <= trainer.max_steps <= max(trainer.global_step, len(model.history))
