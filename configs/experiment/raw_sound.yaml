title: what clean changes when no fault is added
task: gpdm_torch.evaluation.tasks.raw.sound
sweep:
  - recording: [breakdance, exercises, walk, run, static, mouse, open field, cmu_135, gait, vicon, golf, phasespace]
tables:
  percentage of the points: {rows: recording, metric: changed}
