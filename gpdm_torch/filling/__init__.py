"""Filling and cleaning a user's recordings: what is believed, what is left empty, and rotations as rotations."""

from gpdm_torch.filling.filler import clean, fill
from gpdm_torch.filling.policy import Left
from gpdm_torch.filling.steps import Filled, Filler

__all__ = ["Filled", "Filler", "Left", "clean", "fill"]
