title: Zhao & Sun, Table 1 (a block missing from the training data)
task: gpdm_torch.evaluation.tasks.gpdm.training_gaps
# T.MAP keeps the paper's rounds and samples, with shorter moves and M-steps. zhao_table1_full has the full counts.
sweep:
  - &nine
    algo: [nearest]
    data: [cmu_walk, cmu_walk_35, cmu_run, cmu_golf, cmu_four_walkers]
    frame_shift: [0, 1, 2]
    channel_shift: [0, 1, 2]
  - {<<: *nine, algo: [map, map_plus], preset: [paper]}
  # The other rows have the three windows of the diagonal.
  - &first {<<: *nine, algo: [fix_alpha, fix_alpha_plus, balanced, balanced_plus], preset: [paper], frame_shift: [0], channel_shift: [0]}
  - &second {<<: *first, frame_shift: [1], channel_shift: [1]}
  - &third {<<: *first, frame_shift: [2], channel_shift: [2]}
  - {<<: *first, algo: [tmap, tmap_plus], settings: &short [{em.leapfrog: 8, em.updates: 1}]}
  - {<<: *second, algo: [tmap, tmap_plus], settings: *short}
  - {<<: *third, algo: [tmap, tmap_plus], settings: *short}
  - &defaults {<<: *nine, algo: [map_plus, fix_alpha_plus, balanced_plus, tmap_plus], frame_shift: [0], channel_shift: [0]}
  - {<<: *defaults, frame_shift: [1], channel_shift: [1]}
  - {<<: *defaults, frame_shift: [2], channel_shift: [2]}
tables:
  RMSE, preset=paper: &table0
    where: {preset: paper}
    rows: algo
    columns: data
    metric: rmse
    average: true
    published:
      nearest: [15.72, 7.24, 40.70, 24.06, 14.00]
      map: [15.72, 6.57, 33.87, 20.76, 17.34]
      fix_alpha: [15.34, 6.42, 35.17, 19.48, 17.81]
      balanced: [14.45, 5.97, 27.01, 17.07, 13.47]
      tmap: [14.91, 6.89, 23.15, 14.90, 12.15]
      map_plus: [14.33, 6.26, 24.99, 12.80, 13.91]
      fix_alpha_plus: [15.34, 6.08, 28.92, 15.27, 16.69]
      balanced_plus: [14.38, 6.51, 26.68, 16.06, 15.43]
      tmap_plus: [15.37, 6.62, 18.00, 14.68, 10.77]
  RMSE, defaults: {<<: *table0, where: {preset: null}}
  −LP, preset=paper: &table1
    where: {preset: paper}
    rows: algo
    columns: data
    metric: minus_lp
    published:
      map: [59.89, 2.50, 3.00, 0.66, 9.59]
      fix_alpha: [88.70, 2.00, 3.32, 0.48, 6.13]
      balanced: [5.42, 0.57, 0.31, 0.22, 0.24]
      tmap: [19.79, 2.57, 1.74, 1.74, 10.19]
      map_plus: [3.71, 0.07, 0.27, 0.14, 2.72]
      fix_alpha_plus: [2.49, 0.10, 0.42, 0.16, 2.07]
      balanced_plus: [1.47, 0.27, 0.26, 0.17, 0.19]
      tmap_plus: [4.38, 0.37, 0.20, 0.34, 2.44]
  −LP, defaults: {<<: *table1, where: {preset: null}}
  coverage and time, preset=paper: &table2
    where: {preset: paper}
    rows: algo
    metric: [coverage_90, seconds]
  coverage and time, defaults: {<<: *table2, where: {preset: null}}
