"""Lightning's `Trainer` from a user's arguments. Each works as documented, or is refused with the reason."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer, callbacks
from lightning.pytorch.plugins import ClusterEnvironment, Precision
from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment, TorchElasticEnvironment
from lightning.pytorch.utilities import rank_zero_only
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from gpdm_torch.config import call_target
from gpdm_torch.errors import GpdmError, unknown
from gpdm_torch.models.learner import Learner
from gpdm_torch.models.minibatch import GRADIENT_NORM, MinibatchModel
from gpdm_torch.training.callbacks import StepBar
from gpdm_torch.training.processes import wants_several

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
# A model that learns from batches takes these as Lightning documents them.
FOR_BATCHES = (
    *("accelerator", "devices", "strategy", "num_nodes", "precision"),
    *("accumulate_grad_batches", "gradient_clip_val", "gradient_clip_algorithm"),
)
_OWN_BATCHES = "the model draws its own batches, which batch_size and validate_every control"
_PRECISIONS = {"32": torch.float32, "32-true": torch.float32, "64": torch.float64, "64-true": torch.float64}
_NEED_AN_OPTIMISER = (
    *("BaseFinetuning", "BatchSizeFinder", "GradientAccumulationScheduler", "LearningRateFinder"),
    *("LearningRateMonitor", "ModelPruning", "StochasticWeightAveraging", "WeightAveraging"),
)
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
    several = _from_batches(model) and wants_several(options)
    if not several:
        # Lightning read SLURM_PROCID on import, and would keep the logs of only one task of srun.
        rank_zero_only.rank = 0  # type: ignore[attr-defined]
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
        "plugins": plugins if _any(plugins, ClusterEnvironment) else [*plugins, _environment(several)],
    }
    if isinstance(model, MinibatchModel) and model.steps:
        given.pop("precision", None)  # the loop casts the parameters, and leaves the data in float64
        batches = min(model.validate_every, model.steps) * given.get("accumulate_grad_batches", 1)
        arguments |= {"val_check_interval": batches, "gradient_clip_val": GRADIENT_NORM, "inference_mode": False}
        arguments |= {"use_distributed_sampler": False}
    try:
        return Trainer(**arguments | given)
    except (TypeError, ValueError) as error:
        raise _refusal(error) from error


def precision_of(options: Mapping[str, Any]) -> torch.dtype:
    """The type in which a model learns from batches, given the trainer's arguments."""
    precision = str(options.get("precision") or "64")
    if precision not in _PRECISIONS:
        raise GpdmError(
            f"The trainer's precision={precision} is refused: kernel matrices need more digits. Use 32 or 64."
        )
    return _PRECISIONS[precision]


def _from_batches(model: Learner) -> bool:
    return isinstance(model, MinibatchModel) and model.steps > 0


def _environment(several: bool) -> ClusterEnvironment:
    """A fit resumes from its own checkpoint, so Lightning's requeueing on Slurm stays off."""
    if several and TorchElasticEnvironment.detect():
        return TorchElasticEnvironment()
    if several and SLURMEnvironment.detect() and "SLURM_STEP_ID" in os.environ:  # started by srun
        return SLURMEnvironment(auto_requeue=False)
    return LightningEnvironment()


def _matters(name: str, value: Any, model: Learner) -> bool:
    """False for a value that asks for what holds anyway."""
    known = inspect.signature(Trainer).parameters
    if name not in known:
        raise _refusal(unknown("argument", name, known))
    if _from_batches(model) and value is not None and name in ("val_check_interval", "limit_val_batches"):
        raise GpdmError(f"The trainer's {name}={value!r} is refused: {_OWN_BATCHES}.")
    if name not in FIXED or (name in FOR_BATCHES and _from_batches(model)):
        return value is not None
    (reason, harmless), device = FIXED[name], model.device
    here: dict[str, list[Any]] = {
        "accelerator": [device.type, "gpu" if device.type == "cuda" else "auto"],
        "devices": [[device.index]],
    }
    if value not in (known[name].default, *harmless, *here.get(name, ())):
        reason = _OWN_BATCHES if _from_batches(model) and reason in (_BATCHES, _DEVICE) else reason
        raise GpdmError(f"The trainer's {name}={value!r} is refused: {reason}.")
    return False


def _check_parts(model: Learner, given: Mapping[str, Any], parts: Sequence[Any]) -> None:
    for part in parts:
        name = type(part).__name__
        if any(base.__name__ in _NEED_AN_OPTIMISER for base in type(part).__mro__):
            if not _from_batches(model):
                raise GpdmError(f"{name} is refused: {_OPTIMISER}.")
            if not isinstance(part, callbacks.LearningRateMonitor):
                raise GpdmError(f"{name} is refused: a resumed fit could not repeat what it does to the optimiser.")
        if isinstance(part, Precision):
            reason = "give the argument precision instead" if _from_batches(model) else FIXED["precision"][0]
            raise GpdmError(f"{name} is refused: {reason}.")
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
