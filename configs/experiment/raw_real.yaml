title: the real faults of pose networks, cleaned and filtered
task: gpdm_torch.evaluation.tasks.raw.real_faults
sweep:
  - recording: [maze, flies]
tables:
  error in pixels: {rows: method, columns: recording, metric: error}
