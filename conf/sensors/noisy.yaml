# The stack's sensors with the standard sweep's noise, for `study simulate`.
cathode_pressure: {noise: 100.0} # Pa
manifold_pressure: {noise: 100.0}
