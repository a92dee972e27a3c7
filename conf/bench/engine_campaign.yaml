# @package _global_
# The benchmark's five logs with their labels; log= names their folder. Its authors give each onset
# as about 120 s. These are read from the signals, and only score the observer.
defaults:
  - engine
  - _self_

validation:
  campaign:
    - {log: wltp_NF.mat, healthy: true}
    - {log: wltp_f_iml_6mm.mat, fault: leak, onset: 117.6}
    - {log: wltp_f_pic_090.mat, fault: intercooler_pressure_sensor, onset: 122.5, size: -0.1}
    - {log: wltp_f_pim_080.mat, fault: manifold_pressure_sensor, onset: 123.8, size: -0.2}
    - {log: wltp_f_waf_110.mat, fault: air_flow_sensor, onset: 121.2, size: 0.1}
