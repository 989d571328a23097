"""Checkpoints: the file, the config inside it, and the way back from both to a model."""

from gpdm_torch.models.checkpoint.loading import load, restore
from gpdm_torch.models.checkpoint.storage import FORMAT_VERSION, save
from gpdm_torch.models.context import available_device

__all__ = ["FORMAT_VERSION", "available_device", "load", "restore", "save"]
