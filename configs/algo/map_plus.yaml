defaults: [gplvm, _self_]
name: map_plus
_target_: gpdm_torch.models.gpdm.gpdm.GPDM
dynamics:
  _target_: gpdm_torch.models.gpdm.dynamics.Dynamics
  kernel: linear_rbf # or linear, rbf, or any GPyTorch kernel by _target_
  alpha: [0.9, 1.0, 0.1, 2.718281828459045] # RBF scale and inverse width, linear scale, noise precision; each for a kernel that has it by name
  order: 1 # past states that the next one depends on
  velocity: false # predict the change of state
  fixed: false # keep alpha as given
  balanced: false # weigh the dynamics by channels / latent_dim
mean_prediction: ${.presets.${.preset}.mean_prediction} # anchored to the learned paths, or free
presets:
  default: {mean_prediction: anchored}
  paper: {mean_prediction: free}
