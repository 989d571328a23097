title: Zhao & Sun, Table 1, with T.MAP at the paper's full counts on the first window
task: gpdm_torch.evaluation.tasks.gpdm.training_gaps
fixed: {preset: paper}
sweep: # each job evaluates the objective about 160,000 times
  - algo: [tmap_plus, tmap]
    data: [cmu_walk, cmu_walk_35, cmu_run, cmu_golf, cmu_four_walkers]
tables:
  RMSE:
    rows: algo
    columns: data
    metric: rmse
    average: true
    published:
      tmap: [14.91, 6.89, 23.15, 14.90, 12.15]
      tmap_plus: [15.37, 6.62, 18.00, 14.68, 10.77]
