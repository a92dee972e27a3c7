# @package _global_
# study run --config-dir DIR plant=robot observer=ekf, where DIR holds this plant/ folder
plant:
  name: robot.py:Robot
  parameters:
    {motor_inertia: 3.7e-3, link_inertia: 9.3e-3, stiffness: 0.18, friction: 4.6e-3, amplifier: 0.08, weight: 0.309}
  gains:
    ekf: {sensor_noise: {motor_angle: 0.001, motor_speed: 0.01, link_angle: 0.001}, fault_bandwidth: 20.0}

controller:
  name: pid
  feedback: [motor_angle, motor_speed] # the second is the rate of the first
  gains: {proportional: 6.0, integral: 6.0, derivative: 0.8, low: -12.0, high: 12.0}

faults:
  offset: {actuator: voltage, size: 0.5} # V

scenario:
  duration: 20.0
  sample_time: 0.001
  integration_step: 0.001
  demands:
    motor_angle: {times: [0, 2, 5, 8, 15], values: [0.2, 1.0, -0.8, 0.5, -0.3]}
  fault: {onset: 12.0}

sensors: {motor_angle: {}, motor_speed: {}, link_angle: {}}

metrics:
  settling_time: 1.0
  convergence_hold: 0.5
  fault_band: {relative: 0.1, absolute: 0.05}
  signal_band: {relative: 0.02, absolute: 0.01}
  alarm: {threshold: 0.25, hold: 0.1, armed_before_onset: 2.0}
  requirements: {fault_rmse: 0.1, false_alarm: 0}

sweep:
  tolerances: {motor_inertia: 0.02, link_inertia: 0.02, stiffness: 0.02, friction: 0.1, amplifier: 0.02, weight: 0.02}
  offsets: {motor_angle_bias: 0.005}
  noise: {motor_angle: 0.001, motor_speed: 0.01, link_angle: 0.001}
