title: Multi-GPDS by each kind of inference, and with the paper's start and counts
task: gpdm_torch.evaluation.tasks.factor.complete_segments
fixed: {algo: multi_gpds, data: hdm05}
sweep:
  - {inference: [closed_form], missing: [0.5, 0.8], seed: [0, 1, 2]} # korkinof_hdm05 has the default, hybrid
  - {inference: [svi], missing: [0.5, 0.8], seed: [0]}
  - {preset: [paper], inference: [hybrid], missing: [0.5, 0.8], seed: [0]}
tables:
  RMSE over interpolation's:
    &ratios {rows: inference, columns: missing, metric: ratio, digits: 3, where: {action: all, preset: null, seed: 0}}
  RMSE over interpolation's, without refinement: {<<: *ratios, metric: plain_ratio}
  RMSE over interpolation's, over three seeds:
    {<<: *ratios, spread: seed, where: {action: all, inference: closed_form}}
  RMSE over interpolation's, with preset=paper: {<<: *ratios, rows: action, where: {preset: paper}}
