import numpy as np
import pytest
from scipy.spatial.distance import cdist

import gpdm_torch as gt
from gpdm_torch.data import walker
from gpdm_torch.viz.body import body_of
from gpdm_torch.viz.result import as_results
from gpdm_torch.viz.rigs import rig_of

ARM = """HIERARCHY
ROOT shoulder {
  OFFSET 9 9 9
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT elbow
  {
    OFFSET 2 0 0
    CHANNELS 3 Xrotation Yrotation Zrotation
    End Site
    {
      OFFSET 1 0 0
    }
  }
}
MOTION
Frames: 2
Frame Time: 0.01
1 2 3 90 0 0 0 0 0
0 0 0 0 0 0 90 0 90
"""


@pytest.fixture
def arm(tmp_path):
    (tmp_path / "arm.bvh").write_text(ARM)
    return gt.read(tmp_path / "arm.bvh")


def test_a_bvh_arm_by_hand(arm):
    expected = [[[1, 2, 3], [1, 4, 3], [1, 5, 3]], [[0, 0, 0], [2, 0, 0], [2, 0, 1]]]
    np.testing.assert_allclose(rig_of(arm).locate(arm.values), expected, atol=1e-12)


def test_a_bvh_body_stands_where_its_acclaim_twin_does(tmp_path):
    walk = walker.walk(frames=5, fps=30)
    gt.write(walk, tmp_path / "walk.bvh")
    twin = gt.read(tmp_path / "walk.bvh")
    poses = zip(rig_of(twin).locate(twin.values), walk.skeleton.positions(walk.values, walk.channels), strict=True)
    for ours, theirs in poses:
        assert max(cdist(ours, theirs).min(axis).max() for axis in (0, 1)) < 1e-4


def test_an_unsure_angle_moves_the_end_of_its_bone_by_the_arc(arm):
    values, std = arm.values.copy(), np.zeros(arm.values.shape)
    values[0, 8], std[0, 8] = np.nan, 2.0
    [result] = as_results([arm.with_values(values)], [gt.Estimate(arm.values, std)], None)
    body = body_of(result, np.arange(2))
    assert body.point_of((6, 7, 8)) == 2
    assert body.filled.tolist() == [[False, False, True], [False] * 3]
    np.testing.assert_allclose(np.linalg.norm(body.std, axis=-1), [[0, 0, np.radians(2)], [0, 0, 0]], atol=1e-4)


@pytest.mark.parametrize(("way", "groups"), [(100, [-1, 0, 0, 0]), (0.5, [0, 0, 0, 0])])
def test_a_still_marker_is_scenery_only_beside_a_subject_who_travels(way, groups):
    positions = 5 * np.eye(4, 3) + np.linspace(0, way, 30)[:, None, None] * np.array([0, 1, 1, 1])[:, None]
    points = tuple((i, i + 1, i + 2) for i in range(0, 12, 3))
    recording = gt.Recording(positions.reshape(30, -1), list("abcdefghijkl"), points=points)
    [result] = as_results([recording], [gt.Estimate(recording.values, None)], None)
    assert body_of(result, np.arange(30)).groups.tolist() == groups
