steps: 2
validate_every: 1
inducing_points: 12
horizon: 6
paths: 4
batch_size: 4
smoothing_passes: 2
