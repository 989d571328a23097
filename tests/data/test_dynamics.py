"""The benchmarks of learned dynamics, and their simple methods."""

import numpy as np
import pytest

import gpdm_torch as gt
from gpdm_torch.data import dynamics
from gpdm_torch.evaluation.simple_forecasts import simple_forecasts
from gpdm_torch.evaluation.tasks.dynamics import forecast


@pytest.mark.parametrize(
    ("task", "error"),
    [
        ("mocap_09 50", 9.62),
        ("mocap_39 100", 26.80),
        ("mocap_35_centred", 8.32),
        ("actuator", 0.659),
        ("ballbeam", 1.164),
        ("drive", 1.070),
        ("dryer", 0.138),
        ("furnace", 0.355),
    ],
)
@pytest.mark.filterwarnings("ignore:.*simulated paths leave")
def test_the_simple_methods_have_their_known_errors(data_dir, task, error):
    assert forecast("gpssm", task, {"steps": 0, "inducing_points": 4})[1]["error"] == pytest.approx(error, rel=0.005)


def test_the_simple_methods_continue_a_sine_with_gaps():
    wave = np.sin(np.arange(260) * np.pi / 10)[:, None]
    found = simple_forecasts([wave[:200]], [wave[:200]], [60])
    for name in ("nearest five", "linear"):
        np.testing.assert_allclose(found[name][0], wave[200:], atol=1e-6)
    wave[50:53] = np.nan
    assert all(np.isfinite(own[0]).all() for own in simple_forecasts([wave], [wave], [5]).values())


def test_the_lorenz_system_follows_its_equations():
    x, y, _ = dynamics.lorenz(frames=200, step=0.001, noise=0)[0].values.T
    np.testing.assert_allclose(np.gradient(x, 0.001)[1:-1], 10 * (y - x)[1:-1], atol=0.05)


def test_a_machine_is_standardised_by_its_first_half_and_a_damaged_file_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("GPDM_DATA", str(tmp_path))
    file = tmp_path / "dynamics" / "dryer.dat"
    file.parent.mkdir()
    file.write_text("1 10\n3 30\n5 0\n7 0\n")
    assert dynamics.machine("dryer")[0].values.tolist() == [[-1, -1], [1, 1], [3, -2], [5, -2]]
    file.write_text("<html>Not found</html>")
    with pytest.raises(gt.GpdmError, match=r"dryer\.dat is damaged.*Get it again"):
        dynamics.machine("dryer")
