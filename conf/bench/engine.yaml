# @package _global_
# The logs of the LiU-ICE benchmark. Each holds one matrix, Data; its units are told by their ranges.
defaults:
  - override /plant: engine
  - _self_

bench:
  read: {time_column: Data_1, time_unit: s}
  sample_time: 0.05 # s
  signals:
    intercooler_pressure: {channel: Data_2, unit: Pa}
    air_temperature: {channel: Data_3, unit: K}
    manifold_pressure: {channel: Data_4, unit: Pa}
    air_flow: {channel: Data_5, unit: kg/s}
    engine_speed: {channel: Data_6, unit: rad/s}
    throttle: {channel: Data_7, unit: "%"}
    ambient_pressure: {channel: Data_10, unit: Pa}
