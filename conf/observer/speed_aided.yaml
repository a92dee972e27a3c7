# self_calibrating, with the same gains, and with the plant's spare sensors too.
defaults:
  - self_calibrating
  - _self_

name: speed_aided
extra_sensors: ${oc.select:plant.spare_sensors,[]}
