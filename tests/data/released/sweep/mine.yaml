# The stack's standard sweep with your own spreads. What is not named here stays as shipped.
defaults: [standard, _self_]
tolerances: {motor_constant: 0.005, nozzle_discharge: 0} # ± a share; 0 takes one out
offsets: {onset: 5.0} # ± an amount, in SI
dispersions:
  motor_friction: {distribution: log_normal, median: 1, sigma: 0.2, relative: true}
  manifold_pressure_lag: {distribution: list, values: [0.001, 0.005]}
correlations: [[compressor_efficiency, volumetric_efficiency, 0.6]]
