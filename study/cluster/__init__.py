"""Dask: local workers, job queues, or a scheduler that is already there."""
