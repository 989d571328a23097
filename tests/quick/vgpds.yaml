latent_dim: 3
inducing: 12
steps: 2
iterations: 5
impute_iterations: 4
trials: 0
