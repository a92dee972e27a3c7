# @package _global_
# study run --config-dir DIR +experiment=realistic truth=wet_stack, where DIR holds this truth/ folder
# All these sizes are assumptions.
truth:
  name: wet_stack.py:WetStack
  parameters:
    windage: 0.3
    saturation: 0.02
    filter_loss: 0.015
    wetting: 0.05
    self_heating: 5.0 # K
    current_time: 0.01 # s
    water_time: 20.0
    thermal_time: 40.0

plant:
  parameters:
    leak_pressure_share: 1.0 # the leak is a hole, in the model too

sweep:
  tolerances: {windage: 0.3, saturation: 0.5, filter_loss: 0.5, wetting: 0.5, self_heating: 0.4}
