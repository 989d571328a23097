"""Which arguments and parts of Lightning's `Trainer` each of the two loops takes, and why it refuses the others."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeGuard

import torch

from gpdm_torch.models.learner import Learner
from gpdm_torch.models.minibatch import GRADIENT_NORM, MinibatchModel
from gpdm_torch.training.processes import wants_several

ONE_EPOCH = "a fit is one epoch. Count in steps"
_PRECISIONS = {"32": torch.float32, "32-true": torch.float32, "64": torch.float64, "64-true": torch.float64}
_CHANGE_THE_OPTIMISER = (
    *("BaseFinetuning", "BatchSizeFinder", "GradientAccumulationScheduler", "LearningRateFinder"),
    *("ModelPruning", "StochasticWeightAveraging", "WeightAveraging"),
)


class Fixed(NamedTuple):
    """An argument that can change nothing."""

    reason: str
    harmless: tuple[Any, ...] = ()  # the values, besides Lightning's default, that ask for what holds anyway


class Rules(NamedTuple):
    """What a loop makes of the trainer's arguments."""

    fixed: dict[str, Fixed]
    refused_parts: dict[str, str]  # the reason for each class of callback or plugin
    defaults: dict[str, Any]
    several_processes: bool


_ALWAYS_FIXED = {
    "model_registry": Fixed("a registry could not load these checkpoints. Upload the file of a ModelCheckpoint"),
}
_ABOUT_BATCHES = {
    "overfit_batches": (),
    "limit_test_batches": (0,),
    "limit_predict_batches": (0,),
    "reload_dataloaders_every_n_epochs": (),
    "inference_mode": (False,),
}


def learns_from_batches(model: Learner) -> TypeGuard[MinibatchModel]:
    """Whether Lightning steps the model's optimiser. Without steps, any model only chooses its start."""
    return isinstance(model, MinibatchModel) and model.steps > 0


def rules_for(model: Learner, options: Mapping[str, Any]) -> Rules:
    """The rules of the loop that fits `model`, given the user's `options` for the trainer."""
    return _batch_rules(model, options) if learns_from_batches(model) else _own_step_rules(model.device)


def precision_of(options: Mapping[str, Any]) -> torch.dtype:
    """The type in which a model learns from batches, given arguments that the rules allow."""
    return _PRECISIONS[str(options.get("precision") or "64")]


def _own_step_rules(device: torch.device) -> Rules:
    one_device = "a fit is one process on one device, which `device` chooses"
    own_optimiser = "each model optimises for itself, mostly by line searches and closed forms"
    no_batches = "each step sees all the data, and there are no other batches"
    float64 = "the models compute in float64"
    fixed = _ALWAYS_FIXED | {name: Fixed(no_batches, harmless) for name, harmless in _ABOUT_BATCHES.items()}
    fixed |= {
        "check_val_every_n_epoch": Fixed(ONE_EPOCH + ", with val_check_interval", (None,)),
        "limit_val_batches": Fixed(no_batches, (0, 1)),
        "accelerator": Fixed(one_device, (device.type, "gpu" if device.type == "cuda" else "auto")),
        "devices": Fixed(one_device, (1, "1", [device.index])),
        "strategy": Fixed(one_device),
        "num_nodes": Fixed(one_device),
        "sync_batchnorm": Fixed(one_device),
        "use_distributed_sampler": Fixed(one_device, (False,)),
        "precision": Fixed(float64, (64, "64", "64-true")),
        "accumulate_grad_batches": Fixed(own_optimiser),
        "gradient_clip_val": Fixed(own_optimiser, (0,)),
        "gradient_clip_algorithm": Fixed(own_optimiser),
    }
    refused = dict.fromkeys([*_CHANGE_THE_OPTIMISER, "LearningRateMonitor"], own_optimiser)
    return Rules(fixed, refused | {"Precision": float64}, {"val_check_interval": 1}, several_processes=False)


def _batch_rules(model: MinibatchModel, options: Mapping[str, Any]) -> Rules:
    own_batches = "the model draws its own batches, which batch_size and validate_every control"
    fixed = _ALWAYS_FIXED | {name: Fixed(own_batches, harmless) for name, harmless in _ABOUT_BATCHES.items()}
    fixed |= {
        "check_val_every_n_epoch": Fixed(own_batches, (None,)),
        "val_check_interval": Fixed(own_batches),
        "limit_val_batches": Fixed(own_batches),
        "sync_batchnorm": Fixed("the model has no batch normalisation"),
        "use_distributed_sampler": Fixed(own_batches, (False,)),
        # The loop casts the parameters itself, so that the data stays in float64.
        "precision": Fixed("kernel matrices need more digits. Use 32 or 64", (32, 64, *_PRECISIONS)),
    }
    refused = dict.fromkeys(_CHANGE_THE_OPTIMISER, "a resumed fit could not repeat what it does to the optimiser")
    defaults = {
        "val_check_interval": min(model.validate_every, model.steps) * (options.get("accumulate_grad_batches") or 1),
        "gradient_clip_val": GRADIENT_NORM,
        "inference_mode": False,
        "use_distributed_sampler": False,
    }
    return Rules(
        fixed, refused | {"Precision": "give the argument precision instead"}, defaults, wants_several(options)
    )
