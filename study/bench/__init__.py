"""Logs from a rig: reading them, and holding the model and the observer against them."""
