name: forecast
_target_: gpdm_torch.data.missing.future
given: ${oc.select:data.window.given,null} # the frames to forecast from: a number, or a share; by default half
