# Ends the fit when its error on held-out values stops falling, and keeps the best step in logs/checkpoints/.
defaults: [cpu, _self_]
held_out: true
lightning:
  callbacks:
    - _target_: lightning.pytorch.callbacks.EarlyStopping
      monitor: held_out_rmse
      patience: 3
    - _target_: lightning.pytorch.callbacks.ModelCheckpoint
      monitor: held_out_rmse
      filename: best
      enable_version_counter: false # a rerun replaces it
