# Gains from `study tune`, on simulated units.
name: paper
gains: {initial_gain: 5000.0, adaptation_rate: 500.0, dead_band: 0.0, parameter_gain: -0.02,
  differentiator_bound: 1000000.0, differentiator_lambda: 1.0, differentiator_alpha: 1.1,
  filter_time: 0.1819}
extra_sensors: []
