"""Checkpoints of every release still load and predict the same. Never regenerate these files."""

import numpy as np
import pytest

import gpdm_torch as gt
from tests.freeze import FOLDER, predictions
from tests.zoo import ALGORITHMS

PATHS = sorted(FOLDER.glob("v*/*.ckpt"))


@pytest.mark.parametrize("path", PATHS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_it_predicts_the_same(path):
    expected = dict(np.load(path.with_suffix(".npz")))
    model = gt.load(path)
    found = predictions(model, expected.pop("y"))
    if getattr(model, "deviation", None) == "fitted":  # its error bars have since been calibrated by trial gaps
        for name in ("reconstruct_std", "impute_std"):
            old = expected.pop(name)
            np.testing.assert_array_equal(found[name] > 0, old > 0)
            ratios = found[name][old > 0] / old[old > 0]
            assert ratios.min() > 0.5 and ratios.max() < 2 and 0.8 < np.median(ratios) < 1.25, name
    for name, values in expected.items():
        tolerance = 1e-3 if name.startswith("impute") else 1e-6  # an optimiser magnifies another machine's rounding
        np.testing.assert_allclose(found[name], values, rtol=tolerance, atol=tolerance, err_msg=name)


def test_every_algorithm_has_one():
    assert set(ALGORITHMS) <= {path.stem for path in PATHS}, "run python -m tests.freeze"
