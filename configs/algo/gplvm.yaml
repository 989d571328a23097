name: gplvm
_target_: gpdm_torch.models.gpdm.gplvm.GPLVM
latent_dim: 3
gaps: marginalise # or reconstruct: fill them with the model's mean before each step
kernel: rbf # of the map to poses; or any GPyTorch kernel by _target_
scale_prior: 1000.0 # σ of the half-normal prior on W
max_frames: 4000 # more are refused: memory grows with the square, and time with the cube
optimiser: ${.presets.${.preset}.optimiser} # lbfgs or scg
steps: ${.presets.${.preset}.steps} # I: updates of W
iterations: ${.presets.${.preset}.iterations} # J: the optimiser's iterations in each step
impute_iterations: ${.presets.${.preset}.impute_iterations} # for the latents of a new sequence
start: ${.presets.${.preset}.start} # of the latents: auto, matched, paper, or your own, as frames × latent_dim
bridge: passage # with start=paper, a new sequence's latents first cross lost frames along a learned passage, or by a spline
constant_channels: ignore # those that do not vary stay out of the objective; the authors' code would keep them
refill: ${.presets.${.preset}.refill} # with gaps=reconstruct, the mean rests on the observed values (masked) or on all (filled)
deviation: ${.presets.${.preset}.deviation} # from the learned map, in predictions: fitted to each channel, true (fixed) or false
trials: 4 # with deviation=fitted, the trial gaps that calibrate the error bars; 0 skips them
preset: default
presets:
  default: {optimiser: lbfgs, steps: 6, iterations: 10, impute_iterations: 60, start: auto, refill: masked, deviation: fitted}
  paper: {optimiser: scg, steps: 100, iterations: 10, impute_iterations: 500, start: paper, refill: filled, deviation: false}
