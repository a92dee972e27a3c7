"""Arithmetic on tuples, integrators, noise, and every hint to XLA."""
