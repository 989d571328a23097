title: Korkinof & Demiris, Tables 4 and 5 (HDM05)
task: gpdm_torch.evaluation.tasks.factor.complete_segments
fixed: {data: hdm05}
sweep:
  - algo: [multi_gpds, multi_gp, ar1, ss_gp, ibp_gp, vbmc, svt, fpc, interp]
    missing: [0.5, 0.6, 0.7, 0.8]
    seed: [0, 1, 2]
  - algo: [multi_gpds]
    alone: [rotateArmsBothBackward1Reps, squat1Reps]
    missing: [0.5, 0.6, 0.7, 0.8]
    seed: [0, 1, 2]
  - algo: [multi_gpds, multi_gp]
    alone: [&two rotateArmsBothBackward1Reps+squat1Reps] # the two that are among the paper's eight
    missing: [0.5, 0.8]
    seed: [0, 1, 2]
tables:
  RMSE: &methods {rows: algo, columns: missing, metric: error, spread: seed, where: {action: all}}
  RMSE over interpolation's: {<<: *methods, metric: ratio, digits: 3}
  RMSE over interpolation's, without refinement:
    <<: *methods
    metric: plain_ratio
    published: # the paper's errors over its interpolation's, on its own recordings
      svt: [0.99, 0.88, 0.87, 0.95]
      fpc: [0.94, 0.87, 0.87, 0.96]
      ss_gp: [0.65, 0.53, 0.47, 0.52]
      ibp_gp: [0.63, 0.51, 0.44, 0.48]
      multi_gp: [0.62, 0.53, 0.49, 0.52]
      vbmc: [0.73, 0.64, 0.64, 0.77]
      ar1: [0.73, 0.59, 0.49, 0.42]
      multi_gpds: [0.55, 0.43, 0.36, 0.35]
  coverage of the 90% interval: {<<: *methods, metric: coverage_90}
  coverage of the 90% interval, without refinement: {<<: *methods, metric: plain_coverage_90}
  Multi-GPDS over interpolation, by action:
    {<<: *methods, rows: action, metric: ratio, where: {algo: multi_gpds, learning: multi-task}}
  Multi-GPDS over interpolation, by action, without refinement:
    {<<: *methods, rows: action, metric: plain_ratio, where: {algo: multi_gpds, learning: multi-task}}
  the paper's two actions alone, over interpolation: {<<: *methods, metric: ratio, where: {action: *two}}
  the paper's two actions alone, over interpolation, without refinement:
    {<<: *methods, metric: plain_ratio, where: {action: *two}}
  correlation of the covariates with time:
    {<<: *methods, metric: time_correlation, digits: 3, where: {algo: multi_gpds, action: all}}
  RMSE of the arm rotations:
    <<: *methods
    rows: learning
    where: {algo: multi_gpds, action: rotateArmsBothBackward1Reps}
    published: {single-task: [0.63, 0.81, 1.09, 1.22], multi-task: [0.12, 0.17, 0.24, 0.45]}
  RMSE of the squats: {<<: *methods, rows: learning, where: {algo: multi_gpds, action: squat1Reps}}
