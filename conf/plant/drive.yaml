# @package _global_
# The EMPS positioning drive, with the parameters published by Janot, Gautier and Brunot.
plant:
  name: drive
  parameters:
    mass: 95.109 # kg
    viscous_friction: 203.503 # N s/m
    coulomb_friction: 20.394 # N
    force_offset: -3.165 # N
    force_gain: 35.1507 # N/V
  gains:
    paper: {initial_gain: 30.0, adaptation_rate: 0.0}
    implicit: {dead_band: 1.0e-4, filter_time: 0.01} # m/s, s
    ekf: {sensor_noise: 2.0e-5, fault_bandwidth: 140.0} # m/s, rad/s
    self_calibrating:
      healthy_from: 0.5 # s
      healthy_until: 13.0
      filter_time: 0.008
      offset_uncertainty: 1.0 # N
      parameter_uncertainty:
        {mass: 0.02, viscous_friction: 0.05, coulomb_friction: 0.05, force_gain: 0.01}

scenario:
  duration: 25.0 # s
  sample_time: 0.001
  integration_step: 0.001
  load:
    kind: steps
    times: [0, 3, 6, 9, 12, 16, 20] # s
    values: [0.04, 0.12, -0.08, -0.12, 0.08, -0.04, 0.1] # m/s
  fault: {kind: step, onset: 14.0, magnitude: 175.8} # s, N

sensors:
  velocity: {}

metrics:
  settling_time: 0.5 # s
  edge_time: 0.1 # s after each jump of the fault, before errors count again
  convergence_hold: 0.2
  fault_band: {relative: 0.1, absolute: 10.0} # N
  signal_band: {relative: 0.02}
  alarm: {threshold: 50.0, hold: 0.05, armed_before_onset: 5.0} # N, s, s
  requirements:
    fault_rmse: 5.0 # N
    false_alarm: 0

# These are assumptions, not data-sheet values.
sweep:
  magnitudes: [0.0, 90.0, 175.8] # N
  tolerances: {mass: 0.02, viscous_friction: 0.05, coulomb_friction: 0.05, force_gain: 0.01}
  offsets: {force_offset: 1.0} # N
  drifts: {viscous_friction: 0.05}
  noise: {velocity: 2.0e-5} # m/s

validation:
  start_up: 0.5 # s

calibration:
  parameters: [mass, viscous_friction, coulomb_friction, force_offset]
  horizon: 0.05 # s; the drive ran in closed loop, so a free run would add up every small error
