"""Sampling, the plan of batches, and the result store."""
