# @package _global_
# Three tanks, with the dimensions given by Mesbah et al. (IFAC 2014).
plant:
  name: three_tanks
  parameters:
    tank_area: 0.0154 # m²
    pipe_area: 5.0e-5 # m²
    outflow_coefficient: 0.8
    gravity: 9.81 # m/s²
    pump_ratio: 1.5
  spare_sensors: [level_3]
  gains:
    paper:
      initial_gain: 5.0e-6
      adaptation_rate: 0.0
      parameter_gain: 40.0
      differentiator_bound: 2.0e-5
      filter_time: 5.0 # s
    implicit: {dead_band: 5.0e-4} # m
    ekf: # m, rad/s, s
      sensor_noise: 1.0e-4
      measured_bandwidth: 0.02
      unknown_bandwidth: 0.1
      fault_bandwidth: 0.2
      hidden_noise: 1.0e-4
      longest_step: 0.5
    self_calibrating: # s
      healthy_from: 20.0
      healthy_until: 450.0
      block_time: 5.0
      filter_time: 3.0
      unknown_filter_time: 3.0

scenario:
  duration: 1000.0 # s
  sample_time: 0.05
  integration_step: 0.05
  load:
    kind: steps
    times: [0, 120, 260, 400, 700] # s
    values: [4.0e-5, 5.0e-5, 3.0e-5, 4.5e-5, 3.5e-5] # m³/s from pump 1
  fault: {kind: step, onset: 500.0, magnitude: 1.0e-5} # s, m³/s
  initial_error: {level_3: -0.05}

sensors:
  level_1: {}
  level_2: {}

metrics:
  settling_time: 50.0 # s
  convergence_hold: 20.0
  fault_band: {relative: 0.1, absolute: 2.0e-6} # m³/s
  signal_band: {relative: 0.02}
  alarm: {threshold: 4.0e-6, hold: 5.0, armed_before_onset: 50.0} # m³/s, s, s
  requirements:
    fault_rmse: 2.0e-6 # m³/s
    false_alarm: 0

# These are assumptions, not data-sheet values.
sweep:
  magnitudes: [0.0, 5.0e-6, 1.0e-5, 2.0e-5] # m³/s
  tolerances: {tank_area: 0.01, pipe_area: 0.02, outflow_coefficient: 0.02}
  offsets: {level_1_bias: 5.0e-4, level_2_bias: 5.0e-4} # m
  drifts: {outflow_coefficient: 0.01}
  noise: {level_1: 1.0e-4, level_2: 1.0e-4, level_3: 1.0e-4} # m
