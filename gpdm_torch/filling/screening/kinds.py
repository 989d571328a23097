"""From the frames that look wrong to stretches with a kind and a probability."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpdm_torch.data.faults import Kind
from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.data.recording import Array
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.robust import held_frames


class Stretch(NamedTuple):
    start: int
    stop: int
    kind: Kind
    probability: float = 1.0
    replace: bool = True  # or else it is only listed


def stretches_of(
    marked: Bool[Mask, " frames"],
    chances: Float[Array, " frames"],
    values: Float[Array, "frames d"],
    unlikely: Bool[Mask, " frames"],
    replace: bool = True,
) -> list[Stretch]:
    """The runs of `marked` frames, each with its mean chance of being wrong.

    A kind only describes what was found, and the first that fits is taken.
    """
    if not marked.any():
        return []
    missing = np.pad(np.isnan(values[:, 0]), 1)
    held = held_frames(values)
    stretches = []
    for start, stop in runs(marked).tolist():
        length = stop - start
        fits: dict[Kind, bool] = {
            "unlikely": 2 * unlikely[start:stop].sum() > length,
            "frozen": 2 * held[start:stop].sum() > length > 1,
            "edge": (missing[start] or missing[stop + 1]) and 1 < length <= tuning.EDGE,
            "spike": length <= 2,
            "jump": True,
        }
        kind = next(kind for kind, fit in fits.items() if fit)
        stretches.append(Stretch(start, stop, kind, float(chances[start:stop].mean()), replace))
    return stretches
