# Multi-GPDS (Korkinof & Demiris): the factor model with a Gaussian process dynamical system on each factor.
defaults: [multi_gp, _self_]
name: multi_gpds
inference: hybrid
prior:
  _target_: gpdm_torch.models.factor.gp_priors.DynamicalSystem
  latent_dim: 1 # of each factor's covariates
  kernel: null # any GPyTorch kernel over the covariates; null is a squared exponential
  time_kernel: null # any GPyTorch kernel for the covariates over time; null is a squared exponential and a bias
  searches: 1 # this many of the first steps end with a search for better covariates
