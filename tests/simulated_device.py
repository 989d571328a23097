"""An accelerator simulated on the CPU. As on a GPU, `.numpy()` fails, and so does mixing its tensors with the host's.

A mark on a tensor's storage says where it lives, so views and parameters share it.
"""

from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils import _device

DEVICE = torch.device("ipu", 0)  # any type that this build of PyTorch knows only by name
_MAY_MIX = {"copy_", "__set__", "_has_compatible_shallow_copy_type", "expand_as", "view_as", "tensor_split"}


def _tensors(items):
    for item in items:
        if isinstance(item, Tensor):
            yield item
        elif isinstance(item, list | tuple):
            yield from _tensors(item)


def _place(tensor, default):
    """Whether the tensor is on the device. One that has no place yet gets `default`."""
    return tensor.untyped_storage().__dict__.setdefault("on_device", default)


def _is_device(device):
    return torch.device(device).type == DEVICE.type


class _Simulation(TorchFunctionMode):
    def __init__(self, backward=False):
        super().__init__()
        self.backward = backward  # there, gradients arrive unmarked, and no default device holds

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name, kwargs = func.__name__, dict(kwargs or {})
        if name == "__get__" and (attribute := getattr(func.__self__, "__name__", "")) in ("device", "is_cpu"):
            return {"device": DEVICE, "is_cpu": False}[attribute] if self.holds(args[0]) else func(*args)
        if name in ("numpy", "__array__") and self.holds(args[0]):
            raise TypeError(f"can't convert {DEVICE} device type tensor to numpy. Use Tensor.cpu() first.")
        if name == "_parse_to":
            return self.destination(*args, **kwargs)
        if name == "new_tensor":
            return self.placed(func(*args, **kwargs), self.holds(args[0]))
        if name in ("to", "cpu", "type_as"):
            return self.moved(name, *args, **kwargs)
        inputs = list(_tensors([*args, *kwargs.values()]))
        there = any([self.holds(tensor) for tensor in inputs])  # noqa: C419 - each must get its place
        if func in _device._device_constructors() and kwargs.get("device") is None:
            default = None if self.backward else _device.CURRENT_DEVICE
            kwargs["device"] = default or (DEVICE if there else "cpu")
        if kwargs.get("device") is not None:
            there, kwargs["device"] = _is_device(kwargs["device"]), "cpu"
            if name in ("as_tensor", "asarray") and (not inputs or self.holds(inputs[0]) != there):
                return self.placed(func(*args, **kwargs).clone(), there)
        elif there and name not in _MAY_MIX:
            self.check_together(name, args, inputs)
        return self.placed(func(*args, **kwargs), there)

    def holds(self, tensor):
        return _place(tensor, self.backward)

    def placed(self, result, there):
        for tensor in _tensors([result]):
            _place(tensor, there)
        return result

    def check_together(self, name, args, inputs):
        """A single number may stay on the host, and so may an index into the device."""
        if name in ("__getitem__", "__setitem__"):
            indices = list(_tensors(args[1:2]))
            if not self.holds(args[0]) and not any(index.ndim and self.holds(index) for index in indices):
                return
            inputs = [args[0], *_tensors(args[2:] if indices else [])]
        if any(tensor.ndim and not self.holds(tensor) for tensor in inputs):
            raise RuntimeError(f"Expected all tensors to be on the same device in {name}, but found {DEVICE} and cpu")

    def destination(self, *args, **kwargs):
        device, *others = torch._C._nn._parse_to(*args, **kwargs)
        return (DEVICE if args and isinstance(args[0], Tensor) and self.holds(args[0]) else device), *others

    def moved(self, name, tensor, *args, copy=False, **kwargs):
        device, dtype = ("cpu", None) if name == "cpu" else self.destination(*args, **kwargs)[:2]
        there = self.holds(tensor) if device is None else _is_device(device)
        return self.placed(tensor.to(dtype or tensor.dtype, copy=copy or there != self.holds(tensor)), there)


@contextmanager
def simulated_device():
    """Yields the device. Its random numbers come from the CPU's generator."""
    run_backward = torch.autograd._engine_run_backward

    def backward(*args, **kwargs):
        with _Simulation(backward=True):
            return run_backward(*args, **kwargs)

    backend = SimpleNamespace(
        device=nullcontext, manual_seed=lambda _: None, get_rng_state=lambda _: None, set_rng_state=lambda *_: None
    )
    with (
        patch.object(torch, DEVICE.type, backend, create=True),
        patch.object(torch.autograd, "_engine_run_backward", backward),
        _Simulation(),
    ):
        yield DEVICE
