# @package _global_
# The sensors of a production stack. Their errors follow automotive data sheets, loosely.
# `study simulate` has their lag; their noise, biases and gain errors belong to the sweep.
sensors:
  cathode_pressure: {}
  manifold_pressure: {}
  compressor_speed: {}
  air_flow: {lag: 0.015} # s
  stack_current: {}

sweep:
  noise:
    cathode_pressure: 100.0 # Pa
    manifold_pressure: 100.0
    compressor_speed: 0.5 # rad/s
    air_flow: 1.0e-4 # kg/s
    stack_current: 0.5 # A
  offsets: # uniform, ± this amount
    cathode_pressure_bias: 1000.0 # Pa
    manifold_pressure_bias: 1000.0
    cathode_pressure_gain_error: 0.005
    manifold_pressure_gain_error: 0.005
    compressor_speed_gain_error: 0.001
    air_flow_gain_error: 0.03
    stack_current_gain_error: 0.01

plant:
  gains:
    ekf:
      sensor_noise:
        cathode_pressure: 100.0
        manifold_pressure: 100.0
        compressor_speed: 0.5
        air_flow: 1.0e-4
        stack_current: 0.5
