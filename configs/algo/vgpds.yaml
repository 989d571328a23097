name: vgpds
_target_: gpdm_torch.models.vgpds.model.VGPDS
latent_dim: 6 # at most: ARD switches off those that the data do not need
inducing: 60 # inducing points of the map from latents to poses
time_kernel: periodic # or matern, rbf, or any GPyTorch kernel by _target_, over frame numbers
steps: 8 # the first holds the signal-to-noise ratio fixed
iterations: 30 # of L-BFGS in each step
impute_iterations: 40 # of L-BFGS on the latents of a new sequence
max_frames: 2000 # the squared lengths of the sequences may sum to its square
start: ${.presets.${.preset}.start} # of the latents: auto, matched, paper (nearest frames and splines), or your own
deviation: ${.presets.${.preset}.deviation} # from the learned map, in predictions: fitted to each channel, or false
trials: 4 # with deviation=fitted, the trial gaps that calibrate the error bars; 0 skips them
constant_channels: ignore # those that do not vary stay out of the start and the deviation, as of the bound; or keep
preset: default
presets:
  default: {start: auto, deviation: fitted}
  paper: {start: paper, deviation: false}
