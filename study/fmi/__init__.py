"""FMUs in the place of a plant, a truth or an observer.

`archive` reads one, and `variables` joins its names and units to ours. `plant` and `observer` give
it our interfaces. It runs only in processes of its own (`host`), which `instances` starts and
`session` starts again after a crash. `calls` reaches them from JAX's loop.
"""
