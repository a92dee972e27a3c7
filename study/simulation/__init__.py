"""Scenario, sensors, integrator, streamed metrics, and the one plant + observer step."""
