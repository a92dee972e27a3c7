# @package _global_
# The records of the EMPS positioning drive: DATA_EMPS.mat and DATA_EMPS_PULSES.mat.
# Despite its name, pulses_N is in volts, and vir includes it. The healthy record lacks it.
defaults:
  - override /plant: drive
  - _self_

bench:
  read:
    time_unit: s
  signals:
    velocity:
      channel: qm
      unit: m
      derivative: backward # needs no later sample, like an observer on the rig
    motor_voltage:
      terms: {vir: 1, pulses_N: -1}
      optional: [pulses_N]
      unit: V
      hold: true
    fault:
      channel: pulses_N
      optional: [pulses_N]
      scale: 35.15065188 # the record's gtau, in N/V
      unit: N
      hold: true
