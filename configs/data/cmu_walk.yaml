# @package _global_
defaults:
  - override /missing: s3
data:
  name: cmu_walk
  _target_: gpdm_torch.data.cmu.poses
  trials: [07_01 1-2-260]
  test: {trials: [07_02 1-2-260]}
  window: {frames: [50, 100], channels: [1, 38]}
