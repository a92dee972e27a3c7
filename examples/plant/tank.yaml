# @package _global_
plant:
  name: tank.py:Tank
  parameters: {area: 0.1, valve: 0.01}
  gains:
    ekf: {sensor_noise: 0.002, measured_bandwidth: 0.05, fault_bandwidth: 0.5}

scenario:
  duration: 300.0
  sample_time: 0.05
  integration_step: 0.05
  inputs:
    pump: {kind: sine, mean: 0.01, amplitude: 0.002, period: 60.0}
  initial_state: {level: 1.0}
  fault: {onset: 200.0, magnitude: 0.001}

sensors: {level: {}}

metrics:
  settling_time: 20.0
  convergence_hold: 10.0
  fault_band: {absolute: 0.0002}
  signal_band: {relative: 0.02}
  alarm: {threshold: 0.0005, hold: 5.0, armed_from: 100.0}
  requirements: {fault_rmse: 0.0002, false_alarm: 0}

sweep:
  magnitudes: [0.0, 0.001]
  tolerances: {area: 0.02, valve: 0.05}
  noise: {level: 0.002}
