defaults: [map_plus, _self_]
name: tmap_plus
_target_: gpdm_torch.models.gpdm.two_stage.TwoStageGPDM
em: # the first stage; `steps` counts those of the second, which moves the latents alone
  warm_up: ${..presets.${..preset}.warm_up} # steps of MAP before it, without which the dynamics often turn linear
  rounds: ${..presets.${..preset}.rounds} # I
  samples: ${..presets.${..preset}.samples} # R: drawn by HMC in each round
  updates: ${..presets.${..preset}.updates} # J: updates of W in each M-step, each followed by `iterations`
  burn_in: ${..presets.${..preset}.burn_in} # moves that tune the step size
  leapfrog: ${..presets.${..preset}.leapfrog} # steps in each move
  step_size: 0.3 # where the tuning starts, in standard deviations of the posterior
  mode_iterations: ${..presets.${..preset}.mode_iterations} # to find the mode at which the chain starts
  balanced_steps: ${..presets.${..preset}.balanced_steps} # of a B-GPDM, at whose latents the second stage begins; 0: at the samples' mean
presets:
  default: {warm_up: 2, rounds: 4, samples: 16, updates: 1, burn_in: 6, leapfrog: 20, mode_iterations: 0, balanced_steps: 6, steps: 1}
  paper: {warm_up: 0, rounds: 10, samples: 50, updates: 10, burn_in: 10, leapfrog: 100, mode_iterations: 100, balanced_steps: 0}
