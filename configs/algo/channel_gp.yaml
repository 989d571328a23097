# Missing channels from those that are seen, and from the rhythm of the motion. A member of auto.
name: channel_gp
_target_: gpdm_torch.models.auto.channel.ChannelGP
examples: 200 # frames that each gap's regression learns from
fit_steps: 3 # of the kernels' weights; more steps overfit short recordings
share_weights: true # fit them for the first gaps of the same channels only; false is slower
short_among_markers: true # false leaves out a marker's short gaps, if other markers are seen in them
constant_channels: ignore # those that do not vary in training are only interpolated, and do not help to fill the others; or keep
