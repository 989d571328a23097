# Matrix completion by fixed-point continuation.
name: fpc
_target_: gpdm_torch.models.factor.nuclear.FixedPointContinuation
threshold: 0.001 # the final μ, relative to the norm of the data
iterations: ${.presets.${.preset}.iterations}
preset: default
presets:
  default: {frames: 40, refine: true, iterations: 50}
  paper: {frames: 70, refine: false, iterations: 1000}
factors: 64 # at most; no more than one for each sequence is used
frames: ${.presets.${.preset}.frames} # of the common grid, at most
scaling: total # one standard deviation for all channels; `channel` suits mixed units
refine: ${.presets.${.preset}.refine} # refit the loadings, interpolate the residuals and calibrate the error bars
