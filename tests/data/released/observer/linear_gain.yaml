# study simulate --config-dir DIR observer=linear_gain, where DIR holds this observer/ folder
name: linear_gain.py:LINEAR_GAIN
gains:
  bandwidth: 20.0 # 1/s
