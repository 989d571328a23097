"""How often a fit would wait for a GPU, counted on the CPU as the calls that bring a tensor's values to Python."""

import warnings
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np
from torch.overrides import TorchFunctionMode

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.evaluation.tables import markdown
from gpdm_torch.gp.optimise import minimise
from gpdm_torch.models.gpdm.gpdm import GPDM

WAITING = {"__bool__", "__float__", "__index__", "__int__", "cpu", "equal", "item", "nonzero", "tolist", "unique"}


class Waits(TorchFunctionMode):
    """Tensors deny that they are on the CPU, so the code takes the path that it would on a GPU."""

    count = 0

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func.__name__ == "__get__" and getattr(func.__self__, "__name__", "") == "is_cpu":
            return False
        self.count += func.__name__ in WAITING
        return func(*args, **kwargs or {})


def waits_per_evaluation() -> dict[str, float]:
    values = walker.poses(frames=40)[0].values
    values[10:25, -7:] = np.nan
    model: Any = gt.fit(values, "map_plus", steps=0)
    works: dict[str, Callable[[], object]] = {
        "a whole fit of tmap_plus": lambda: gt.fit(values, "tmap_plus"),
        "60 iterations of L-BFGS": lambda: minimise(model.loss, model.parameters(), 60),
    }
    warnings.simplefilter("ignore", gt.GpdmWarning)

    def count(work: Callable[[], object]) -> float:
        with patch.object(GPDM, "objective", autospec=True, side_effect=GPDM.objective) as objective, Waits() as waits:
            work()
        return float(waits.count / objective.call_count)

    return {name: count(work) for name, work in works.items()}


def main() -> None:
    rows = [[name, f"{waits:.2f}"] for name, waits in waits_per_evaluation().items()]
    print(markdown([["work, on data with gaps", "waits for each evaluation of the objective"], *rows]))


if __name__ == "__main__":
    main()
