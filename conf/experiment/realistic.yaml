# @package _global_
# The stack as a rig would have it: effects that the model lacks, a closed air-flow loop, production
# sensors, drift, and a leak that may start at any time.
defaults:
  - override /sensors: production
  - override /truth: detailed
  - override /controller: air_flow
  - _self_

metrics:
  alarm: {armed_from: 10.0} # s

sweep:
  drift: true
  dispersions:
    onset: {distribution: uniform, low: 46.0, high: 75.0, scaled: false} # s
