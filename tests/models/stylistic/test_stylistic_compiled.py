"""The compiled loops against dense formulas."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

from gpdm_torch.errors import GpdmError
from gpdm_torch.models.stylistic import online, prediction
from gpdm_torch.models.stylistic.frames import weigh
from gpdm_torch.models.stylistic.observation import SEARCH_PHASES


def test_costs_are_students_however_many_errors_are_wild():
    random = np.random.default_rng(0)
    errors, noise = random.normal(size=(3, 200)) * [[0.1], [1], [1e6]], random.uniform(0.1, 1, 200)
    errors[:, ::7] = np.nan
    student = stats.t(4, scale=np.sqrt(noise))
    precision, costs = weigh(errors, noise, 0.5)
    np.testing.assert_allclose(costs, 0.5 * np.nansum(student.logpdf(0) - student.logpdf(errors), 1))
    slope = (student.logpdf(errors * (1 - 1e-4)) - student.logpdf(errors * (1 + 1e-4))) / (2e-4 * errors)
    np.testing.assert_allclose(precision, np.nan_to_num(0.5 * slope / errors), rtol=1e-3)


def test_the_variance_of_a_style_is_the_dense_quadratic_form(model):
    observation, random = model.observation, np.random.default_rng(0)
    phases, styles, roots = random.uniform(-1, 2, 5), random.normal(size=(5, 4)), random.normal(size=(5, 4, 9))
    precisions, bases = roots @ roots.swapaxes(1, 2), observation.at(phases)[0]
    mean, variance = observation.moments(phases, np.zeros(5), styles, precisions)
    np.testing.assert_allclose(mean, np.einsum("tj,tjd->td", styles, bases))
    np.testing.assert_allclose(variance, np.einsum("tjd,tjk,tkd->td", bases, np.linalg.inv(precisions), bases))


def test_the_search_finds_a_frames_phase_and_its_ridge_style(model):
    observation = model.observation
    bases = observation.at(SEARCH_PHASES)[0][20]
    codes = np.array([1.0, 0.5, -0.5, 0.0]) @ bases
    codes[::5] = np.nan
    costs, styles = observation.search(codes)
    weighted, prior = (
        bases * np.isfinite(codes) * observation.frame_weight / observation.noise,
        observation.style_std**-2,
    )
    right = weighted @ np.nan_to_num(codes) + prior * observation.style_mean
    np.testing.assert_allclose(styles[20], np.linalg.solve(weighted @ bases.T + np.diag(prior), right))
    assert costs.argmin() == 20


def test_a_stream_compiles_nothing_once_it_is_made(model, walks):
    stream = model.stream()
    functions = [f for module in (online, prediction) for f in vars(module).values() if hasattr(f, "signatures")]
    before = [len(function.signatures) for function in functions]
    for frame in [np.full(50, np.nan), *np.asfortranarray(walks[0].values, np.float32)]:
        stream.update(frame)
        stream.predict(3)
    assert functions and [len(function.signatures) for function in functions] == before


def test_a_pickled_stream_goes_on_alike(model, walks):
    stream = model.stream()
    stream.update(walks[0].values[0])
    twin = pickle.loads(pickle.dumps(stream))
    for frame in walks[0].values[1:9]:
        stream.update(frame)
        twin.update(frame)
    np.testing.assert_array_equal(stream.predict().mean, twin.predict().mean)


@pytest.mark.parametrize("name", ["bases", "noise", "persistence", "style_std", "centre"])
def test_arrays_that_do_not_fit_never_reach_compiled_code(model, name):
    damaged = copy.deepcopy(model)
    setattr(damaged, name, model.get_buffer(name)[:-1])
    with pytest.raises(GpdmError, match="damaged"):
        damaged.stream()
