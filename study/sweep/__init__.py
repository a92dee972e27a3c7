"""Sampling, the plan of batches, the result store, and Dask."""
