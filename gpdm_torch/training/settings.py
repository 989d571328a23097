"""No setting of an algorithm is ignored in silence."""

from collections.abc import Mapping
from typing import Any

from omegaconf import DictConfig

from gpdm_torch.config import changed_settings
from gpdm_torch.errors import unknown, warn
from gpdm_torch.models.describe import parameters_of
from gpdm_torch.models.learner import Learner
from gpdm_torch.models.registry import locate_class


def refuse_swallowed(config: Any) -> None:
    """GPyTorch's kernels accept any keyword, and drop those that they do not know."""
    for value in config.values() if isinstance(config, Mapping) else config if isinstance(config, list) else ():
        refuse_swallowed(value)
    if isinstance(config, Mapping) and str(config.get("_target_")).startswith("gpytorch."):
        cls = locate_class(config["_target_"])
        for key in config.keys() - {"_target_", "_args_", "_then_", *parameters_of(cls)}:
            raise unknown(f"argument of {cls.__name__}", key, parameters_of(cls))


def warn_of_idle(model: Learner, written: DictConfig) -> None:
    """A warning and no error, so that a sweep can cross a setting with the one that switches it off."""
    idle = model.idle_settings()
    for key in sorted(idle.keys() & changed_settings(written)) if idle else ():
        warn(f"The setting {key} has no effect on this {model.name}: {idle[key]}.")
