# @package _global_
defaults:
  - override /missing: forecast
data:
  name: ballbeam
  _target_: gpdm_torch.data.dynamics.machine
  which: ballbeam
  controls: input
