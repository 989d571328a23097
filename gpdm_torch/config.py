"""The YAML configs, read without starting Hydra, so that `fit` also works inside another Hydra program."""

import inspect
import pkgutil
from collections.abc import Container, Iterator, Mapping
from functools import cache
from pathlib import Path, PurePath
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf

from gpdm_torch.errors import GpdmError, one_of, unknown
from gpdm_torch.files import PathLike

_PACKAGE = Path(__file__).parent
# A wheel holds the configs inside the package, a checkout beside it.
CONFIG_DIR = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

Config = dict[str, Any]
_OBJECTS = {"allow_objects": True}
_DECIDING = (
    *("held_out", "max_steps", "min_steps", "fast_dev_run", "callbacks", "val_check_interval"),
    *("precision", "devices", "num_nodes", "accumulate_grad_batches", "gradient_clip_val", "gradient_clip_algorithm"),
)


def config_files(group: str, config_dir: PathLike | None = None) -> dict[str, Path]:
    """The options of a config group by name, with those in a user's own folder."""
    folders = [CONFIG_DIR] if config_dir is None else [Path(config_dir), CONFIG_DIR]
    return {path.stem: path for folder in folders for path in sorted((folder / group).glob("*.yaml"))}


def algo_config(name: str, overrides: Mapping[str, Any] | None = None, config_dir: PathLike | None = None) -> Config:
    """An algorithm's settings. An override's key may be dotted, and its value a module, such as a kernel."""
    return plain_algo(algo_node(name, overrides, config_dir))


def algo_node(name: str, overrides: Mapping[str, Any] | None = None, config_dir: PathLike | None = None) -> DictConfig:
    """The same as Hydra would compose it, with the preset not yet applied."""
    files = config_files("algo", config_dir)
    root = OmegaConf.create({"algo": _with_defaults(one_of("algorithm", name, files), files)}, flags=_OBJECTS)
    for key, value in (overrides or {}).items():
        _override(root.algo, key, value, name)
    return root.algo


def changed_settings(algo: DictConfig) -> set[str]:
    """The dotted keys that a user has set in an `algo` node, by an override or in a file of their own.

    They are written otherwise than in our file of that name, or than in any of ours for the same class.
    """
    files, given = config_files("algo"), _as_written(algo)
    ours = [dict(leaves(_with_defaults(name, files))) for name in files.keys() & {given.get("name")} or files]
    ours = [settings for settings in ours if settings["_target_"] == given.get("_target_")]
    return {key for key, value in given.items() if ours and all(value != settings.get(key) for settings in ours)}


def plain_algo(algo: DictConfig) -> Config:
    """Resolve an `algo` node, leaving `name`, `_target_` and the arguments of the model's constructor."""
    if "presets" in algo:
        one_of("preset", algo.preset, map(str, algo.presets))
    config: Any = OmegaConf.to_container(algo, resolve=True)
    return {key: value for key, value in config.items() if key not in ("preset", "presets")}


def deciding_trainer_settings(trainer: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Those of a `trainer` config that can change a finished run's result, unlike a device or a time limit."""
    given = {**(trainer.get("lightning") or {}), "held_out": trainer.get("held_out") or None}
    return [(key, given[key]) for key in _DECIDING if given.get(key) is not None]


def leaves(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is no mapping, with its dotted key."""
    for key, value in config.items():
        yield from leaves(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(f"{prefix}{key}", value)]


def call_target(config: Mapping[str, Any], *arguments: Any, skip: Container[str] = ("name",)) -> Any:
    """Call the function that a config names, with its settings but those in `skip`."""
    settings = {key: value for key, value in config.items() if key != "_target_" and key not in skip}
    try:
        function = pkgutil.resolve_name(config["_target_"])
        inspect.signature(function).bind(*arguments, **settings)
    except (KeyError, ImportError, AttributeError, TypeError, ValueError) as error:
        raise GpdmError(f"Cannot call {config.get('_target_')} ({error}). Check the config's keys.") from error
    return function(*arguments, **settings)


def _as_written(node: DictConfig) -> Config:
    unresolved: Any = OmegaConf.to_container(node)
    return dict(leaves(unresolved))


def _with_defaults(name: str, files: Mapping[str, Path]) -> Any:
    own = dict(_parsed(files[name].read_text(encoding="utf-8")))
    parents = [_with_defaults(one_of("algorithm", p, files), files) for p in own.pop("defaults", []) if p != "_self_"]
    return OmegaConf.to_container(OmegaConf.merge(*parents, own)) if parents else own


@cache
def _parsed(text: str) -> Any:
    """Kept, because parsing is a good share of the time that a short trial takes to fill."""
    return OmegaConf.to_container(OmegaConf.create(text))


def _override(node: DictConfig, key: str, value: Any, owner: str) -> None:
    head, _, rest = key.partition(".")
    if head not in node.keys():  # noqa: SIM118 - `in node` would resolve the value
        inner = [k for k in _as_written(node) if k.endswith(f".{head}") and not k.startswith("presets.")]
        if inner:
            raise GpdmError(
                f"{owner} has no setting {head!r} of its own. Did you mean {' or '.join(map(repr, inner))}?"
            )
        raise unknown(f"setting of {owner}", head, (str(k) for k in node if k not in ("_target_", "name", "presets")))
    if rest:
        value = {rest: value}
    if isinstance(value, Mapping) and "_target_" not in value and isinstance(node[head], DictConfig):
        for inner_key, inner_value in value.items():
            _override(node[head], inner_key, inner_value, f"{owner}.{head}")
        return
    node[head] = _checked(head, value)


def _checked(name: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _checked(f"{name}.{key}", item) for key, item in value.items()}
    if isinstance(value, list | tuple | ListConfig):
        return [_checked(name, item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, PurePath):
        return str(value)
    if value is None or isinstance(value, str | bytes | int | float) or hasattr(value, "named_modules"):
        return value
    raise GpdmError(f"The setting {name} must be a plain value or a kernel, not a {type(value).__name__}.")
