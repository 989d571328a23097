title: Forecasts of walks and runs from one frame, or from three for the centred walks
task: gpdm_torch.evaluation.tasks.dynamics.forecast
sweep:
  - seed: [0, 1, 2]
    algo: [gpssm]
    task: &all [mocap_09 50, mocap_09 100, mocap_35 50, mocap_35 250, mocap_39 100, mocap_39 250, mocap_35_centred]
  - {seed: [0], algo: [gpssm], settings: [{steps: 0}], task: *all}
  - seed: [0, 1, 2]
    algo: [gpssm]
    lost: [0.3]
    task: [mocap_09 50, mocap_09 100, mocap_35 50, mocap_35 250, mocap_39 100, mocap_39 250]
  - {seed: [0], algo: [map_plus], task: [mocap_09 50, mocap_09 100, mocap_35 50, mocap_39 100, mocap_39 250]}
  - {seed: [0], algo: [sparse_gpdm], task: [mocap_35 250, mocap_35_centred]}
tables:
  mean squared error: {rows: method, columns: task, metric: error, spread: seed}
  over nearest five: {rows: method, columns: task, metric: ratio}
  inside the 90% interval: {rows: method, columns: task, metric: coverage_90, average: true}
  seconds: {rows: method, columns: task, metric: seconds, digits: 0}
