# @package _global_
# study run --config-dir DIR plant=motor observer=ekf, where DIR holds this plant/ folder
plant:
  name: motor.py:Motor
  parameters: {resistance: 1.2, inductance: 2.0e-3, flux: 0.05, inertia: 1.0e-4, friction: 1.0e-4}
  gains:
    ekf:
      sensor_noise: {current: 0.01, speed: 0.1, angle: 0.001}
      fault_bandwidth: [100.0, 100.0, 30.0] # a slow estimate of the first is taken for the third

faults: # each alarm is at half the size, but for the first, which has metrics.alarm.threshold
  weak_supply: {actuator: voltage, effect: gain, size: -0.15}
  tachometer: {sensor: speed, effect: bias, size: 10.0} # rad/s
  bearing: {parameter: friction, effect: gain, size: 1.0}

scenario:
  duration: 3.0
  sample_time: 0.0005
  integration_step: 0.0005
  inputs:
    voltage: {kind: sine, mean: 18.0, amplitude: 3.0, period: 1.0}
  initial_state: {current: 0.7, speed: 340.0}
  fault: {onset: 1.5}

sensors: {current: {}, speed: {}, angle: {}}

metrics:
  settling_time: 0.5
  convergence_hold: 0.2
  fault_band: {relative: 0.1, absolute: 0.03}
  signal_band: {relative: 0.02}
  alarm: {threshold: 0.075, hold: 0.2, armed_from: 0.5}
  requirements: {weak_supply_rmse: 0.03, tachometer_rmse: 1.0, bearing_rmse: 0.3, false_alarm: 0}

sweep:
  cases: [healthy, weak_supply, tachometer, bearing, tachometer+bearing]
  tolerances: {resistance: 0.05, inductance: 0.05, flux: 0.02, inertia: 0.05, friction: 0.1}
  noise: {current: 0.01, speed: 0.1, angle: 0.001}
