# @package _global_
# study run --config-dir DIR plant=heated_rod, where DIR holds this plant/ folder
plant:
  name: heated_rod.py:HeatedRod # the file is looked for beside this one
  parameters: {capacity: 20.0, conductance: 4.0, loss: 1.0, convection: 0.002}
  spare_sensors: [block_5]
  gains:
    paper:
      initial_gain: 0.05
      adaptation_rate: 0.0
      parameter_gain: 0.3
      differentiator_bound: 1.0
      filter_time: 1.0

scenario:
  duration: 200.0
  sample_time: 0.01
  integration_step: 0.01
  load: {kind: steps, times: [0, 15, 30, 70, 150], values: [60, 100, 40, 80, 50]}
  fault: {kind: step, onset: 100.0, magnitude: 5.0, direction: [3, 4]}
  initial_error: {block_5: -0.2}

sensors: {probe_1: {}, probe_2: {}, probe_3: {}, probe_4: {}}

metrics:
  settling_time: 20.0
  convergence_hold: 5.0
  fault_band: {relative: 0.1, absolute: 0.5}
  signal_band: {relative: 0.02}
  alarm: {threshold: 2.0, hold: 2.0, armed_before_onset: 20.0}
  requirements: {fault_rmse: 1.0, false_alarm: 0}

sweep:
  magnitudes: [0.0, 5.0]
  tolerances: {capacity: 0.02, conductance: 0.02, loss: 0.05}
  drifts: {loss: 0.02}
  noise: {probe_1: 0.005, probe_2: 0.005, probe_3: 0.005, probe_4: 0.005, block_5: 0.005}
