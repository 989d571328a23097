title: Tracking a walk from one noisy camera
task: gpdm_torch.evaluation.tasks.tracking.track_walk
sweep:
  - algo: [map_plus, balanced_plus]
    walks: # to train on and to film. Every third or fifth frame, in place of every fourth, changes the tempo.
      - 35_02 1-4-400, 35_11 1-5-200
      - 07_01 1-4-310, 07_02 1-3-120
      - 12_01 1-4-400, 12_02 1-5-200
      - 16_15 1-4-400, 16_21 1-4-160
    noise: [8, 16]
    slip: [0.3, 0]
tables:
  error as a ratio to that of each frame alone: {rows: algo, columns: noise, metric: ratio, where: {slip: 0.3}}
  by walk: {rows: walks, columns: algo, metric: ratio, where: {slip: 0.3}}
  without slip: {rows: algo, columns: noise, metric: ratio, where: {slip: 0}}
