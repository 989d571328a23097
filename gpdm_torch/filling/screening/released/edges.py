"""How far a recording's gaps can be trusted at their edges, judged by those that were found bad."""

import numpy as np
from jaxtyping import Bool, Int

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.filling.screening import released_tuning as tuning
from gpdm_torch.filling.screening.released.candidates import Stretch
from gpdm_torch.filling.screening.robust import Frames


class Edges:
    def __init__(self, suspect: Bool[Mask, "points frames"], seen: Bool[Mask, "points frames"]) -> None:
        """A short gap counts for less, since many recordings have flickers that say nothing of their real gaps."""
        self.suspect, self.seen, self.gaps = suspect, seen, [_inner_gaps(own) for own in seen]
        self.depths = [_depths(*own) for own in zip(suspect, self.gaps, strict=True)]
        depths, weights = np.concatenate(self.depths), np.minimum(np.diff(np.concatenate(self.gaps)) / tuning.LONG, 1)
        bad = (depths > 0) & (depths <= tuning.EDGE)
        self.odds = float(((weights * bad).sum() + tuning.EDGES[1]) / ((weights * ~bad).sum() + tuning.EDGES[0]))
        self.deep = int(np.quantile(depths[bad], tuning.DEEP, method="higher")) if bad.sum() > 2 else 0

    def widened(self, point: int, stretches: list[Stretch], movable: Bool[Mask, " frames"]) -> list[Stretch]:
        """A bad edge reaches to the last fault near it. Where bad edges are the rule, no edge is believed.

        Nor is one that faces a fading edge: a missed one spoils a fill, and a lost one hardly does. Each is then as
        deep as the deep ones that were found, unless its gap is short or its own fault is shallow.
        """
        gaps, found, suspect = self.gaps[point], self.depths[point], self.suspect[point]
        wary = (self.odds > tuning.WARY) | ((found > 2) & (found <= tuning.EDGE)).any(1, keepdims=True)
        guess = np.where(found > 0, found + tuning.MARGIN, self.deep).clip(max=self.deep).clip(max=np.diff(gaps) // 2)
        depths, wider = np.maximum(found.clip(max=tuning.EDGE), wary * guess), suspect.copy()
        for (start, stop), (before, after) in zip(gaps[depths.any(1)], depths[depths.any(1)], strict=True):
            wider[max(start - before, 0) : start] = wider[stop : stop + after] = True
        return _merged(stretches, wider & (suspect | movable & self.seen[point]))


def cost_at_gap(odds: float = tuning.EDGES[1] / tuning.EDGES[0]) -> float:
    """From the odds that an edge is bad."""
    return max(-tuning.HABIT * float(np.log(odds)), 0)


def _inner_gaps(seen: Bool[Mask, " frames"]) -> Int[Frames, "gaps 2"]:
    gaps = runs(~seen)
    return gaps[(gaps[:, 0] > 0) & (gaps[:, 1] < len(seen))]


def _depths(suspect: Bool[Mask, " frames"], gaps: Int[Frames, "gaps 2"]) -> Int[Frames, "gaps 2"]:
    """How far the faults reach from each suspect edge, counted up to a frame more than a bad edge can."""
    if not suspect.any():
        return np.zeros_like(gaps)
    steps = np.arange(tuning.EDGE + 1)
    near = np.pad(suspect, (0, len(steps)))[np.subtract(gaps, [1, 0], dtype=int)[..., None] + np.outer([-1, 1], steps)]
    return near[..., 0] * (near * (steps + 1)).max(2)


def _merged(stretches: list[Stretch], suspect: Bool[Mask, " frames"]) -> list[Stretch]:
    """The runs of suspect frames. One is an edge unless it holds a longer fault, whose kind it then takes."""
    merged, waiting = [], sorted(stretches, reverse=True)
    for start, stop in runs(suspect).tolist():
        inside = []
        while waiting and waiting[-1].start < stop:
            inside.append(waiting.pop())
        longest = max(inside, key=lambda own: own.stop - own.start, default=Stretch(start, start, "edge"))
        merged.append(
            Stretch(start, stop, longest.kind if 2 * (longest.stop - longest.start) > stop - start else "edge")
        )
    return merged
