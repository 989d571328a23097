"""The cubic spline through each channel's observed frames."""

import numpy as np
from torch import Tensor

from gpdm_torch.gp.masks import Mask
from gpdm_torch.gp.neighbours import interpolate
from gpdm_torch.models.base import Model
from gpdm_torch.models.estimate import Moments


class Spline(Model):
    """Not-a-knot splines. A gap at either end holds the nearest value, and an empty channel the training mean."""

    min_frames = 1

    def _reconstruct(self) -> list[Moments]:
        return [self._impute(y) for y in self.sequences]

    def _impute(self, y: Tensor) -> Moments:
        return spline(y, self.values.nanmean(0)), None


def spline(y: Tensor, fallback: Tensor) -> Tensor:
    """`y` without gaps. An empty column takes its `fallback`."""
    from scipy.interpolate import CubicSpline

    values = y.cpu().numpy().copy()
    for group in Mask(~y.isnan()).groups:
        seen, missed, channels = (index.cpu().numpy() for index in (group.seen, group.missed, group.channels))
        inside = missed[(missed > seen[0]) & (missed < seen[-1])]
        if len(inside):
            values[np.ix_(inside, channels)] = CubicSpline(seen, values[np.ix_(seen, channels)])(inside)
    return interpolate(y.new_tensor(values), fallback)
