title: Walk or run, by log_prob
task: gpdm_torch.evaluation.tasks.dynamics.walk_or_run
fixed:
  training:
    walk: [35_01 1-2-300, 35_02 1-2-300, 35_04 1-2-300]
    run: [35_17 1-2-150, 35_18 1-2-150, 35_19 1-2-150]
  test:
    same subject:
      walk: [35_05 1-2-120, 35_06 1-2-120, 35_08 1-2-120, 35_10 1-2-120]
      run: [35_24 1-2-120, 35_25 1-2-120]
    other subjects:
      walk: [07_01 1-2-120, 07_02 1-2-120, 08_01 1-2-120, 08_02 1-2-120, 12_02 1-2-120, 12_03 1-2-120, 16_15 1-2-120, 16_21 1-2-120]
      run: [02_03 1-2-120, 16_35 1-2-120]
sweep:
  - {seed: [0, 1, 2], algo: [gpssm]}
  - {seed: [0], algo: [gpssm], settings: [{steps: 0}]}
  - {seed: [0], algo: [map_plus]}
tables:
  shares of the trials: {rows: method, metric: [right, beats reversed, beats frozen]}
