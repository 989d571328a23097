# @package _global_
defaults:
  - override /missing: s3
data:
  name: cmu_run
  _target_: gpdm_torch.data.cmu.poses
  trials: [35_18 1-2-160]
  test: {trials: [35_19 1-2-160]}
  window: {frames: [21, 50], channels: [23, 48]}
