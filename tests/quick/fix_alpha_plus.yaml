steps: 2
impute_iterations: 10
trials: 0
