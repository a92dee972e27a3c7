# @package _global_
# The plant as `study calibrate` fitted it.
plant:
  name: fuel_cell
  parameters: {motor_constant: 0.3114625848595273, motor_friction: 0.0013942665078357501,
    motor_efficiency: 0.98, compressor_inertia: 0.006597197251305547, compressor_efficiency: 0.7979233610846599,
    volumetric_efficiency: 0.8424065513504208, compressor_displacement: 0.0005, inlet_orifice: 3.636991530358066e-06,
    nozzle_discharge: 0.003800594492158456, nozzle_area: 0.00138, cathode_volume: 0.0015028756949590635,
    manifold_volume: 0.0030202335032777027, cell_count: 90.0, stack_temperature: 353.15,
    saturation_pressure: 47360.0, ambient_pressure: 101325.0, ambient_temperature: 298.15,
    humidity_ratio: 0.01, oxygen_fraction: 0.23, air_density: 1.23, air_heat_capacity: 1004.0,
    heat_capacity_ratio: 1.4, air_molar_mass: 0.0289644, oxygen_molar_mass: 0.032,
    nitrogen_molar_mass: 0.028, exhaust_molar_mass: 0.02585, gas_constant: 8.314,
    faraday_constant: 96485.0, oxygen_excess_ratio: 2.0}
  gains:
    self_calibrating:
      parameter_uncertainty: {motor_constant: 0.02, motor_friction: 0.1, compressor_inertia: 0.02,
        compressor_efficiency: 0.02, volumetric_efficiency: 0.02, inlet_orifice: 0.02,
        nozzle_discharge: 0.02, cathode_volume: 0.02, manifold_volume: 0.02}
  spare_sensors: [compressor_speed]
scenario:
  duration: 12.0
  sample_time: 0.001
  integration_step: 0.001
  integrator: midpoint
  load:
    kind: steps
    times: [0.0, 3.0, 9.0]
    values: [200.0, 300.0, 260.0]
  fault: {kind: step, onset: 6.0, magnitude: 0.003, rise_time: 10.0, period: 10.0,
    duty: 0.5, direction: null}
  initial_error: {nitrogen_pressure: -0.2, compressor_speed: -0.2}
  drift: {}
metrics:
  settling_time: 1.0
  edge_time: 0.0
  convergence_hold: 0.5
  fault_band: {relative: 0.1, absolute: 0.0003}
  signal_band: {relative: 0.02, absolute: 0.0}
  signal_bands: {}
  alarm: {threshold: 0.001, hold: 0.2, armed_before_onset: 5.0}
  requirements: {fault_rmse: 0.0003, false_alarm: 0.0}
validation:
  start_up: null
  sensor_bias: {cathode_pressure: 4.126830769352673, manifold_pressure: 11.81508969994739}
  samples: 128
  share_inside: 0.95
calibration: {parameters: null, biases: null, horizon: null}
sensors:
  cathode_pressure: {noise: null, bias: 0.0, gain_error: 0.0, quantum: 0.0, lag: 0.0}
  manifold_pressure: {noise: null, bias: 0.0, gain_error: 0.0, quantum: 0.0, lag: 0.0}
sweep:
  magnitudes: [0.0, 0.0015, 0.003, 0.006]
  tolerances: {motor_constant: 0.02, compressor_efficiency: 0.02, volumetric_efficiency: 0.02,
    motor_friction: 0.1, compressor_inertia: 0.03, inlet_orifice: 0.03, nozzle_discharge: 0.03,
    cathode_volume: 0.03, manifold_volume: 0.03}
  offsets: {cathode_pressure_bias: 100.0, manifold_pressure_bias: 100.0}
  drifts: {motor_constant: 0.005, compressor_efficiency: 0.005}
  dispersions: {}
  correlations: []
  noise: {cathode_pressure: 100.0, manifold_pressure: 100.0, compressor_speed: 0.5}
