"""No setting of an algorithm is ignored in silence."""

from collections.abc import Mapping
from typing import Any

from omegaconf import DictConfig, OmegaConf

from gpdm_torch.config import Config, algo_node, changed_settings, plain_algo
from gpdm_torch.errors import GpdmError, unknown, warn
from gpdm_torch.files import PathLike
from gpdm_torch.models.base import Model
from gpdm_torch.models.checkpoint.describe import parameters_of
from gpdm_torch.models.checkpoint.registry import locate_class
from gpdm_torch.models.learner import Learner


def subclass_config(cls: Any, overrides: Mapping[str, Any], config_dir: PathLike | None) -> tuple[DictConfig, Config]:
    """The settings of a user's model class: as they were written, and resolved.

    They are those of the algorithm that it derives from, with any arguments that only its own constructor has.
    """
    if not (isinstance(cls, type) and issubclass(cls, Model)):
        raise GpdmError(f"algo is {cls!r}. Give an algorithm's name, or a subclass of gt.Model such as gt.GPDM.")
    inherited = algo_node(cls.default_algo, None, config_dir) if cls.default_algo else OmegaConf.create()
    added = set(parameters_of(cls)) - set(inherited) if cls.default_algo else set(overrides)
    own = {key: value for key, value in overrides.items() if key in added}
    if cls.default_algo:
        others = {key: value for key, value in overrides.items() if key not in added}
        inherited = algo_node(cls.default_algo, others, config_dir)
    named = {"name": cls.__name__, "_target_": f"{cls.__module__}.{cls.__qualname__}"}
    return inherited, plain_algo(inherited) | own | named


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
