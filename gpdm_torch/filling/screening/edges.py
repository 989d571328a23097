"""How far a recording's gaps can be trusted at their edges, judged by those that were found bad."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from gpdm_torch.data.gaps import Mask, runs
from gpdm_torch.filling.screening import tuning
from gpdm_torch.filling.screening.candidates import Stretch


class Edges:
    def __init__(self, found: Sequence[list[Stretch]], seen: Bool[Mask, "points frames"]) -> None:
        self.depths = [
            stop - start
            for own, stretches in zip(seen, found, strict=True)
            for start, stop, kind in stretches
            if kind in ("edge", "spike") and not own[max(start - 1, 0) : stop + 1].all()
        ]
        sound = max(np.diff(seen, axis=1).sum() - len(self.depths), 0)
        self.odds = float((len(self.depths) + tuning.EDGES[1]) / (sound + tuning.EDGES[0]))  # that an edge is bad

    @property
    def cost(self) -> float:
        """Of a fault beside a gap."""
        return max(-tuning.HABIT * float(np.log(self.odds)), 0)

    def widened(self, stretches: list[Stretch], open_to_doubt: Bool[Mask, " frames"], seen: Mask) -> list[Stretch]:
        """A bad edge reaches to the last fault near it. Where bad edges are the rule, no edge is believed.

        A missed one spoils a fill, and a lost one hardly does. So each is then as deep as the deep ones that were
        found, unless its gap is short or its own fault is shallow.
        """
        deep = int(np.quantile(self.depths, tuning.DEEP, method="higher")) if self.odds > tuning.WARY else 0
        if not (deep or stretches):
            return stretches
        suspect = np.zeros(len(seen), bool)
        for start, stop, _ in stretches:
            suspect[start:stop] = True
        wider = suspect.copy()
        for start, stop in runs(~seen).tolist():
            for near, edge in ((suspect[:start][::-1], wider[:start][::-1]), (suspect[stop:], wider[stop:])):
                found = int(near[: tuning.EDGE].nonzero()[0][-1]) + 1 if near[:1].any() else 0
                edge[: max(found, min(found + tuning.MARGIN if found else deep, deep, (stop - start) // 2))] = True
        return _merged(stretches, wider & (suspect | open_to_doubt & seen))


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
