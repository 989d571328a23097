# @package _global_
defaults:
  - override /missing: forecast
data:
  name: dryer
  _target_: gpdm_torch.data.dynamics.machine
  which: dryer
  controls: input
