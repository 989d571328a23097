"""Every setting changes an answer, or says that it cannot."""

import numpy as np
import pytest

import gpdm_torch as gt
from gpdm_torch.config import algo_config

OTHER = {
    "motion": "discrete",
    "styles": 2,
    "forgetting": 0.7,
    "carry": False,
    "carry_in_forecast": True,
    "rounds": 1,
    "phase_noise": 0.3,
    "speed_noise": 0.3,
    "particles": 50,
    "style_noise": 2.0,
    "rate": 1.0,
    "ridge": 1.0,
    "components": 2,
    "grid": 4,
}


@pytest.mark.parametrize("algo", ["stylistic", "particle_filter", "rls", "rbf_pca"])
def test_every_setting_takes_effect(algo, walks):
    def answers(**settings):
        model, past = gt.fit(walks[:3], algo, **settings), walks[3].values[:12]
        stream = model.stream()
        for frame in past:
            stream.update(frame)
        return np.r_[stream.predict(3).mean, model.forecast(past, 3).mean]

    usual = answers()
    np.testing.assert_array_equal(answers(), usual)
    for key in algo_config(algo).keys() - {"name", "_target_"}:
        assert not np.allclose(answers(**{key: OTHER[key]}), usual), key


def test_more_styles_or_components_than_the_data_holds_are_reported(walks):
    with pytest.warns(gt.GpdmWarning, match="styles=9 acts as 2"):
        gt.fit(walks[:2], "stylistic", styles=9)
    with pytest.warns(gt.GpdmWarning, match="has only 2 of them"):
        gt.fit(walks[0].values[:, -2:], "rbf_pca", components=4, grid=3)
