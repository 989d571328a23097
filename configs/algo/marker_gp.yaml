# A marker from its most rigid neighbours, in coordinates that move with them. A member of auto.
name: marker_gp
_target_: gpdm_torch.models.auto.marker.MarkerGP
neighbours: 14 # markers that serve as inputs
local_frames: 2 # whose estimates are combined
examples: 128 # frames that each gap's regression learns from
fit_steps: 4 # of the kernels' weights
