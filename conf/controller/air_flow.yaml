# @package _global_
# The stack's PI loop on its flow meter. The demand is the model's air flow for the load.
controller:
  name: air_flow
  feedback: [air_flow]
  compensate: false # true adds the estimated leak to the demand
  gains:
    proportional: 2500.0 # A/(kg/s)
    integral: 12500.0 # A/kg
    low: 0.0 # A
    high: 80.0

sensors:
  air_flow: {}

metrics:
  watch:
    excess_ratio: # that the stack counts as starved below 1.5 is an assumption
      target: ${plant.parameters.oxygen_excess_ratio}
      low: 1.5

sweep:
  noise: {air_flow: 1.0e-4} # kg/s
