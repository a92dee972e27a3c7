# @package _global_
# The 33 kW stack of Liu, Laghrouche and Wack. docs/model.md gives the source of each value.
defaults:
  - /scenario/paper
  - _self_

plant:
  name: fuel_cell
  parameters:
    motor_constant: 0.31 # N m/A
    motor_friction: 0.00136 # N m s/rad
    motor_efficiency: 0.98
    compressor_inertia: 0.006719 # kg m²
    compressor_efficiency: 0.8
    volumetric_efficiency: 0.85
    compressor_displacement: 5.0e-4 # m³ a turn
    inlet_orifice: 3.629e-6 # kg/(Pa s)
    nozzle_discharge: 0.0038
    nozzle_area: 0.00138 # m²
    cathode_volume: 0.0015 # m³
    manifold_volume: 0.003 # m³
    cell_count: 90
    stack_temperature: 353.15 # K
    saturation_pressure: 47360.0 # Pa
    ambient_pressure: 101325.0 # Pa
    ambient_temperature: 298.15 # K
    humidity_ratio: 0.01
    oxygen_fraction: 0.23
    air_density: 1.23 # kg/m³
    air_heat_capacity: 1004.0 # J/(kg K)
    heat_capacity_ratio: 1.4
    air_molar_mass: 0.0289644 # kg/mol
    oxygen_molar_mass: 0.032
    nitrogen_molar_mass: 0.028
    exhaust_molar_mass: 0.02585
    gas_constant: 8.314 # J/(mol K)
    faraday_constant: 96485.0 # C/mol
    oxygen_excess_ratio: 2.0
  spare_sensors: [compressor_speed]
  priors: # for observer=tracking; the rest of them are the sweep's
    variations: # ± this share over the operating range
      compressor_efficiency: 0.05
      volumetric_efficiency: 0.08
      motor_friction: 0.5
      inlet_orifice: 0.15
    varies_with: {compressor_speed: 3, manifold_pressure: 1} # the degree of a polynomial in each
    trust: {compressor_speed: {low: 70.0}} # rad/s; it nearly stalls after a large drop of load
  gains:
    self_calibrating:
      parameter_uncertainty: # what differs between units; the other parameters count as known
        motor_constant: 0.02
        motor_friction: 0.1
        compressor_inertia: 0.02
        compressor_efficiency: 0.02
        volumetric_efficiency: 0.02
        inlet_orifice: 0.02
        nozzle_discharge: 0.02
        cathode_volume: 0.02
        manifold_volume: 0.02

sensors:
  cathode_pressure: {}
  manifold_pressure: {}

metrics:
  settling_time: 5.0 # s after onset, before errors count
  convergence_hold: 2.0 # s
  fault_band: {relative: 0.1, absolute: 3.0e-4} # kg/s
  signal_band: {relative: 0.02}
  alarm: {threshold: 1.0e-3, hold: 0.2, armed_before_onset: 5.0} # kg/s, s, s
  requirements:
    fault_rmse: 3.0e-4 # kg/s
    false_alarm: 0

# These are assumptions, not data-sheet values. Enter your own.
sweep:
  magnitudes: [0.0, 0.0015, 0.003, 0.006] # kg/s
  tolerances: # uniform, ± this share of the value
    motor_constant: 0.02
    compressor_efficiency: 0.02
    volumetric_efficiency: 0.02
    motor_friction: 0.1
    compressor_inertia: 0.03
    inlet_orifice: 0.03
    nozzle_discharge: 0.03
    cathode_volume: 0.03
    manifold_volume: 0.03
  offsets: # uniform, ± this amount
    cathode_pressure_bias: 100.0 # Pa
    manifold_pressure_bias: 100.0
  drifts: # with sweep=drift: uniform, ± this share over the run
    motor_constant: 0.005
    compressor_efficiency: 0.005
  noise: # standard deviations
    cathode_pressure: 100.0 # Pa
    manifold_pressure: 100.0
    compressor_speed: 0.5 # rad/s, where it is measured
