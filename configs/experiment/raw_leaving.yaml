title: two thirds of the markers vanish for good
task: gpdm_torch.evaluation.tasks.raw.leaving
sweep:
  - recording: [breakdance, exercises, walk, run]
    seed: [0, 1, 2, 3, 4, 5]
  - recording: [cmu_135, gait, vicon, golf, phasespace] # no setting was chosen on these faults
    seed: [0, 1, 2, 3]
tables:
  mean distance in mm: {rows: case, columns: recording, metric: distance}
  share inside the 90% interval:
    {rows: case, columns: recording, metric: coverage_90, where: {case: "leaving, fill"}, average: true}
