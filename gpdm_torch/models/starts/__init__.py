"""Where a latent variable model starts. Its objective has many local optima, so this decides much of the result."""
