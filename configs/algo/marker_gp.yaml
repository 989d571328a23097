# A marker from its most rigid neighbours, in coordinates that move with them. A member of auto.
name: marker_gp
_target_: gpdm_torch.models.auto.marker.MarkerGP
neighbours: 14 # markers that serve as inputs
local_frames: 2 # whose estimates are combined
examples: 128 # frames that each gap's regression learns from
fit_steps: 4 # of the kernels' weights
share_weights: true # fit them in the best local frame, for a marker's first gaps only; false is slower
carry: true # a marker that only another sequence shows, in one posture, moves rigidly with those around it
bundle: true # a marker's small gaps share one smaller regression; false is slower
revisit: true # fill a gap again once a near marker's longer gap, which overlaps it, is filled
