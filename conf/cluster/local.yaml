# Dask workers on this machine, listening on loopback only.
kind: local
workers: null # one for each core
dashboard_port: null
