# study simulate --config-dir examples observer=linear_gain
name: linear_gain.py:LINEAR_GAIN
gains:
  bandwidth: 20.0 # 1/s
