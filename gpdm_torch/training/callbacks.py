"""Our callbacks: the checkpoint from which a stopped run goes on, and the progress bar."""

import math
import signal
import threading
import time
from functools import cached_property
from pathlib import Path
from typing import Any

from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint, ProgressBar
from rich import progress
from rich.console import Console

from gpdm_torch.models.checkpoint.storage import Content, content_of, copied_to, read, write
from gpdm_torch.models.learner import Learner


class KeepResumable(Callback):
    """Writes the last whole step every `seconds`, and at once on SIGTERM or an error."""

    def __init__(self, path: Path, seconds: float) -> None:
        self.path, self.seconds, self.written_at = path, seconds, -math.inf
        self.content: Content | None = None
        # Slurm sends SIGTERM when a preemption starts. Submitit lets it pass, and requeues on the signal that follows.
        handler = signal.getsignal(signal.SIGTERM)
        self.submitit = handler if str(getattr(handler, "__module__", "")).startswith("submitit") else None

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        states = read(self.path).get("callbacks", {}) if self.path.exists() else {}
        for callback in _with_memory(trainer):
            if callback.state_key in states:
                callback.load_state_dict(states[callback.state_key])
        pass_on = self.submitit or signal.getsignal(signal.SIGTERM)  # Lightning's ends the process after the step

        def on_sigterm(number: int, frame: Any) -> None:
            self.write()
            pass_on(number, frame)  # type: ignore[misc, operator]

        if callable(pass_on) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_sigterm)  # Lightning puts the old handler back at the end

    def on_train_batch_end(self, trainer: Trainer, module: Any, *_: Any) -> None:
        self.keep(trainer, module.model)

    def on_train_batch_start(self, trainer: Trainer, module: Any, *_: Any) -> None:
        self.keep(trainer, module.model)  # again, now that the other callbacks have seen the step
        if module.model.history and time.monotonic() - self.written_at >= self.seconds:
            self.write()
            for logger in trainer.loggers:
                logger.save()

    def on_exception(self, trainer: Trainer, module: Any, exception: BaseException) -> None:
        if not isinstance(exception, Exception):
            self.write()

    def keep(self, trainer: Trainer, model: Learner) -> None:
        if not trainer.is_global_zero:
            return
        states = {callback.state_key: callback.state_dict() for callback in _with_memory(trainer)}
        self.content = content_of(model, resumable=True) | {"callbacks": copied_to("cpu", states)}

    def write(self) -> None:
        if self.content is not None:
            write(self.content, self.path)
            self.written_at = time.monotonic()


def _with_memory(trainer: Any) -> list[Callback]:
    """Those whose state is known to be plain values."""
    return [callback for callback in trainer.callbacks if type(callback) in (EarlyStopping, ModelCheckpoint)]


class StepBar(ProgressBar):
    """One line on standard error, which fits 80 columns."""

    def __init__(self) -> None:
        super().__init__()
        self.shown = True

    @cached_property
    def bar(self) -> progress.Progress:
        """Made when first used, since it cannot be sent to another process."""
        return progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(20),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[objective]}"),
            console=Console(stderr=True),
            redirect_stdout=False,
            disable=not self.shown,
        )

    def disable(self) -> None:
        self.shown = False

    def enable(self) -> None:
        self.shown = True

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        model = module.model
        total = model.steps if trainer.max_steps < 0 else min(model.steps, trainer.max_steps)
        self.task = self.bar.add_task(model.name, total=total, completed=len(model.history), objective="")

    def on_train_batch_start(self, *_: Any) -> None:
        self.bar.start()  # not before: the model's start may draw a bar of its own

    def on_train_batch_end(self, trainer: Trainer, module: Any, *_: Any) -> None:
        if history := module.model.history:
            self.bar.update(self.task, completed=len(history), objective=f"objective {history[-1]['objective']:.6g}")

    def on_train_end(self, *_: Any) -> None:
        if self.bar.live.is_started:
            self.bar.stop()

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()
