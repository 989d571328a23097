# @package _global_
defaults:
  - override /missing: forecast
data:
  name: mocap_35_centred
  _target_: gpdm_torch.data.dynamics.motions
  subject: 35_centred
  split: train
  frames: null # from the start of each training sequence
  test: {split: test, frames: null}
  window: {given: 3}
