title: the real faults of pose networks, cleaned and filtered
task: gpdm_torch.evaluation.tasks.raw.real_faults
sweep:
  - recording: [maze, mirror, flies]
tables:
  error in pixels, and for the mirror over that of the raw: {rows: method, columns: recording, metric: error}
