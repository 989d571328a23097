# @package _global_
defaults:
  - override /missing: forecast
data:
  name: furnace
  _target_: gpdm_torch.data.dynamics.machine
  which: furnace
  controls: input
