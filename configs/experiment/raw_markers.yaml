title: five markers hidden for half a second, with bad edges and swapped neighbours
task: gpdm_torch.evaluation.tasks.raw.marker_faults
sweep:
  - recording: [breakdance, exercises, walk, run]
    seed: [0, 1, 2, 3, 4, 5]
  - recording: [cmu_135, gait, vicon, golf, phasespace]
    seed: [0, 1, 2, 3]
tables:
  mean distance in mm: {rows: case, columns: recording, metric: distance}
  share inside the 90% interval: {rows: case, columns: recording, metric: coverage_90, average: true}
  swapped points back within 5 mm: {rows: case, columns: recording, metric: restored, where: {case: "swaps, fill"}}
