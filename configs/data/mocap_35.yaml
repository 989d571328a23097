# @package _global_
defaults:
  - override /missing: forecast
data:
  name: mocap_35
  _target_: gpdm_torch.data.dynamics.motions
  subject: '35'
  split: train
  frames: 250 # from the start of each training sequence
  test: {split: test, frames: null}
  window: {given: 1}
