"""Scenario, faults, sensors, detector, metrics, and the one step that joins them."""
