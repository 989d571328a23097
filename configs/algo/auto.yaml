# The default: time_gp and the members below, blended and calibrated by hiding observed values in the shape of the gaps.
name: auto
_target_: gpdm_torch.models.auto.model.Auto
trials: 8 # trial gaps of each kind; 0 takes the members at their word
trial_growth: 3 # up to so many times as many, if the gaps are many
spread_trials: true # a marker's trials keep apart, so that more of them are filled at once
restraint: 0.3 # more believes the members' own variances, and less the trials
short_decisiveness: 1.0 # in short gaps, more follows the surest member, and less averages them
tolerance: 0.05 # a marker placed within this share of the markers' spacing goes to no later member; null asks them all
crowd: 20 # gaps of one kind, beyond which markov_gp joins and members that lag in the trials leave; null for never
end_widening: 1.2 # of the error bars of a marker that is lost at an end, where trials are easier than the real gap
smoothing: 0.2 # the share of its error bar by which a fill may move to lose a kink or a shake; null leaves it
spectrum_peers: 6 # markers' channels whose spectra in time the others' start from; null fits each from scratch
piece_frames: 12000 # a longer sequence is filled in pieces, which bounds the memory; null never cuts
constant_channels: ignore # those that do not vary in training are only interpolated, and do not help to fill the others; or keep
members: # their own files explain their settings; null leaves one out
  markov_gp: # for crowds of gaps only
    _target_: gpdm_torch.models.auto.markov.MarkovGP
    order: 3 # frames that each one is regressed on
    channels: 32 # the most that are modelled together
  marker_gp:
    _target_: gpdm_torch.models.auto.marker.MarkerGP
    neighbours: 14
    local_frames: 2
    examples: 128
    fit_steps: 4
    share_weights: true
    carry: true
    bundle: true
    revisit: true
  channel_gp:
    _target_: gpdm_torch.models.auto.channel.ChannelGP
    examples: 200
    fit_steps: 3
    share_weights: true
    short_among_markers: false # there it adds little to the two members above
  template_gp:
    _target_: gpdm_torch.models.auto.template.TemplateGP
    passages: 8
    tempos: 33
    fit_steps: 3
    among_markers: false # a marker is better filled from the others, where some are seen
  multi_gpds:
    _target_: gpdm_torch.models.auto.borrowed.Borrowed
    algo: multi_gpds
    min_sequences: 8 # with fewer, it has too little to share
    refit: false # impute fits it to the training sequences once; true fits it anew on every call
