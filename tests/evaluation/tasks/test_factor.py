import pytest

from gpdm_torch.evaluation.experiment import jobs, read_experiment
from gpdm_torch.evaluation.tables import pivot
from gpdm_torch.evaluation.tasks.factor import complete_segments


@pytest.mark.parametrize("name", ["korkinof_hdm05", "korkinof_robot"])
def test_every_table_can_be_made_from_the_tasks_records(name):
    experiment = read_experiment(name)
    job = next(jobs(experiment, {"algo": ["interp"]})) | {"data": "synthetic_walk"}
    records = [job | record for record in complete_segments(**job)]
    assert [(record["action"], record["ratio"]) for record in records] == [("all", 1.0), ("walk", 1.0)]
    assert "interp | 1.0" in [pivot(records, **table) for table in experiment["tables"].values()][1]


def test_on_the_robot_multi_gpds_beats_interpolation_and_an_action_alone_has_the_same_masks(data_dir):
    together = complete_segments("robot", "multi_gpds", 0.6, 7, steps=1, factors=16)
    [alone] = complete_segments("robot", "interp", 0.6, 7, alone="pouring")
    assert together[0]["ratio"] < 0.65 and 0.75 < together[0]["coverage_90"] < 0.97
    assert (together[-1]["action"], together[-1]["interp_error"]) == ("pouring", alone["error"])


def test_several_actions_alone_are_scored_together_and_apart(data_dir):
    both, *each = complete_segments("hdm05", "interp", 0.5, 0, alone="hopBothLegs1hops+kickLFront1Reps")
    assert [record["action"] for record in each] == ["hopBothLegs1hops", "kickLFront1Reps"]
    assert each[0]["error"] < both["error"] < each[1]["error"]
