# The stack under another load: ramps and plateaus in place of steps.
load:
  kind: ramps
  times: [0, 8, 12, 20, 26, 33, 36, 48, 58, 70, 76, 90, 100]
  values: [180, 180, 400, 400, 130, 130, 320, 320, 200, 200, 430, 430, 260]
