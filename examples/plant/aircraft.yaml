# @package _global_
# study run --config-dir DIR plant=aircraft observer=ekf, where DIR holds this plant/ folder
# A textbook VTOL aircraft from its matrices. It is unstable without its controller.
defaults: [linear, _self_]

plant:
  matrices: # or `file: aircraft.mat` in place of A and B
    states: {forward_speed: knot, climb_speed: knot, pitch_rate: deg/s, pitch: deg}
    inputs: {collective: deg, cyclic: deg}
    A: [[-0.0366, 0.0271, 0.0188, -0.4555], [0.0482, -1.01, 0.0024, -4.0208], [0.1002, 0.3681, -0.707, 1.42], [0.0, 0.0, 1.0, 0.0]]
    B: [[0.4422, 0.1761], [3.5446, -7.5922], [-5.52, 4.49], [0.0, 0.0]]
    entries: # matrix, row, column
      pitch_stiffness: [A, pitch_rate, pitch]
      cyclic_lift: [B, climb_speed, cyclic]

controller:
  name: state_feedback
  feedback: [forward_speed, climb_speed, pitch_rate, pitch]
  gains:
    K: [[0.93, -0.01, -0.96, -1.39], [-0.02, -0.84, 0.19, 0.71]]

scenario:
  demands:
    climb_speed: {kind: ramps, times: [0, 2, 4, 14, 16], values: [0, 0, 1, 1, 0]}
    forward_speed: {kind: sine, amplitude: 0.5, period: 8.0}

sweep:
  tolerances: {pitch_stiffness: 0.1, cyclic_lift: 0.03}
  noise: {forward_speed: 0.001, climb_speed: 0.001, pitch_rate: 0.001, pitch: 0.001}
