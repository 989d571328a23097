"""Error bars for the residual process, calibrated on `auto`'s trial gaps.

The process takes the latents as known, but inside a gap they rest on a first fill, which may be far off. With μ and σ²
from the process, and m and s² from `auto`'s fill of the same value,

    variance = w² (1 + strangeness) (½ σ² + ½ (s² + (μ − m)²))

The last factor is the expected squared error of μ if either prediction is as likely as the other to be the right one.
A trial gap hides observed values in the shape of a real gap. The widening w brings 90% of them inside the 90% interval.
Most trials lie in familiar motion, so a new sequence also gets its strangeness, which is between zero and one.
"""

from dataclasses import dataclass

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from gpdm_torch.data.sequences import Layout
from gpdm_torch.models.additions.residual_gp import ResidualGP
from gpdm_torch.models.auto.timeline import Flags, Timeline, Values
from gpdm_torch.models.auto.trials import draw_trials, rounds, widening
from gpdm_torch.models.channels import varying
from gpdm_torch.models.context import running_on
from gpdm_torch.models.starts.auto_fill import auto_fill
from gpdm_torch.models.starts.paper import borrowed_latents

Rows = Float[Tensor, "wanted channels"]
_MOST_DONORS = 4000  # frames whose latents a trial gap may borrow


@dataclass(frozen=True)
class Calibration:
    """`layout` describes the channels. There are `trials` trial gaps, or a few times as many if the gaps are many."""

    layout: Layout
    trials: int

    def __call__(self, process: ResidualGP, wanted: Bool[Tensor, " n"], mean: Rows, variance: Rows) -> Rows:
        """The calibrated variance of what `process` has predicted at the `wanted` frames."""
        missing = process.values.isnan() & wanted[:, None] & varying(process.values) & ~process.constant
        if not missing.any():
            return variance
        with running_on(mean.device, 0), torch.no_grad():  # error bars do not depend on the seed of any samples
            fill, fill_std = self._first_fill(process)
            total = _with_fill(mean, variance, fill[wanted], fill_std[wanted])
            for kind in (missing & (fill_std > 0), missing & (fill_std == 0)):  # long gaps, and those of a few frames
                if self.trials and kind.any():
                    total[kind[wanted]] *= self._widening(process, kind) ** 2
        return ((1 + process.strangeness) * total).where(missing[wanted], variance)

    def _widening(self, process: ResidualGP, gaps: Flags) -> float:
        timeline = Timeline(process.values, process.lengths, (), torch.ones_like(process.values[0]))
        trials = draw_trials(timeline, timeline.blocks(gaps), self.trials)
        scores = [process.values.new_zeros(0)]
        for numbers in rounds(timeline, trials):
            hidden = torch.zeros_like(gaps)
            for number in numbers:
                hidden[trials[number].index] = True
            scores.append(self._scores(process, hidden))
        return widening(torch.cat(scores), len(trials))

    def _scores(self, process: ResidualGP, hidden: Flags) -> Float[Tensor, " values"]:
        """The size of each hidden value's error, in standard deviations.

        The latents were fitted to those values and would give them away. So each of their frames takes the latent
        of the other frame that is nearest to its first fill, as the frames of a new sequence do.
        """
        frames = hidden.any(1)
        values = process.values.masked_fill(hidden, torch.nan)
        fill, fill_std = self._first_fill(process, hidden)
        donors = (~frames & ~fill.isnan().any(1)).nonzero()[:, 0]
        if not len(donors):
            return values.new_zeros(0)
        donors = donors[:: 1 + len(donors) // _MOST_DONORS]
        latents = process.unsmoothed.clone()
        latents[frames] = borrowed_latents(fill[frames], fill[donors], latents[donors])
        mean, variance = process.with_data(values, latents).fill(frames)
        total = _with_fill(mean, variance, fill[frames], fill_std[frames])
        return ((mean - process.values[frames]).abs() / total.sqrt())[hidden[frames]]

    def _first_fill(self, process: ResidualGP, hidden: Flags | None = None) -> tuple[Values, Values]:
        """m and s. A sequence without any observed value, which nobody asks for, stays NaN."""
        values = process.values.masked_fill(process.constant & ~process.values.isnan(), 0.0)  # without any noise
        if hidden is not None:
            values = values.masked_fill(hidden, torch.nan)
        sequences = values.split(process.lengths)
        shown = [y for y in sequences if not y.isnan().all()]
        frames = torch.cat([(~y.isnan()).any().expand(len(y)) for y in sequences])
        moments = values.new_full((2, *values.shape), torch.nan)
        moments[:, frames] = torch.stack(auto_fill(shown, [], self.layout, "ignore"))
        return moments[0], moments[1]


def _with_fill(mean: Rows, variance: Rows, fill: Rows, fill_std: Rows) -> Rows:
    """½ σ² + ½ (s² + (μ − m)²).

    Both halves estimate the whole error. Their sum would count it twice, and a few trials only partly undo that.
    A gap of a few frames, where s is zero, leaves the latents in no doubt and keeps σ².
    """
    if_fill_is_right = fill_std.square() + (mean - fill).square()
    return (0.5 * (variance + if_fill_is_right)).where(fill_std > 0, variance)
