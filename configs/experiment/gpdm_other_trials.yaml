title: The GPDM on trials that no setting was chosen on
task: gpdm_torch.evaluation.tasks.gpdm.other_trials
sweep:
  - &trials
    algo: [tmap_plus, balanced_plus, map_plus, sparse_gpdm, vgpds, auto]
    task: [block, frames, forecast]
    trial: [07_01 1-2-300, 07_02 1-2-300, 08_02 1-2-300, 08_06 1-2-296, 02_01 1-2-300, 16_21 1-2-300, 12_02 1-2-300,
            35_05 1-2-300, 35_18 1-1-160, 35_22 1-1-160]
  - {<<: *trials, algo: [auto], settings: [{trials: 0}]} # the fill that the latents start from
  - {<<: *trials, algo: [map_plus], settings: [{steps: 0}]} # every learner before its first step
tables:
  error as a ratio to the simple method's: {rows: method, columns: task, metric: ratio}
  inside the 90% interval: {rows: method, columns: task, metric: coverage_90}
  blocks by trial: {rows: method, columns: trial, metric: ratio, where: {task: block}}
  frames by trial: {rows: method, columns: trial, metric: ratio, where: {task: frames}}
  forecasts by trial: {rows: method, columns: trial, metric: ratio, where: {task: forecast}}
