# @package _global_
# The realistic stack with seven faults: a healthy case, and one for each.
defaults:
  - realistic
  - _self_

faults:
  leak: {equation: fault, size: 0.003} # kg/s
  motor: {parameter: motor_constant, effect: gain, size: -0.03}
  compressor_wear: {parameter: volumetric_efficiency, effect: gain, size: -0.05}
  flooding: {parameter: inlet_orifice, effect: gain, size: -0.1}
  outlet_blockage: {parameter: nozzle_discharge, effect: gain, size: -0.05}
  flow_sensor: {sensor: air_flow, effect: gain, size: 0.05}
  pressure_sensor: {sensor: cathode_pressure, effect: bias, size: 1000.0} # Pa

plant:
  priors: # for observer=tracking: a hole lets air out, and nothing wears the other way
    fault_signs: {leak: 1, motor: -1, compressor_wear: -1, flooding: -1, outlet_blockage: -1}
