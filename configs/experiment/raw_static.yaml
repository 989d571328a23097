title: a marker that only the static trial shows
task: gpdm_torch.evaluation.tasks.raw.static_marker
sweep:
  - marker: [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32, 34, 36, 38, 40]
tables:
  mean distance in mm, and the share inside the 90% interval: {rows: method, metric: [distance, coverage_90]}
