# The factor model with a Gaussian process over time on each factor.
defaults: [vbmc, _self_]
name: multi_gp
prior:
  _target_: gpdm_torch.models.factor.gp_priors.GaussianProcess
  inducing: 16 # points for each factor
  kernel: null # any GPyTorch kernel over time, of which each factor gets a copy; null is a squared exponential
