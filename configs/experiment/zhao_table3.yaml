title: Zhao & Sun, Table 3 (frames 5–35 missing from new walks)
task: gpdm_torch.evaluation.tasks.gpdm.held_out_walks
fixed: {protocol: zhao_table3}
# T.MAP keeps the paper's rounds and samples, with shorter moves and M-steps. At the full counts it takes hours.
sweep:
  - {algo: [knn], settings: [{form: objective}], training: [complete, incomplete]}
  - {algo: [spline, vgpds, sparse_gpdm], training: [complete, incomplete]}
  - {algo: [map, fix_alpha, balanced, tmap], options: [{method: cm_plus}], training: [complete]}
  - {algo: [balanced_plus], training: [complete]}
  - &plus {algo: [map_plus, fix_alpha_plus, balanced_plus, tmap_plus], options: [{method: cm_plus}], training: [incomplete]}
  - &whole {algo: [map, fix_alpha, balanced], options: [{method: cm}, {method: cm_plus}], training: [complete], preset: [paper]}
  - &cm {<<: *whole, options: [{method: cm}], training: [incomplete]}
  - {<<: *plus, algo: [map_plus, fix_alpha_plus, balanced_plus], preset: [paper]}
  - {<<: *whole, algo: [tmap], settings: &short [{em.leapfrog: 8, em.updates: 1}]}
  - {<<: *cm, algo: [tmap], settings: *short}
  - {<<: *plus, algo: [tmap_plus], preset: [paper], settings: *short}
tables:
  complete training data, preset=paper: &table0
    where: {preset: paper, training: complete}
    rows: method
    metric: [rmse, minus_lp, coverage_90]
    published:
      knn objective: [50.46]
      spline: [122.24]
      map cm: [53.69, 230.73]
      fix_alpha cm: [46.55, 3.54]
      balanced cm: [51.52, 4.50]
      tmap cm: [50.90, 158.17]
      map cm_plus: [51.73, 186.19]
      fix_alpha cm_plus: [46.54, 3.53]
      balanced cm_plus: [51.42, 4.41]
      tmap cm_plus: [51.04, 70.56]
  complete training data, defaults: {<<: *table0, where: {preset: null, training: complete}}
  incomplete training data, preset=paper: &table1
    where: {preset: paper, training: incomplete}
    rows: method
    metric: [rmse, minus_lp, coverage_90]
    published:
      knn objective: [70.01]
      spline: [122.24]
      map cm: [57.13, 847.46]
      fix_alpha cm: [56.72, 3.43]
      balanced cm: [52.63, 6.42]
      tmap cm: [51.26, 505.02]
      map_plus cm_plus: [51.83, 229.88]
      fix_alpha_plus cm_plus: [50.87, 2.66]
      balanced_plus cm_plus: [52.91, 3.69]
      tmap_plus cm_plus: [49.05, 107.96]
  incomplete training data, defaults: {<<: *table1, where: {preset: null, training: incomplete}}
