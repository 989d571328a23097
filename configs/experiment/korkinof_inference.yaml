title: Multi-GPDS by each kind of inference
task: gpdm_torch.evaluation.tasks.factor.complete_segments
fixed: {algo: multi_gpds}
sweep:
  - {data: [robot], inference: [closed_form, hybrid, svi], missing: [0.5, 0.8], seed: [0, 1, 2]}
  - {data: [hdm05], inference: [closed_form, hybrid, svi], missing: [0.5, 0.8], seed: [0]} # svi takes minutes
  - {data: [robot], inference: [svi], svi_iterations: [150], missing: [0.8], seed: [0, 1, 2]}
tables:
  HDM05, RMSE over interpolation's:
    &hdm05 {rows: inference, columns: missing, metric: ratio, digits: 3, where: {data: hdm05, action: all}}
  HDM05, without refinement: {<<: *hdm05, metric: plain_ratio}
  RoboTasks, RMSE over interpolation's:
    &robot {<<: *hdm05, spread: seed, where: {data: robot, action: all, svi_iterations: null}}
  RoboTasks, without refinement: {<<: *robot, metric: plain_ratio}
  RoboTasks at 80%, with three times the iterations:
    {rows: inference, metric: [ratio, plain_ratio], digits: 3, where: {action: all, svi_iterations: 150}}
