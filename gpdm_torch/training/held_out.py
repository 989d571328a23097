"""Values that a fit does not see, on which each of its steps is measured."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpdm_torch.data.missing import like_own_gaps
from gpdm_torch.data.recording import Array, Recording
from gpdm_torch.data.sequences import Corpus, as_frames, as_list
from gpdm_torch.errors import GpdmError, whole_number
from gpdm_torch.models.base import Model


@dataclass(frozen=True)
class HeldOut:
    truth: Array  # all frames × channels, NaN but for the held-out values

    def measure(self, model: Model) -> dict[str, float]:
        """√(mean ‖e‖²) over the frames with a held-out value, as a run's `rmse`."""
        filled = np.concatenate([estimate.mean.reshape(len(estimate.mean), -1) for estimate in model.reconstruct()])
        frames = (~np.isnan(self.truth)).any(1).sum()
        return {"held_out_rmse": float(np.sqrt(np.nansum((filled - self.truth) ** 2) / frames))}


def hold_out(corpus: Corpus, held_out: Any, seed: int) -> tuple[Corpus, HeldOut | None]:
    """What to learn from, and what to measure on. `held_out` is the true sequences, or True to hide observed values."""
    if held_out is None or held_out is False:
        return corpus, None
    if held_out is True:
        truths, remedy = corpus.sequences, "held_out=True hides values in the shape of the gaps, so it needs some."
        recordings = [Recording(values, corpus.layout.names) for values in truths]
        corpus = replace(corpus, sequences=[r.values for r in like_own_gaps(recordings, whole_number("seed", seed, 0))])
    else:
        truths, remedy = _checked(held_out, corpus), "Give held_out true values where the sequences have NaN."
    gaps = np.isnan(np.concatenate(corpus.sequences))
    truth = np.where(gaps & ~gaps.all(0), np.concatenate(truths), np.nan)
    if np.isnan(truth).all():
        raise GpdmError(f"No value is held out. {remedy}")
    return corpus, HeldOut(truth)


def _checked(held_out: Any, corpus: Corpus) -> list[Array]:
    truths = []
    for sequence in [] if np.isscalar(held_out) else as_list(held_out):
        values, layout = as_frames(sequence, "held_out")
        corpus.layout.check_matches(layout, "held_out", "the sequences")
        truths.append(values)
    if [len(values) for values in truths] != [len(values) for values in corpus.sequences]:
        raise GpdmError("held_out must be True, or hold as many sequences as the data, each of the same length.")
    return truths
