defaults:
  - _self_
  - algo: map_plus
  - missing: none # a data set chooses the regime of its paper, and the command line overrules it
  - data: synthetic_walk
  - trainer: cpu
  - logger: csv
  - override hydra/job_logging: none

seed: 0 # of the mask and of the fit
output: outputs # each run gets a folder in here
figures: true # draw the pictures and report.html

hydra:
  # The folder depends on the settings and not on the time, so that the same command finds its checkpoint again.
  run:
    dir: ${output}/${run_name:}
  sweep:
    dir: ${output}
    subdir: ${run_name:}
  output_subdir: null
  hydra_logging: # each job reports for itself, except on a cluster, where the launcher lists them
    root: {level: WARNING}
    formatters: {simple: {format: "%(message)s"}}
    loggers: {hydra_plugins.hydra_submitit_launcher: {level: INFO}}
  job:
    name: train
    chdir: false
  help:
    app_name: gpdm train
    header: "Train a model, fill the data's gaps and measure the error.\n"
    footer: "Example: gpdm train algo=tmap_plus data=cmu_walk algo.latent_dim=4. Add -m to sweep over lists.\n"
