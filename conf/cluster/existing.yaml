# A Dask scheduler that is already running. Set one of the two.
kind: existing
address: null
scheduler_file: null
