# @package _global_
defaults:
  - override /missing: s1
data:
  name: lorenz
  _target_: gpdm_torch.data.dynamics.lorenz
  frames: 1000
  step: 0.02 # the time between two frames
  noise: 0.2
  seed: 0
  window: {frames: [486, 515], channels: [1, 2]}
