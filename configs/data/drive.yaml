# @package _global_
defaults:
  - override /missing: forecast
data:
  name: drive
  _target_: gpdm_torch.data.dynamics.machine
  which: drive
  controls: input
