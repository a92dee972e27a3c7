# @package _global_
# x' = A x + B u + E f, y = C x + D u. Set plant.matrices; examples/plant/aircraft.yaml shows how.
# All else here is a start for signals of about 1 and time constants of about a second.
plant:
  name: linear
  gains:
    paper: {initial_gain: 30.0, adaptation_rate: 0.0, filter_time: 0.05}
    implicit: {dead_band: 0.005}
    ekf: {sensor_noise: 0.001, measured_bandwidth: 1.0, fault_bandwidth: 8.0, longest_step: 0.01}

scenario:
  duration: 20.0 # s
  sample_time: 0.001
  integration_step: 0.001
  fault: {kind: step, onset: 10.0, magnitude: 1.0}

sensors: {} # unless some are named, each output; with no C, each state

metrics:
  settling_time: 2.0 # s
  convergence_hold: 1.0
  fault_band: {relative: 0.1, absolute: 0.1}
  signal_band: {relative: 0.02}
  alarm: {threshold: 0.5, hold: 0.2, armed_before_onset: 5.0}
  requirements: {fault_rmse: 0.2, false_alarm: 0}

sweep:
  magnitudes: [0.0, 1.0]
