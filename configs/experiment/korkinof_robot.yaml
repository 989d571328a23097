title: Korkinof & Demiris, Table 2 (RoboTasks in place of their robot)
task: gpdm_torch.evaluation.tasks.factor.complete_segments
fixed: {data: robot}
sweep:
  - algo: [multi_gpds, multi_gp, ar1, ss_gp, ibp_gp, vbmc, svt, fpc, interp]
    missing: [0.5, 0.6, 0.7, 0.8]
    seed: [0, 1, 2]
tables:
  RMSE: &methods {rows: algo, columns: missing, metric: error, spread: seed, where: {action: all}}
  RMSE over interpolation's: {<<: *methods, metric: ratio, digits: 3}
  RMSE over interpolation's, without refinement:
    <<: *methods
    metric: plain_ratio
    published: # the paper's errors over its interpolation's, on its own recordings
      svt: [0.72, 0.57, 0.71, 0.73]
      fpc: [0.73, 0.57, 0.7, 0.73]
      ss_gp: [0.47, 0.36, 0.43, 0.5]
      ibp_gp: [0.5, 0.38, 0.44, 0.44]
      multi_gp: [0.45, 0.34, 0.37, 0.36]
      vbmc: [0.49, 0.38, 0.48, 0.54]
      ar1: [0.43, 0.31, 0.33, 0.32]
      multi_gpds: [0.38, 0.27, 0.3, 0.33]
  coverage of the 90% interval: {<<: *methods, metric: coverage_90}
  coverage of the 90% interval, without refinement: {<<: *methods, metric: plain_coverage_90}
  correlation of the covariates with time:
    {<<: *methods, metric: time_correlation, digits: 3, where: {algo: multi_gpds, action: all}}
