"""The released home of these functions, which programs may still import them from."""

from gpdm_torch.data.formats.names import is_angle, is_likelihood, is_quality, unit_of
from gpdm_torch.data.formats.names import vectors_in as vectors
from gpdm_torch.data.formats.tables.clocks import frame_column, frame_rate, time_column, time_offsets

__all__ = [
    "frame_column",
    "frame_rate",
    "is_angle",
    "is_likelihood",
    "is_quality",
    "time_column",
    "time_offsets",
    "unit_of",
    "vectors",
]
