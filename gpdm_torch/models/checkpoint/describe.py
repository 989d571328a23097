"""Objects among the settings, such as kernels, as configs that rebuild them. So a checkpoint needs no pickle."""

import copy
import inspect
import sys
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import torch
from torch import Tensor, nn

from gpdm_torch.config import Config, leaves
from gpdm_torch.models.checkpoint.plain import to_plain
from gpdm_torch.models.checkpoint.registry import build
from gpdm_torch.models.context import running_on

_KEPT_AS = {"a": "low", "b": "high", "scale_tril": "_unbroadcasted_scale_tril"}  # by priors
_SAID_OTHERWISE = ("initial_value", "covariance_matrix", "precision_matrix")  # by the values, and by scale_tril
_ABSENT: Any = inspect.Parameter.empty


def described(config: Any) -> Any:
    """The config with each module in it described. One that cannot be rebuilt exactly stays an object."""
    if isinstance(config, Mapping):
        return {key: described(value) for key, value in config.items()}
    if isinstance(config, list):
        return [described(item) for item in config]
    try:
        return describe(config) if isinstance(config, nn.Module) else config
    except ValueError:
        return config


def why_not_plain(config: Config) -> str | None:
    """Why a model with this config cannot be saved."""
    for key, value in leaves(config):
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, nn.Module):
                try:
                    describe(item)
                    reason = "it was not given to gt.fit"
                except ValueError as error:
                    reason = str(error)
                return (
                    f"The setting {key} cannot go into a checkpoint: {reason}. Define its class at the top of a "
                    "module, keep each argument as an attribute of the same name, and use no function of your own."
                )
    return None


def describe(module: nn.Module) -> Config:
    """The config that builds this module again, with its priors, constraints and values. Else a ValueError."""
    with running_on(torch.device("cpu"), 0), torch.no_grad():
        try:
            original = copy.deepcopy(module).to("cpu", torch.float64)
            config = _describe(original)
            _check_same(original, build(config).double())
        except Exception as error:  # a user's constructor may raise anything
            raise ValueError(str(error).partition(". ")[0]) from error
    return config


def parameters_of(cls: type) -> dict[str, inspect.Parameter]:
    """A constructor's parameters, with those that it hands to its parents through `**kwargs`."""
    found: dict[str, inspect.Parameter] = {}
    for base in cls.__mro__[: cls.__mro__.index(nn.Module)]:
        if "__init__" in vars(base):
            parameters = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
            found = {p.name: p for p in parameters if p.kind != p.VAR_KEYWORD} | found
            if all(p.kind != p.VAR_KEYWORD for p in parameters):
                break
    return found


def _describe(value: Any) -> Any:
    if type(value) in (list, tuple, nn.ModuleList):
        return [_describe(item) for item in value]
    if not isinstance(value, nn.Module):
        return to_plain(value)
    config = {"_target_": _import_path(type(value)), **dict(_arguments(value))}
    changes = {key: change for key, change in _changes(value, build(config).double()).items() if change}
    return config | ({"_then_": changes} if changes else {})


def _import_path(cls: type) -> str:
    if "." in cls.__qualname__:
        raise ValueError(f"{cls.__name__} is defined inside a function or a class")
    public = ".".join(cls.__module__.split(".")[:2])  # GPyTorch may move a class between its inner modules
    is_public = public.startswith("gpytorch.") and getattr(sys.modules[public], cls.__name__, None) is cls
    return f"{public if is_public else cls.__module__}.{cls.__name__}"


def _arguments(module: nn.Module) -> Iterator[tuple[str, Any]]:
    """The constructor's arguments that differ from their defaults, read from the attributes that keep them."""
    for name, parameter in parameters_of(type(module)).items():
        value = _ABSENT if name in _SAID_OTHERWISE else _kept(module, name)
        if value is _ABSENT or _equal(value, parameter.default) or _equal(value, ()):
            continue
        yield "_args_" if parameter.kind == parameter.VAR_POSITIONAL else name, _describe(value)


def _kept(module: nn.Module, argument: str) -> Any:
    if f"_{argument}" in vars(module):
        return vars(module)[f"_{argument}"]
    other = f"raw_{argument}" if argument.endswith("_constraint") else _KEPT_AS.get(argument, argument)
    value = getattr(module, other if hasattr(module, other) else argument, _ABSENT)
    return _ABSENT if inspect.ismethod(value) else value


def _changes(module: Any, fresh: Any) -> Config:
    """What was done to a module since its construction, in the terms of `plain.changed`."""
    tensors = dict(chain(module.named_parameters(recurse=False), module.named_buffers(recurse=False)))
    return {
        "constraints": {
            name.removesuffix("_constraint"): _describe(constraint)
            for name, constraint in getattr(module, "_constraints", {}).items()
            if name not in fresh._constraints or _describe(constraint) != _describe(fresh._constraints[name])
        },
        "priors": {
            name: {"prior": _describe(prior), "of": _subject(module, name)}
            for name, (prior, *_) in getattr(module, "_priors", {}).items()
            if name not in fresh._priors
        },
        "values": {
            name: tensor.tolist()
            for name, tensor in tensors.items()
            if isinstance(tensor, nn.Parameter) or not _equal(tensor, getattr(fresh, name, None))
        },
        "frozen": [name for name, parameter in module.named_parameters(recurse=False) if not parameter.requires_grad],
    }


def _subject(module: Any, prior: str) -> str:
    """The hyperparameter that a prior's closure returns."""
    module = _shaken(copy.deepcopy(module))
    for raw in module._parameters:
        for name in (raw.removeprefix("raw_"), raw):
            if _equal(module._priors[prior][1](module), getattr(module, name, None)):
                return str(name)
    raise ValueError(f"{prior} is on a function of the hyperparameters, not on one of them")


def _shaken(module: Any) -> Any:
    """Each parameter moves by another amount, so that two that start equal can be told apart."""
    for number, (_, parameter) in enumerate(sorted(module.named_parameters()), 1):
        parameter.add_(0.1 / number)
    return module


def _check_same(original: nn.Module, rebuilt: nn.Module) -> None:
    wanted, found = dict(_facts(original)), dict(_facts(rebuilt))
    for name in sorted(wanted.keys() | found.keys()):
        if not _equal(wanted.get(name, _ABSENT), found.get(name, _ABSENT)):
            raise ValueError(f"the arguments of {type(original).__name__} do not give its {name.strip('.')} again")


def _facts(root: nn.Module) -> Iterator[tuple[str, Any]]:
    """All that decides what a module computes, by name. The module is spent afterwards."""
    yield from ((name, (tensor.clone(), tensor.requires_grad)) for name, tensor in root.named_parameters())
    bookkeeping = {*vars(nn.Module()), "_priors", "_constraints", "_initial_value", "distance_module"}
    for path, module in _shaken(root).named_modules(remove_duplicate=False):
        yield f"{path}.class", type(module)
        yield from ((f"{path}.{name}", buffer) for name, buffer in module.named_buffers(recurse=False))
        if not isinstance(module, torch.distributions.Distribution):  # a prior shows itself in its density
            yield from ((f"{path}.{name}", value) for name, value in vars(module).items() if name not in bookkeeping)
        for name, (prior, closure, _) in getattr(module, "_priors", {}).items():
            yield f"{path}.{name}", (closure(module), _density(prior, closure(module)))


def _density(prior: Any, value: Tensor) -> Tensor | None:
    try:
        return prior.log_prob(value).float()  # a prior keeps some of its numbers in the precision that they came in
    except ValueError:  # outside its support
        return None


def _equal(left: Any, right: Any) -> bool:
    if isinstance(left, Tensor) and isinstance(right, Tensor):
        return left.shape == right.shape and torch.equal(left.double(), right.double())
    if isinstance(left, list | tuple) and isinstance(right, list | tuple):
        return len(left) == len(right) and all(map(_equal, left, right))
    if isinstance(left, nn.Softplus) and isinstance(right, nn.Softplus):
        return repr(left) == repr(right)
    if isinstance(left, nn.Module) and isinstance(right, nn.Module):  # kept in a list, and so not registered
        return describe(left) == describe(right)
    return type(left) is type(right) and bool(left == right)
