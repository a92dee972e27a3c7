# An alarm is up once its estimate has been over its threshold for metrics.alarm.hold.
name: threshold
gains: {}
