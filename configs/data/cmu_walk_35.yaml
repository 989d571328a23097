# @package _global_
defaults:
  - override /missing: s3
data:
  name: cmu_walk_35
  _target_: gpdm_torch.data.cmu.poses
  trials: [35_01 55-4-338]
  test: {trials: [35_02 55-4-338]}
  window: {frames: [41, 60], channels: [7, 31]}
