# @package _global_
defaults:
  - override /missing: forecast
data:
  name: actuator
  _target_: gpdm_torch.data.dynamics.machine
  which: actuator
  controls: input
