from pathlib import Path

import numpy as np
import pytest

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.data.pose import cut, to_pose
from tests.simulated_device import simulated_device
from tests.zoo import quick_fit


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "walk.ckpt"
    quick_fit(walker.poses(frames=70, fps=30), "map_plus").save(path)
    return path


def test_generate_writes_the_same_motion_in_each_format(command, checkpoint):
    expected = gt.load(checkpoint).generate(12)
    for name in ("walk.csv", "walk.npy", "walk.amc"):
        assert command("generate", checkpoint, "--frames", 12, "-o", name)[0] == 0
    np.testing.assert_allclose(np.load("walk.npy"), expected)
    table, motion = gt.read("walk.csv"), gt.read("walk.amc")
    np.testing.assert_allclose(table.values, expected, rtol=1e-6)
    assert motion.skeleton.bones == walker.skeleton().bones and len(motion.channels) == 62
    pose = to_pose(motion)
    order = [pose.channels.index(name) for name in table.channels]
    np.testing.assert_allclose(pose.values[:-1, order], expected[:-1], atol=1e-4)


def test_both_commands_compute_on_the_device(command, checkpoint, monkeypatch):
    run, places = gt.Model._run, []
    monkeypatch.setattr(gt.Model, "_run", lambda self, *a, **k: places.append(self.device) or run(self, *a, **k))
    with simulated_device() as device:
        assert command("generate", checkpoint, "--frames", 6, "--device", device)[0] == 0
        assert command("forecast", checkpoint, "generated.csv", "--frames", 2, "--device", device)[0] == 0
    assert places == [device, device]


def test_samples_get_numbered_files(command, checkpoint):
    assert command("generate", checkpoint, "--frames", 5, "--samples", 2, "--start", "0.5,0,-1", "--seed", 3)[0] == 0
    expected = gt.load(checkpoint).generate(5, 2, 3, start=[0.5, 0, -1])
    np.testing.assert_allclose([gt.read(f"generated_{i}.csv").values for i in (1, 2)], expected, rtol=1e-6)


def test_forecast_takes_a_raw_amc_at_a_higher_rate_and_goes_on_from_its_root(command, checkpoint):
    gt.write(walker.walk(frames=161, fps=120, seed=1), "past.amc")
    Path("past.asf").write_text(walker.skeleton().text)
    assert command("forecast", checkpoint, "past.amc", "--frames", 6, "-o", "next.amc", "--std", "std.npy")[0] == 0
    past, following = gt.read("past.amc"), gt.read("next.amc")
    pose, model = to_pose(cut(past, step=4)), gt.load(checkpoint)
    expected = model.forecast(pose.values[:, [pose.channels.index(c) for c in model.layout.channels]], 6)
    np.testing.assert_allclose(np.load("std.npy"), expected.std)
    assert 0 < following.values[0, 2] - past.values[-1, 2] < 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["generate", "--frames", -2], "frames must be"),
        (["generate", "--start", "1,2"], "1 × 3"),
        (["generate", "--style", "jog"], "Unknown option"),
        (["generate", "-o", "walk.mp4"], ".csv, .npy, .amc"),
        (["generate", "--device", "abacus"], "not available"),
        (["forecast", "past.csv", "--device", "abacus"], "not available"),
        (["forecast", "--stream", "--device", "cuda"], "on the CPU"),
        (["forecast"], "nothing to continue"),
        (["forecast", "absent.csv"], "absent.csv"),
        (["forecast", "past.csv", "-o", "past.csv"], "overwritten"),
        (["forecast", "--stream"], "cannot stream"),
    ],
)
def test_bad_input_is_one_line(command, checkpoint, arguments, message):
    status, _, errors = command(arguments[0], checkpoint, *arguments[1:])
    assert status == 1 and message in errors and len(errors.splitlines()) == 1
    assert not list(Path().iterdir())
