# @package _global_
defaults:
  - override /missing: none
data:
  name: file
  _target_: gpdm_torch.data.formats.finding.recordings
  path: null # a file, a folder, or a pattern such as 'trials/*.c3d'
  missing_value: null # a number that stands for a missing value
  min_likelihood: null # tracked points under this are missing
  keep_zeros: false # take points at (0, 0), (0, 0, 0) and (-1, -1) for real ones
  only: null # patterns of the markers or channels to use, such as 'L*' or ['L*', 'R*']
  skip: null # patterns of those to leave out
  fps: null # for a file that does not say
  angles: null # a pattern for further channels in degrees, such as '*_angle'
  radians: null # patterns for further channels in radians
  rotations: null # patterns for the channels of rotation vectors, quaternions or matrices
  skeleton: null # the ASF of AMC files, if it is not beside them
  encoding: null # of a text file in a legacy code page
  key: null # which of a file's arrays, tables or videos to read
  controls: null # the columns that are control inputs, such as 'valve' or ['u*', 'load']
  test: null # files that are only scored, as in {path: 'new/*.csv'}
  window: null # {frames: [first, last], channels: [first, last]}, for missing=s1, s2 or s3
