# @package _global_
defaults:
  - override /missing: s3
data:
  name: cmu_four_walkers
  _target_: gpdm_torch.data.cmu.poses
  trials: [35_02 55-4-338, 10_04 222-4-499, 12_01 22-4-328, 16_15 62-4-342]
  test: {trials: [35_03 1-4-200, 12_02 1-4-200, 16_21 1-4-200, 12_03 1-4-200, 07_01 1-4-200, 07_02 1-4-200, 08_01 1-4-200, 08_02 1-4-200]}
  window: {frames: [16, 40], channels: [1, 38]}
