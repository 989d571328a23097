import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpdm_torch.gp.jerk import least_jerk


@given(st.integers(4, 20), st.integers(0, 999), st.booleans())
def test_it_equals_the_dense_solution(frames, seed, holds_some):
    random = np.random.default_rng(seed)
    values, stiffness = random.normal(size=(frames, 2)), random.integers(0, 9, frames - 3).astype(float)
    free = np.unique(random.integers(0, frames, frames // 2)) if holds_some else np.arange(frames)
    firmness = 0.1 + random.random(len(free))
    differences = np.diff(np.eye(frames), 3, axis=0)
    penalty = differences.T @ (stiffness[:, None] * differences)
    shift = np.linalg.solve(penalty[free][:, free] + np.diag(firmness), -penalty[free] @ values)
    found = least_jerk(values, stiffness, firmness, free if holds_some else None)
    np.testing.assert_allclose(found, values[free] + shift, atol=1e-8)
