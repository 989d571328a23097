"""Which observed values not to believe. `docs/filling.md` gives the model."""

from gpdm_torch.filling.screening.screen import Screening, screen

__all__ = ["Screening", "screen"]
