# The default: time_gp and the members below, blended and calibrated by hiding observed values in the shape of the gaps.
name: auto
_target_: gpdm_torch.models.auto.model.Auto
trials: 8 # trial gaps of each kind; 0 takes the members at their word
trial_growth: 3 # up to so many times as many, if the gaps are many
least_share: 0.1 # a member with less in the trials is asked only for what no other can fill
tolerance: 0.05 # a marker placed within this share of the markers' spacing is not passed on to the next member
piece_frames: 12000 # a longer sequence is filled in pieces, which bounds the memory; null never cuts
members: # their own files explain their settings; null leaves one out
  marker_gp:
    _target_: gpdm_torch.models.auto.marker.MarkerGP
    neighbours: 14
    local_frames: 2
    examples: 128
    fit_steps: 4
    share_weights: true
    carry: true
  channel_gp:
    _target_: gpdm_torch.models.auto.channel.ChannelGP
    examples: 200
    fit_steps: 3
    share_weights: true
  template_gp:
    _target_: gpdm_torch.models.auto.template.TemplateGP
    passages: 8
    tempos: 33
    fit_steps: 3
  multi_gpds:
    _target_: gpdm_torch.models.auto.borrowed.Borrowed
    algo: multi_gpds
    min_sequences: 8 # with fewer, it has too little to share
    refit: false # impute fits it to the training sequences once; true fits it anew on every call
