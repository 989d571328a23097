title: Wang et al., Table 2, by the state-space model
task: gpdm_torch.evaluation.tasks.gpdm.held_out_walks
fixed: {protocol: wang_table2}
sweep:
  - {seed: [0, 1, 2], algo: [gpssm]}
  - {seed: [0], algo: [gpssm], settings: [{steps: 0}]}
tables:
  mean error: {rows: method, columns: walk, metric: mean_error, average: true}
  coverage: {rows: method, metric: [coverage_90]}
