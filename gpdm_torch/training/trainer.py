"""Lightning's `Trainer` from a user's arguments. Each works as documented, or is refused with the reason."""

import inspect
import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lightning.pytorch import Callback, Trainer, callbacks
from lightning.pytorch.plugins import ClusterEnvironment, Precision
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from gpdm_torch.config import call_target
from gpdm_torch.errors import GpdmError, unknown
from gpdm_torch.models.learner import Learner
from gpdm_torch.training.callbacks import StepBar

_DEVICE = "a fit is one process on one device, which `device` chooses"
_OPTIMISER = "each model optimises for itself, mostly by line searches and closed forms"
_BATCHES = "each step sees all the data, and there are no other batches"
_EPOCH = "a fit is one epoch. Count in steps"

# Arguments that can change nothing here: the reason, and the values besides Lightning's default that are true anyway.
FIXED: dict[str, tuple[str, tuple[Any, ...]]] = {
    "accelerator": (_DEVICE, ()),
    "devices": (_DEVICE, (1, "1")),
    "strategy": (_DEVICE, ()),
    "num_nodes": (_DEVICE, ()),
    "sync_batchnorm": (_DEVICE, ()),
    "use_distributed_sampler": (_DEVICE, (False,)),
    "precision": ("the models compute in float64", (64, "64", "64-true")),
    "accumulate_grad_batches": (_OPTIMISER, ()),
    "gradient_clip_val": (_OPTIMISER, (0,)),
    "gradient_clip_algorithm": (_OPTIMISER, ()),
    "overfit_batches": (_BATCHES, ()),
    "limit_val_batches": (_BATCHES, (0, 1)),
    "limit_test_batches": (_BATCHES, (0,)),
    "limit_predict_batches": (_BATCHES, (0,)),
    "reload_dataloaders_every_n_epochs": (_BATCHES, ()),
    "inference_mode": (_BATCHES, (False,)),
    "check_val_every_n_epoch": (_EPOCH + ", with val_check_interval", (None,)),
    "model_registry": ("a registry could not load these checkpoints. Upload the file of a ModelCheckpoint", ()),
}
_NEED_AN_OPTIMISER = (
    *("BaseFinetuning", "BatchSizeFinder", "GradientAccumulationScheduler", "LearningRateFinder"),
    *("LearningRateMonitor", "ModelPruning", "StochasticWeightAveraging", "WeightAveraging"),
)
_CHATTER = ("GPU available", "TPU available", "HPU available", "LOCAL_RANK", "`Trainer", "You are using a CUDA", "💡")


def make_trainer(model: Learner, options: Mapping[str, Any], progress: bool, own: Sequence[Callback]) -> Trainer:
    """An argument may be an object, or a config with a `_target_`."""
    given = {name: _built(value) for name, value in options.items() if _matters(name, value, model)}
    watchers, plugins = (_listed(given.pop(name, None)) for name in ("callbacks", "plugins"))
    _check_parts(model, given, [*watchers, *plugins])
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
        "val_check_interval": 1,
        "check_val_every_n_epoch": None,
        "num_sanity_val_steps": 0,
        "log_every_n_steps": None if given.get("barebones") else 1,
        "enable_checkpointing": _any(watchers, callbacks.Checkpoint),
        "enable_model_summary": False,
        "enable_progress_bar": has_bar and options.get("enable_progress_bar") is not False,
        "callbacks": [*watchers, *own],
        # A job is one process, and resumes from its own checkpoint: Lightning's handling of Slurm stays off.
        "plugins": plugins if _any(plugins, ClusterEnvironment) else [*plugins, LightningEnvironment()],
    }
    try:
        return Trainer(**arguments | given)
    except (TypeError, ValueError) as error:
        raise _refusal(error) from error


def _matters(name: str, value: Any, model: Learner) -> bool:
    """False for a value that asks for what holds anyway."""
    known = inspect.signature(Trainer).parameters
    if name not in known:
        raise _refusal(unknown("argument", name, known))
    if name not in FIXED:
        return value is not None
    (reason, harmless), device = FIXED[name], model.device
    here: dict[str, list[Any]] = {
        "accelerator": [device.type, "gpu" if device.type == "cuda" else "auto"],
        "devices": [[device.index]],
    }
    if value not in (known[name].default, *harmless, *here.get(name, ())):
        raise GpdmError(f"The trainer's {name}={value!r} is refused: {reason}.")
    return False


def _check_parts(model: Learner, given: Mapping[str, Any], parts: Sequence[Any]) -> None:
    for part in parts:
        name = type(part).__name__
        if any(base.__name__ in _NEED_AN_OPTIMISER for base in type(part).__mro__):
            raise GpdmError(f"{name} is refused: {_OPTIMISER}.")
        if isinstance(part, Precision):
            raise GpdmError(f"{name} is refused: {FIXED['precision'][0]}.")
        if isinstance(part, callbacks.ModelCheckpoint) and (part.every_n_epochs or 0) > 1:
            raise GpdmError(f"{name}'s every_n_epochs is refused: {_EPOCH}, with every_n_train_steps.")
    if given.get("min_epochs", 0) not in (0, 1):
        raise GpdmError(f"The trainer's min_epochs={given['min_epochs']} is refused: {_EPOCH}, with min_steps.")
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

    names = ("pytorch.utilities.rank_zero", "fabric.utilities.rank_zero", "pytorch.accelerators.cuda")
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
