import shutil

import pytest

from gpdm_torch import config
from gpdm_torch.evaluation import fingerprint
from gpdm_torch.evaluation.experiment import result_path, run_job, saved_records

TASKS = "gpdm_torch.evaluation.tasks"


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Writes a module of a user's own, and forgets what was read, as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(name, text):
        (tmp_path / f"{name}.py").write_text(text)
        fingerprint._source.cache_clear()

    return write


def test_a_result_outlives_comments_but_not_a_change_in_what_its_task_imports(tmp_path, edit):
    edit("own_helper", "def double(a):\n    return 2 * a\n")
    edit("own_task", "def task(a):\n    from own_helper import double\n    return {'value': double(a)}\n")
    experiment = {"name": "x", "task": "own_task.task", "sweep": [{"a": [3]}]}
    run_job(experiment, {"a": 3}, tmp_path)
    edit("own_helper", '"""Words."""\n\ndef double(a):\n    """More."""\n    return (2 * a)  # why\n')
    assert saved_records(experiment, tmp_path) == [{"a": 3, "value": 6}]
    edit("own_helper", "def double(a):\n    return 3 * a\n")
    assert saved_records(experiment, tmp_path) == []
    assert saved_records(experiment, tmp_path, stale=True) == [{"a": 3, "value": 6}]


def test_a_job_depends_on_its_own_algorithm_and_on_those_that_its_task_names():
    modules, configs = fingerprint.dependencies(f"{TASKS}.gpdm.training_gaps", {"algo": "map", "data": "cmu_run"})
    assert {"algo/map", "algo/nearest", "algo/auto", "data/cmu_run"} <= set(configs)  # a GPDM starts from auto
    assert {f"gpdm_torch.{name}" for name in ("models.gpdm.dynamics", "gp.kernels", "data.cmu")} <= set(modules)
    unrelated = ("gpdm_torch.models.stylistic", "gpdm_torch.viz", "torch")
    assert not [name for name in modules if name.startswith(unrelated)]


def test_an_inherited_setting_changes_the_key_of_its_heirs_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CONFIG_DIR", shutil.copytree(config.CONFIG_DIR, tmp_path / "configs"))
    experiment = {"name": "x", "task": f"{TASKS}.gpdm.training_gaps"}

    def paths():
        return [result_path(experiment, {"algo": algo}, tmp_path) for algo in ("map", "vbmc")]

    before = paths()
    with (tmp_path / "configs/algo/gplvm.yaml").open("a") as file:
        file.write("another_setting: 1\n")
    assert [old == new for old, new in zip(before, paths(), strict=True)] == [False, True]
