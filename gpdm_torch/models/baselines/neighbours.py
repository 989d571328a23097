"""Nearest neighbours: `nearest` copies the closest training frame, and `knn` averages several."""

import torch
from torch import Tensor

from gpdm_torch.errors import one_of, whole_number
from gpdm_torch.gp.neighbours import distances, interpolate, neighbour_means
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Moments

_MOST_ROUNDS = 200


class Neighbours(Model):
    """`form="mean"` fills a frame from the `k` training frames that are nearest in its observed channels.

    `form="objective"` is the least-squares form of Wang et al. (section 5.4), which also bridges empty frames: it
    lowers the squared distance from every run of `window` frames to its `k` nearest runs in the training data.
    `knn.yaml` holds the defaults. The `window` here is for checkpoints that lack the setting.
    """

    min_frames = 1

    def __init__(self, k: int, form: str = "mean", window: int = 2) -> None:
        super().__init__()
        self.k, self.window = whole_number("k", k), whole_number("window", window)
        self.form = one_of("form", form, ("mean", "objective"))

    def idle_settings(self) -> dict[str, str]:
        return {"window": "only form=objective compares runs of frames"} if self.form == "mean" else {}

    def _reconstruct(self) -> list[Moments]:
        return [self._impute(y) for y in self.sequences]

    def _impute(self, y: Tensor) -> Moments:
        filled = self._by_means(y)
        return (filled if self.form == "mean" else self._by_objective(y, filled)), None

    def _by_means(self, y: Tensor) -> Tensor:
        return interpolate(neighbour_means(y, self.values, self.k), self.values.nanmean(0))

    def _by_objective(self, y: Tensor, filled: Tensor) -> Tensor:
        """Alternate between choosing the neighbours and solving for the gaps. Neither raises the objective."""
        window = min(self.window, len(y), max(self.lengths))
        library = torch.cat([_runs(self._by_means(s), window) for s in self.sequences if len(s) >= window])
        frames = _runs(torch.arange(len(y))[:, None], window).flatten()
        gaps = y.isnan()
        # Runs that are mostly observed choose first, so that the motion grows into a gap from its two edges.
        known = y
        for _ in range(_MOST_ROUNDS):
            chosen = [
                distances(runs, library).topk(min(self.k, len(library)), largest=False)
                for runs in _runs(known, window).split(512)
            ]
            usable = torch.cat([nearest.values[:, 0].isfinite() for nearest in chosen]).repeat_interleave(window)
            means = torch.cat([library[nearest.indices].mean(1) for nearest in chosen]).view(-1, y.shape[1])
            counts = frames[usable].bincount(minlength=len(y))[:, None]
            update = torch.where(gaps, torch.zeros_like(y).index_add(0, frames[usable], means[usable]) / counts, y)
            if torch.equal(update, known):
                break
            known = update
        return torch.where(known.isnan(), filled, known)


def _runs(values: Tensor, window: int) -> Tensor:
    """Every run of `window` frames as one row."""
    return values.unfold(0, window, 1).mT.flatten(1)
