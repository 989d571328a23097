"""Interpolation in time alone."""

from gpdm_torch.models.auto.base import GapModel
from gpdm_torch.models.auto.timeline import Draft, Flags, Timeline


class TimeGP(GapModel):
    """Each channel by itself, with the spectrum that `spectrum.py` fits to it."""

    def predict(self, timeline: Timeline, draft: Draft, wanted: Flags) -> Draft:
        return draft
