# @package _global_
defaults:
  - override /missing: forecast
data:
  name: mocap_39
  _target_: gpdm_torch.data.dynamics.motions
  subject: '39'
  split: train
  frames: 100 # from the start of each training sequence
  test: {split: test, frames: null}
  window: {given: 1}
