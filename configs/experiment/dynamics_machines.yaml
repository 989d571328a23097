title: Machines simulated from their inputs
task: gpdm_torch.evaluation.tasks.dynamics.forecast
sweep:
  - {seed: [0, 1, 2], algo: [gpssm], task: &all [actuator, ballbeam, drive, dryer, furnace]}
  - {seed: [0], algo: [gpssm], settings: [{steps: 0}], task: *all}
  - {seed: [0], algo: [map_plus], task: *all}
tables:
  root mean squared error: {rows: method, columns: task, metric: error, spread: seed, digits: 3}
  over the better simple method: {rows: method, columns: task, metric: ratio}
  inside the 90% interval: {rows: method, columns: task, metric: coverage_90, average: true}
