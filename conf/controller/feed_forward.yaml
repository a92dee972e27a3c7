# Open loop: the scenario's inputs, or the model's equilibrium input for the load.
# It is the default. Named, it also switches off the controller that a plant's file brings.
name: feed_forward
feedback: []
inputs: null
compensate: false
gains: null
