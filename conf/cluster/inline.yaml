# No Dask: the batches run one after another in this process, which suits debugging.
kind: inline
