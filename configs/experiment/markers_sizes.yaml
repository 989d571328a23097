# gapfill needs: pip install gapfill. Leave it out with --only method=auto,ridge,rigid_body,spline.
title: marker gaps of several sizes
task: gpdm_torch.evaluation.tasks.markers.marker_gaps
fixed: {seeds: 2}
sweep:
  - method: &methods [auto, ridge, rigid_body, spline, gapfill]
    recording: &recordings ["135_02", "85_02", HDM_mm_01-02_03_120]
    frames: [10, 60, 120, 240]
    markers: [3]
  - {method: *methods, recording: *recordings, frames: [120], markers: [8, 16]}
tables:
  mean distance in mm by gap length: {rows: method, columns: frames, metric: distance, where: {markers: 3}}
  mean distance in mm by markers hidden: {rows: method, columns: markers, metric: distance, where: {frames: 120}}
  share inside the 90% interval by gap length:
    {rows: method, columns: frames, metric: coverage_90, where: {markers: 3, method: auto}}
