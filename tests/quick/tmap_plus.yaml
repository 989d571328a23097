steps: 1
impute_iterations: 10
iterations: 4
em: {warm_up: 1, rounds: 1, samples: 3, updates: 1, burn_in: 2, leapfrog: 2, mode_iterations: 2}
trials: 0
