# Cheap sensors for the stack: 12 bits over 6 bar, behind a 5 ms lag.
cathode_pressure: {noise: 200.0, quantum: 146.5, lag: 0.005} # Pa, Pa, s
manifold_pressure: {noise: 200.0, quantum: 146.5, lag: 0.005}
