# @package _global_
defaults: [vtol, _self_]
plant:
  name: vtol.py:WithFeedthrough
