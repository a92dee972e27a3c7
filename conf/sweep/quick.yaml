# The standard sweep with few samples, for a first look.
defaults:
  - standard
  - _self_

samples: 64
