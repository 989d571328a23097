title: Gaps of 30 frames in a Lorenz system
task: gpdm_torch.evaluation.tasks.dynamics.lorenz_gaps
sweep:
  - {seed: [0, 1, 2], algo: [gpssm]}
  - {seed: [0], algo: [gpssm], settings: [{steps: 0}]}
  - {seed: [0], algo: [map_plus, auto, spline]}
tables:
  error and coverage: {rows: method, metric: [rmse, coverage_90], spread: seed}
