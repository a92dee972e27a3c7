# The standard sweep, with parameters that also move during the run by `sweep.drifts`.
defaults:
  - standard
  - _self_

drift: true
