title: Korkinof & Demiris, Table 4 (HDM05), with the paper's start and counts and no refinement
task: gpdm_torch.evaluation.tasks.factor.complete_segments
fixed: {data: hdm05, preset: paper}
sweep:
  - {algo: [multi_gpds, multi_gp], missing: [0.5, 0.8], seed: [0, 1, 2]}
  - algo: [multi_gpds, multi_gp]
    alone: [&two rotateArmsBothBackward1Reps+squat1Reps] # the two that are among the paper's eight
    missing: [0.5, 0.8]
    seed: [0, 1, 2]
tables:
  RMSE over interpolation's: &methods
    rows: algo
    columns: missing
    metric: ratio
    spread: seed
    where: {action: all}
    published: {multi_gpds: [0.55, 0.35], multi_gp: [0.62, 0.52]} # on the paper's own recordings
  the paper's two actions alone: {<<: *methods, where: {action: *two}}
