"""Plain values that stand in a config for what YAML cannot hold: tensors, sizes, transforms and later changes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from gpytorch.utils.transforms import inv_sigmoid, inv_softplus
from torch import Tensor, nn

from gpdm_torch.errors import one_of
from gpdm_torch.gp.kernels import bounded_exp

# The only functions that a config can name.
FUNCTIONS: dict[str, Any] = {
    **{name: getattr(torch, name) for name in ("exp", "log", "sigmoid", "logit", "sqrt", "square")},
    "softplus": nn.functional.softplus,
    "inv_softplus": inv_softplus,
    "inv_sigmoid": inv_sigmoid,
    "bounded_exp": bounded_exp,
}


def to_plain(value: Any) -> Any:
    """The plain form of a value. One that has none raises a TypeError."""
    if isinstance(value, torch.Size):
        return {"_size_": list(value)}
    if isinstance(value, Tensor):
        is_number = value.ndim == 0 and value == value.float()  # GPyTorch makes float32 of a number
        return (
            value.item()
            if is_number
            else {"_tensor_": value.tolist(), "dtype": str(value.dtype).removeprefix("torch.")}
        )
    if isinstance(value, np.generic):
        return value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    for name, function in FUNCTIONS.items():
        if value is function:
            return {"_function_": name}
    raise TypeError(f"{getattr(value, '__name__', type(value).__name__)} has no plain form")


def from_plain(value: dict[str, Any]) -> Any:
    match value:
        case {"_size_": size}:
            return torch.Size(size)
        case {"_tensor_": numbers, "dtype": dtype}:
            return torch.tensor(np.array(numbers, one_of("dtype", dtype, ("bool", "int64", "float32", "float64"))))
        case {"_function_": name}:
            return FUNCTIONS[one_of("function", name, FUNCTIONS)]
    return value


def changed(
    module: Any,
    constraints: Mapping[str, nn.Module] | None = None,
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    values: Mapping[str, Any] | None = None,
    frozen: Sequence[str] = (),
) -> nn.Module:
    """A new module, after what was done to its original since construction. These are the keys of `_then_`."""
    module.double()
    for name, constraint in (constraints or {}).items():
        module.register_constraint(name, constraint)
    for name, prior in (priors or {}).items():
        module.register_prior(name, prior["prior"], prior["of"])
    for name, numbers in (values or {}).items():
        if getattr(module, name, None) is None:
            module.register_buffer(name, torch.tensor(np.array(numbers)))
        else:
            getattr(module, name).data = torch.tensor(numbers, dtype=getattr(module, name).dtype)
    for name in frozen:
        module.get_parameter(name).requires_grad_(False)
    return module
