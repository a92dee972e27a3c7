# @package _global_
# The air path of the turbocharged engine in the LiU-ICE benchmark of Jung, Frisk and Krysander.
plant:
  name: engine
  parameters: # from `study calibrate` on the healthy log alone
    throttle_discharge: 1.0
    filling: 1.0
    closed_area: 3.442e-06
    linear_area: 2.390e-05
    square_area: 2.071e-05
    swept_volume: 1.264e-03
    pressure_slope: 0.0649
    pressure_bend: -0.475
    speed_slope: 0.03835
    cross_slope: -0.5359
    manifold_volume: 2.407e-03
    intercooler_volume: 0.01683
    intake_resistance: 23820.0
    intake_time: 0.01868
    full_boost: 21170.0
    half_boost_flow: 0.04827
    boost_time: 2.066
  gains:
    paper: {initial_gain: 2.0e+4, adaptation_rate: 0.0, filter_time: 2.0}
    implicit: {dead_band: 2000.0, filter_time: 2.0}
    tracking: {fault_walk: 0.0} # its faults are steps
  priors: # spelt out, so that observer=tracking stays the same under any sweep
    tolerances:
      throttle_discharge: 0.05
      filling: 0.03
      closed_area: 0.2
      linear_area: 0.15
      square_area: 0.15
      full_boost: 0.5
    noise: {intercooler_pressure: 100.0, manifold_pressure: 400.0, air_flow: 5.0e-5}
    fluctuations: {throttle_discharge: 0.03, filling: 0.04, full_boost: 0.5}
    fault_signs: {leak: 1} # below ambient pressure, a hole can only let air in
    fault_sizes:
      leak: 0.002 # kg/s
      intercooler_pressure_sensor: 0.15
      manifold_pressure_sensor: 0.15
      air_flow_sensor: 0.15

trust:
  manifold_pressure: {high: 5.5e+4} # Pa; the throttle is choked below this
  engine_speed: {high: 230.0} # rad/s; the healthy log has little part load above this

faults: # a sensor's gain may be off either way
  leak: {size: 0.002} # kg/s, into the manifold
  intercooler_pressure_sensor:
    {sensor: intercooler_pressure, effect: gain, size: -0.1, threshold: 0.025}
  manifold_pressure_sensor:
    {sensor: manifold_pressure, effect: gain, size: -0.2, threshold: 0.025}
  air_flow_sensor:
    {sensor: air_flow, effect: gain, size: 0.1, threshold: 0.025}

scenario: # a made-up town cycle
  duration: 240.0 # s
  sample_time: 0.05
  integration_step: 0.01
  load:
    kind: ramps
    times:
      [0, 12, 14, 30, 32, 44, 46, 60, 63, 75, 78, 90, 92, 125, 127, 140, 143, 160, 162, 180,
       183, 205, 208, 240]
    values:
      [0.022, 0.022, 0.07, 0.08, 0.035, 0.03, 0.13, 0.12, 0.05, 0.06, 0.1, 0.09, 0.022, 0.022,
       0.12, 0.14, 0.04, 0.05, 0.09, 0.08, 0.022, 0.022, 0.06, 0.07]
  fault: {kind: step, onset: 120.0}

sensors:
  intercooler_pressure: {}
  manifold_pressure: {}
  air_flow: {}

metrics:
  settling_time: 30.0 # s
  convergence_hold: 5.0 # s
  fault_band: {relative: 0.1, absolute: 2.0e-4} # kg/s
  signal_band: {relative: 0.02}
  alarm: {threshold: 3.0e-4, hold: 3.0, armed_from: 30.0} # kg/s, s, s
  requirements:
    false_alarm: 0

# These are assumptions. `study calibrate calibration.stretch=5` proposes a spread from logs.
sweep:
  tolerances: {throttle_discharge: 0.05, filling: 0.03, closed_area: 0.1, full_boost: 0.5}
  drifts: {throttle_discharge: 0.003, filling: 0.001}
  dispersions:
    onset: {distribution: uniform, low: 90.0, high: 170.0, scaled: false} # s
  noise: {intercooler_pressure: 100.0, manifold_pressure: 400.0, air_flow: 5.0e-5}

calibration:
  parameters:
    [closed_area, linear_area, square_area, swept_volume, pressure_slope, pressure_bend,
     speed_slope, cross_slope, manifold_volume, intercooler_volume, intake_resistance,
     intake_time, full_boost, half_boost_flow, boost_time]
