# The stack: five load steps, and a leak of 3 g/s from halfway.
duration: 100.0 # s
sample_time: 0.001
integration_step: 0.001
integrator: midpoint
load:
  kind: steps
  times: [0, 20, 40, 60, 80] # s
  values: [100, 250, 450, 300, 220] # A
fault:
  kind: step
  onset: 50.0 # s
  magnitude: 0.003 # kg/s
initial_error: # of the observer's first guess, as a share of the true value
  nitrogen_pressure: -0.2
  compressor_speed: -0.2
