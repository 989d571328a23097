title: Zhao & Sun, Table 2 (40 channels missing from new walks)
task: gpdm_torch.evaluation.tasks.gpdm.held_out_walks
fixed: {protocol: zhao_table2}
# T.MAP keeps the paper's rounds and samples, with shorter moves and M-steps. At the full counts it takes hours.
sweep:
  - {algo: [knn], settings: [{form: mean}, {form: objective}]}
  - {algo: [vgpds, sparse_gpdm]}
  - {algo: [balanced_plus], shifts: [[1]]}
  - algo: [map, fix_alpha, balanced, tmap] # on complete data each equals its ⁺ form
    options: [{method: cm_plus}]
  - &paper {algo: [vgpds], preset: [paper], shifts: [[1]]}
  - {<<: *paper, algo: [map, fix_alpha, balanced], options: &both [{method: cm}, {method: cm_plus}]}
  - {<<: *paper, algo: [tmap], options: *both, settings: [{em.leapfrog: 8, em.updates: 1}]}
tables:
  RMSE, preset=paper: &table0
    where: {preset: paper}
    rows: method
    columns: walk
    metric: rmse
    average: true
    digits: 1
    published:
      knn objective: [40.64, 40.36, 49.91, 50.45, 78.81, 64.40, 76.48, 77.06]
      vgpds: [49.92, 45.72, 36.00, 43.20, 75.74, 73.23, 88.78, 71.92]
      map cm: [37.26, 43.42, 36.18, 46.55, 74.33, 68.05, 85.61, 64.77]
      fix_alpha cm: [51.58, 50.24, 39.96, 56.69, 82.55, 80.32, 96.20, 65.65]
      balanced cm: [46.72, 50.15, 42.33, 53.57, 83.02, 76.08, 90.04, 65.40]
      tmap cm: [57.04, 59.60, 46.96, 58.59, 86.81, 88.56, 93.93, 66.20]
      map cm_plus: [34.56, 43.34, 36.32, 42.92, 71.51, 66.53, 81.18, 67.75]
      fix_alpha cm_plus: [50.08, 49.99, 40.17, 56.82, 82.66, 79.49, 95.63, 65.77]
      balanced cm_plus: [46.72, 50.15, 42.33, 53.57, 83.02, 76.08, 90.04, 65.40]
      tmap cm_plus: [56.86, 57.88, 48.77, 60.24, 85.03, 83.29, 94.88, 70.05]
  RMSE, defaults: {<<: *table0, where: {preset: null}}
  averages, preset=paper: &table1
    where: {preset: paper}
    rows: method
    metric: [rmse, minus_lp, coverage_90, seconds]
    published:
      knn objective: [59.76]
      vgpds: [60.56, 14.45]
      map cm: [57.02, 15.27]
      fix_alpha cm: [65.40, 6.75]
      balanced cm: [63.41, 8.99]
      tmap cm: [69.71, 7.18]
      map cm_plus: [55.52, 2.25]
      fix_alpha cm_plus: [65.08, 6.79]
      balanced cm_plus: [63.41, 8.99]
      tmap cm_plus: [69.63, 2.94]
  averages, defaults: {<<: *table1, where: {preset: null}}
