# Matrix completion by singular value thresholding.
name: svt
_target_: gpdm_torch.models.factor.nuclear.SingularValueThresholding
threshold: 4.0 # τ, relative to the norm of the data
iterations: ${.presets.${.preset}.iterations}
preset: default
presets:
  default: {frames: 40, refine: true, iterations: 100}
  paper: {frames: 70, refine: false, iterations: 1000}
factors: 64 # at most; no more than one for each sequence is used
frames: ${.presets.${.preset}.frames} # of the common grid, at most
scaling: total # one standard deviation for all channels; `channel` suits mixed units
refine: ${.presets.${.preset}.refine} # refit the loadings, interpolate the residuals and calibrate the error bars
