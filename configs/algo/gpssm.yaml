name: gpssm
_target_: gpdm_torch.models.gpssm.model.GPSSM
latent_dim: null # of the state, which may exceed the number of channels. By default 4, or 3 for one channel
control_history: 8 # frames of controls that the transition sees, which covers a machine's delay
inducing_points: 32 # of the transition, and of the map to the channels
kernel: rbf # of the transition: rbf, matern, or any GPyTorch kernel by _target_
emission_kernel: rbf # the same for the map to the channels
steps: 240 # of the optimiser. With 0 the model stays at its start
learning_rate: 0.02
batch_size: 12 # windows in a batch, on each device
paths: 16 # simulated from each window
context: null # frames of a window that are filtered. By default 3, or up to 6 with few channels
horizon: null # frames of a window that are simulated. By default 32 to 48, by the data's time scale
validation_share: null # of the data, which training leaves out. By default 0.1, or 0 under 2,000 frames
validate_every: 20 # steps
smoothing_passes: 3 # of the filter in a fill, each linearised at the result of the one before
