title: keypoints with jumps added, cleaned and filtered
task: gpdm_torch.evaluation.tasks.raw.keypoint_jumps
sweep:
  - recording: [mouse, open field]
    seed: [0, 1, 2]
tables:
  error over that of the best median filter: {rows: method, columns: recording, metric: error}
