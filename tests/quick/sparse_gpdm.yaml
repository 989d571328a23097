steps: 2
impute_iterations: 10
pseudo_inputs: 20
trials: 0
