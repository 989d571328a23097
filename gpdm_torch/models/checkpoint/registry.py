"""Build models from configs, and ask what the configured algorithms can do."""

import copy
import inspect
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import torch
from torch import nn

from gpdm_torch.config import algo_config, config_files
from gpdm_torch.errors import GpdmError
from gpdm_torch.models.checkpoint.plain import changed, from_plain
from gpdm_torch.models.context import running_on

OWN_PACKAGES = ("gpdm_torch", "gpytorch")
Locate = Callable[[str], type]


def locate_class(target: str) -> Any:
    """The class that a `_target_` names."""
    module, _, name = str(target).rpartition(".")
    try:
        if "__main__" in module.split(".")[1:]:
            raise ImportError("importing it would run a program")
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise GpdmError(f"Cannot import {target} ({error}). Install it, or add its folder to PYTHONPATH.") from error
    return checked_class(target, found)


def is_buildable(found: object) -> bool:
    """Checkpoints hold targets too, so only our modules, GPyTorch's, and their subclasses are built."""
    if not (inspect.isclass(found) and issubclass(found, nn.Module)):
        return False
    return any(base.__module__.partition(".")[0] in OWN_PACKAGES for base in found.__mro__)


def checked_class(target: str, found: Any) -> Any:
    if not is_buildable(found):
        raise GpdmError(f"{target} is not a gpdm_torch model or a GPyTorch module. Name a subclass of one.")
    return found


def build(config: Any, locate: Locate = locate_class) -> Any:
    """Instantiate every `_target_` in a config, innermost first. `_args_` are positional, as in Hydra."""
    if isinstance(config, list):
        return [build(item, locate) for item in config]
    if not isinstance(config, Mapping):
        return copy.deepcopy(config) if isinstance(config, nn.Module) else config
    arguments = {key: build(value, locate) for key, value in config.items() if key != "_target_"}
    if "_target_" not in config:
        return from_plain(arguments)
    cls, positional, changes = locate(config["_target_"]), arguments.pop("_args_", []), arguments.pop("_then_", None)
    try:
        module = cls(*positional, **arguments)
    except TypeError as error:
        raise GpdmError(f"{cls.__name__} does not take these settings: {error}. Check the config's keys.") from error
    return module if changes is None else changed(module, **changes)


def build_model(config: Mapping[str, Any], locate: Locate = locate_class, seed: int = 0) -> Any:
    """The unfitted model of an `algo` config. The seed is for kernels that start at random values."""
    if "_target_" not in config:
        raise GpdmError("The algo config has no _target_. Add the import path of the model's class.")
    with running_on(torch.device("cpu"), seed):
        model = build({key: value for key, value in config.items() if key != "name"}, locate)
    if not hasattr(model, "attach"):
        raise GpdmError(f"{config['_target_']} is not a model. Name a subclass of gpdm_torch.Model.")
    model.config = dict(config)
    return model


def algorithms_that(verb: str) -> list[str]:
    return [name for name in config_files("algo") if verb in build_model(algo_config(name)).verbs]
