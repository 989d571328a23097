title: Samples of 600 frames that keep going
task: gpdm_torch.evaluation.tasks.dynamics.keeps_going
sweep:
  - {seed: [0, 1, 2], algo: [gpssm], trial: &trials [07_01 1-2-300, 16_21 1-2-300, 35_18 1-1-160]}
  - {seed: [0], algo: [gpssm], settings: [{steps: 0}], trial: *trials}
  - {seed: [0], algo: [map_plus], trial: *trials}
tables:
  share that keeps going: {rows: method, columns: trial, metric: going, average: true}
