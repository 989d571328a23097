title: real trackers against an independent truth, cleaned and filtered
task: gpdm_torch.evaluation.tasks.tracked.real_trackers
sweep:
  - source: [mirror mouse, Pose2Sim, fly, joint angles]
tables:
  all the recordings:
    rows: source
    metric: [clean_over_raw, smooth_over_filter, changed, nearer, gross_changed]
    where: {recordings: all}
  the recordings on which no setting was chosen:
    rows: source
    metric: [clean_over_raw, smooth_over_filter, changed, nearer, gross_changed]
    where: {recordings: set aside}
