# @package _global_
defaults: [pendulum, _self_]
plant:
  name: pendulum.py:AtRest
