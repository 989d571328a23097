"""Lightning's `Trainer` from a user's arguments. Each works as documented, or is refused with the reason."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lightning.pytorch import Callback, Trainer, callbacks
from lightning.pytorch.plugins import ClusterEnvironment
from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment, TorchElasticEnvironment
from lightning.pytorch.utilities import rank_zero_only
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from gpdm_torch.config import call_target
from gpdm_torch.errors import GpdmError, unknown
from gpdm_torch.models.learner import Learner
from gpdm_torch.training.callbacks import StepBar
from gpdm_torch.training.rules import ONE_EPOCH, Fixed, Rules, rules_for

_CHATTER = (
    "-----",
    "Initializing distributed",
    "GPU available",
    "TPU available",
    "HPU available",
    "LOCAL_RANK",
    "`Trainer",
    "You are using a CUDA",
    "💡",
)


def make_trainer(model: Learner, options: Mapping[str, Any], progress: bool, own: Sequence[Callback]) -> Trainer:
    """An argument may be an object, or a config with a `_target_`."""
    rules = rules_for(model, options)
    if not rules.several_processes:
        # Lightning read SLURM_PROCID on import, and would keep the logs of only one task of srun.
        rank_zero_only.rank = 0  # type: ignore[attr-defined]
    given = {name: _built(value) for name, value in options.items() if _matters(name, value, rules.fixed.get(name))}
    watchers, plugins = (_listed(given.pop(name, None)) for name in ("callbacks", "plugins"))
    _check_parts(model, rules, given, [*watchers, *plugins])
    has_bar = _any(watchers, callbacks.ProgressBar)
    if given.pop("enable_progress_bar", progress) and model.steps and not has_bar:
        watchers, has_bar = [*watchers, StepBar()], True
    on_cuda = model.device.type == "cuda"
    arguments: dict[str, Any] = {
        "accelerator": "cuda" if on_cuda else "cpu",
        "devices": [model.device.index] if on_cuda else 1,
        "logger": False,
        "max_epochs": 1,
        "min_epochs": 0,  # min_steps would otherwise ask for the whole epoch
        "check_val_every_n_epoch": None,
        "num_sanity_val_steps": 0,
        "log_every_n_steps": None if given.get("barebones") else 1,
        "enable_checkpointing": _any(watchers, callbacks.Checkpoint),
        "enable_model_summary": False,
        "enable_progress_bar": has_bar and options.get("enable_progress_bar") is not False,
        "callbacks": [*watchers, *own],
        "plugins": plugins if _any(plugins, ClusterEnvironment) else [*plugins, _environment(rules.several_processes)],
    }
    try:
        return Trainer(**arguments | rules.defaults | given)
    except (TypeError, ValueError) as error:
        raise _refusal(error) from error


def _environment(several: bool) -> ClusterEnvironment:
    """A fit resumes from its own checkpoint, so Lightning's requeueing on Slurm stays off."""
    if several and TorchElasticEnvironment.detect():
        return TorchElasticEnvironment()
    if several and SLURMEnvironment.detect() and "SLURM_STEP_ID" in os.environ:  # started by srun
        return SLURMEnvironment(auto_requeue=False)
    return LightningEnvironment()


def _matters(name: str, value: Any, fixed: Fixed | None) -> bool:
    """False for a value that asks for what holds anyway."""
    known = inspect.signature(Trainer).parameters
    if name not in known:
        raise _refusal(unknown("argument", name, known))
    if fixed is None:
        return value is not None
    if value not in (known[name].default, *fixed.harmless):
        raise GpdmError(f"The trainer's {name}={value!r} is refused: {fixed.reason}.")
    return False


def _check_parts(model: Learner, rules: Rules, given: Mapping[str, Any], parts: Sequence[Any]) -> None:
    for part in parts:
        name = type(part).__name__
        for base in type(part).__mro__:
            if reason := rules.refused_parts.get(base.__name__):
                raise GpdmError(f"{name} is refused: {reason}.")
        if isinstance(part, callbacks.ModelCheckpoint) and (part.every_n_epochs or 0) > 1:
            raise GpdmError(f"{name}'s every_n_epochs is refused: {ONE_EPOCH}, with every_n_train_steps.")
    if given.get("min_epochs", 0) not in (0, 1):
        raise GpdmError(f"The trainer's min_epochs={given['min_epochs']} is refused: {ONE_EPOCH}, with min_steps.")
    if isinstance(least := given.get("min_steps"), int) and least > max(model.steps, 1):
        raise GpdmError(f"The trainer's min_steps={least} is refused: {model.name} has {model.steps}. Raise `steps`.")


def _built(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_built(item) for item in value]
    return call_target(value, skip=()) if isinstance(value, Mapping) and "_target_" in value else value


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _any(parts: Sequence[Any], kind: type) -> bool:
    return any(isinstance(part, kind) for part in parts)


def _refusal(error: Exception) -> GpdmError:
    return GpdmError(f"Lightning refuses the trainer's settings: {error}")


@contextmanager
def plain_lightning() -> Iterator[None]:
    """Lightning's complaints become ours, and it prints only what was asked for, such as a profiler's report."""

    def asked_for(record: logging.LogRecord) -> bool:
        return not record.getMessage().startswith(_CHATTER)

    names: tuple[str, ...] = ("pytorch.utilities.rank_zero", "fabric.utilities.rank_zero", "pytorch.accelerators.cuda")
    names += ("fabric.utilities.distributed",)
    loggers = [logging.getLogger(f"lightning.{name}") for name in names]
    for logger in loggers:
        logger.addFilter(asked_for)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    except ModuleNotFoundError as error:
        extra = " TensorBoard comes with the tensorboard extra." if "tensorboard" in str(error).lower() else ""
        raise GpdmError(f"A package is missing: {error}{extra}") from error
    except MisconfigurationException as error:
        raise _refusal(error) from error
    except RuntimeError as error:
        if str(error).startswith("Early stopping conditioned on"):
            raise _refusal(error) from error
        raise
    finally:
        for logger in loggers:
            logger.removeFilter(asked_for)
