# Variational Bayesian matrix completion: the factor model with no notion of time. The other priors build on this file.
name: vbmc
_target_: gpdm_torch.models.factor.model.FactorModel
prior:
  _target_: gpdm_torch.models.factor.priors.Spherical
loadings:
  _target_: gpdm_torch.models.factor.loadings.Ard
preset: default
presets:
  default: {frames: 40, refine: true, start: principal, steps: 4, kernel_iterations: 6}
  paper: {frames: 70, refine: false, start: random, steps: 10, kernel_iterations: 10}
factors: 64 # at most; no more than one for each sequence is used
frames: ${.presets.${.preset}.frames} # of the common grid, at most
scaling: total # one standard deviation for all channels; `channel` suits mixed units
constant_channels: ignore # those that do not vary stay out of the likelihood; or keep
refine: ${.presets.${.preset}.refine} # refit the loadings, interpolate the residuals and calibrate the error bars
inference: closed_form # hybrid: Pyro fits what has no closed form; svi: Pyro fits everything
start: ${.presets.${.preset}.start} # principal components of the interpolated data, or random
steps: ${.presets.${.preset}.steps}
sweeps: 5 # of the closed-form updates in a step
solver_steps: 3 # conjugate-gradient steps for the factors' means in a sweep
kernel_iterations: ${.presets.${.preset}.kernel_iterations} # gradient steps for the kernels in a step
svi_iterations: 50 # in a step of svi
learning_rate: 0.003 # of svi
