# @package _global_
defaults:
  - override /missing: forecast
data:
  name: mocap_09
  _target_: gpdm_torch.data.dynamics.motions
  subject: '09'
  split: train
  frames: 50 # from the start of each training sequence
  test: {split: test, frames: null}
  window: {given: 1}
