import inspect
import pkgutil

import numpy as np
import pytest
from scipy.stats import norm

from gpdm_torch import Estimate
from gpdm_torch.config import config_files
from gpdm_torch.evaluation.experiment import (
    jobs,
    published_columns,
    read_experiment,
    result_path,
    run_job,
    saved_records,
)
from gpdm_torch.evaluation.metrics import score
from gpdm_torch.evaluation.tables import pivot


def test_the_error_measures_by_hand():
    truth, mean = np.zeros((3, 2)), np.array([[3.0, 4.0], [1.0, 9.0], [9.0, 9.0]])
    hidden = np.array([[True, True], [True, False], [False, False]])
    assert score([truth], [Estimate(mean, np.full((3, 2), 2.0))], [hidden]) == pytest.approx(
        {
            "rmse": 13**0.5,
            "mean_error": 3,
            "scalar_rmse": (26 / 3) ** 0.5,
            "nlp": -norm.logpdf([3, 4, 1], scale=2).mean(),
            "coverage_90": 2 / 3,
        }
    )
    assert set(score([truth], [Estimate(mean, None)], [hidden & False]).values()) == {None}


def product(a, b, seed):
    return {"value": a * b + seed}


def test_a_sweep_keeps_its_finished_jobs_and_pivots_them(tmp_path):
    experiment = {"name": "x", "task": f"{__name__}:product", "sweep": [{"a": [1, 2], "b": [10, 20], "seed": [0, 2]}]}
    for job in jobs(experiment, {"a": ["1"]}):
        run_job(experiment, job, tmp_path)
    assert [result_path(experiment, job, tmp_path).exists() for job in jobs(experiment)] == [True] * 4 + [False] * 4
    table = pivot(saved_records(experiment, tmp_path), "a", "value", "b", None, "seed", True, 1, {1: [9, 19]})
    assert table.splitlines()[-1].split("|")[2:-1] == [" 11.0 ± 1.4 (9.0) ", " 21.0 ± 1.4 (19.0) ", " 16.0 (14.0) "]


def test_published_figures_stay_under_their_columns_when_some_jobs_have_not_run(tmp_path):
    experiment = {"name": "x", "task": f"{__name__}:product", "sweep": [{"a": [1], "b": [10, 20], "seed": [0]}]}
    table = {"rows": "a", "metric": "value", "columns": "b", "digits": 0, "published": {1: [9, 19]}}
    run_job(experiment, next(jobs(experiment, {"b": ["20"]})), tmp_path)
    text = pivot(saved_records(experiment, tmp_path), planned=published_columns(experiment, table), **table)
    assert [cell.strip() for cell in text.splitlines()[-1].split("|")[2:-1]] == ["– (9)", "20 (19)"]


@pytest.mark.parametrize("name", config_files("experiment"))
def test_every_experiment_fits_its_task(name):
    experiment = read_experiment(name)
    signature, swept = inspect.signature(pkgutil.resolve_name(experiment["task"])), list(jobs(experiment))
    assert swept and all(signature.bind(**job) for job in swept)
    assert all(pivot([], **table).startswith("|") for table in experiment["tables"].values())
