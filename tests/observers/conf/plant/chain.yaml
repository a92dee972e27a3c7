# @package _global_
plant:
  name: chain.py:Chain
  parameters: {coupling: 2.0, decay: 1.0, drive: 1.5}
  gains:
    paper: {initial_gain: 1.0, adaptation_rate: 0.01, parameter_gain: 5.0, differentiator_bound: 5.0}
    implicit: {dead_band: 1.0e-4}
    ekf: {sensor_noise: 1.0e-3}
    self_calibrating: {healthy_from: 1.0, healthy_until: 14.0}

scenario:
  duration: 25.0
  sample_time: 0.001
  integration_step: 0.001
  load: {times: [0, 4, 8, 12, 20], values: [1.0, 3.0, 1.5, 2.5, 2.0]}
  fault: {onset: 16.0, magnitude: 1.0, direction: [0.6, -0.8]}
  initial_error: {inner: -0.2}

sensors: {first: {}, second: {}, third: {}, fourth: {}}

metrics:
  settling_time: 2.0
  convergence_hold: 0.5
  fault_band: {relative: 0.1, absolute: 0.05}
  signal_band: {relative: 0.02}
  alarm: {threshold: 0.3, hold: 0.1, armed_before_onset: 2.0}
  requirements: {fault_rmse: 0.05}

sweep:
  magnitudes: [0.0, 1.0]
  noise: {first: 1.0e-4, second: 1.0e-4, third: 1.0e-4, fourth: 1.0e-4}
