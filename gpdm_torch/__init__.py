"""Gaussian process models that fill gaps in motion data, say how sure they are, and predict what comes next."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpdm_torch import aliases

if TYPE_CHECKING:
    from gpdm_torch.data.faults import Fault
    from gpdm_torch.data.formats import read, write
    from gpdm_torch.data.recording import Recording
    from gpdm_torch.errors import GpdmError, GpdmWarning
    from gpdm_torch.filling import clean, fill
    from gpdm_torch.models.base import Model
    from gpdm_torch.models.checkpoint import load
    from gpdm_torch.models.estimate import Estimate
    from gpdm_torch.models.gpdm.gpdm import GPDM
    from gpdm_torch.training.fit import fit

aliases.install()

__version__ = "0.3.0"
__all__ = [
    "GPDM",
    "Estimate",
    "Fault",
    "GpdmError",
    "GpdmWarning",
    "Model",
    "Recording",
    "clean",
    "fill",
    "fit",
    "load",
    "read",
    "write",
]

# Importing PyTorch takes seconds, so each name is imported when it is first used.
_HOMES = {
    "GPDM": "models.gpdm.gpdm",
    "Estimate": "models.estimate",
    "Fault": "data.faults",
    "GpdmError": "errors",
    "GpdmWarning": "errors",
    "Model": "models.base",
    "Recording": "data.recording",
    "clean": "filling",
    "fill": "filling",
    "fit": "training.fit",
    "load": "models.checkpoint",
    "read": "data.formats",
    "write": "data.formats",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpdm_torch' has no attribute {name!r}")
    return getattr(import_module(f"gpdm_torch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
