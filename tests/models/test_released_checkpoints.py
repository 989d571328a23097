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
        expected = {name: values for name, values in expected.items() if not name.endswith("_std")}
    for name, values in expected.items():
        tolerance = 1e-3 if name.startswith("impute") else 1e-6  # an optimiser magnifies another machine's rounding
        np.testing.assert_allclose(found[name], values, rtol=tolerance, atol=tolerance, err_msg=name)


def test_every_algorithm_has_one():
    assert set(ALGORITHMS) <= {path.stem for path in PATHS}, "run python -m tests.freeze"
