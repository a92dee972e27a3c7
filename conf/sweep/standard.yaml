# The magnitudes, tolerances and noise come with the plant.
samples: 1024
seeds: 2
root_seed: 0
design: random
drift: false
