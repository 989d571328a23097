defaults: [map_plus, _self_]
name: smooth
_target_: smooth_gpdm.SmoothGPDM
