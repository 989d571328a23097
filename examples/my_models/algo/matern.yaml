defaults: [map_plus, _self_]
name: matern
kernel:
  _target_: gpytorch.kernels.MaternKernel
  nu: 1.5
