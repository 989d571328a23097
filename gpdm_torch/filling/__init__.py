"""Filling and cleaning a user's recordings: what is believed, what is left empty, and rotations as rotations."""

from gpdm_torch.filling.filler import Filled, Filler
from gpdm_torch.filling.policy import Left
from gpdm_torch.filling.verbs import clean, fill

__all__ = ["Filled", "Filler", "Left", "clean", "fill"]
