title: Wang et al., Table 1 (kernels of the four-walker models)
task: gpdm_torch.evaluation.tasks.gpdm.kernel_properties
# T.MAP keeps the paper's rounds and samples, with shorter moves and M-steps. At the full counts it takes hours.
sweep:
  - {algo: [map, balanced, fix_alpha, tmap], preset: [default]}
  - {algo: [map, balanced, fix_alpha], preset: [paper]}
  - {algo: [tmap], preset: [paper], settings: [{em.leapfrog: 8, em.updates: 1}]}
tables:
  preset=paper:
    where: {preset: paper}
    rows: algo
    metric: &properties [dynamics_snr, dynamics_cls, pose_snr, pose_cls]
    published: &published
      map: [6.47, 0.32, 34.0, 0.54]
      balanced: [940, 1.44, 5.23, 0.77]
      fix_alpha: [100, 2.24, 9.32, 1.43]
      tmap: [18.0, 0.75, 45.0, 1.34]
  the defaults: {where: {preset: default}, rows: algo, metric: *properties, published: *published}
