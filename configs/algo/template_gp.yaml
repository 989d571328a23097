# A gap from similar passages, played at the tempo that fits both of its ends. A member of auto.
name: template_gp
_target_: gpdm_torch.models.auto.template.TemplateGP
passages: 8 # that are averaged
tempos: 33 # that are tried, from 0.6 to 1.6 times the passage's own
fit_steps: 3 # of the kernels' weights
among_markers: true # also fill a marker while others are seen
constant_channels: ignore # those that do not vary in training are only interpolated, and do not help to fill the others; or keep
