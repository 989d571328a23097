title: Wang et al., Table 2 (31 frames missing from new walks)
task: gpdm_torch.evaluation.tasks.gpdm.held_out_walks
fixed: {protocol: wang_table2}
# T.MAP keeps the paper's rounds and samples, with shorter moves and M-steps. At the full counts it takes hours.
sweep: # on complete data each learner equals its ⁺ form, and the paper's fill is CM
  - {algo: [map, balanced, balanced_plus, fix_alpha, tmap], shifts: [[1, 5, 10]]}
  - {algo: [knn], settings: [{form: objective}]}
  - {algo: [spline]}
  - &paper {algo: [map, balanced, fix_alpha], preset: [paper]}
  - {<<: *paper, algo: [tmap], settings: [{em.leapfrog: 8, em.updates: 1}]}
tables:
  mean error, preset=paper: &table0
    where: {preset: paper}
    rows: method
    columns: walk
    metric: mean_error
    average: true
    published:
      map: [58.06, 48.51, 72.28, 57.46, 84.16, 85.58, 87.77, 97.15]
      balanced: [12.15, 37.06, 32.87, 40.40, 65.38, 64.47, 70.05, 72.11]
      fix_alpha: [16.32, 30.95, 73.46, 26.00, 42.41, 56.70, 114.86, 102.12]
      tmap: [20.74, 26.60, 53.13, 23.16, 68.69, 64.43, 72.61, 90.80]
      knn objective: [17.88, 33.99, 47.26, 30.89, 75.28, 65.93, 90.57, 83.14]
      spline: [62.98, 67.35, 100.10, 64.27, 90.83, 93.45, 139.75, 128.01]
  mean error, defaults: {<<: *table0, where: {preset: null}}
  coverage and time, preset=paper: &table1
    where: {preset: paper}
    rows: method
    metric: [coverage_90, seconds]
  coverage and time, defaults: {<<: *table1, where: {preset: null}}
