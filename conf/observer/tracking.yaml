# Keeps learning its unit, and tells faults apart. Its gains have no units.
name: tracking
priors: {} # what is not set here comes from plant.priors, and then from the sweep
gains:
  prior_scale: 1.0
  surprise: 11.0
  caution: 5.0
  transient_error: ${oc.select:plant.gains.tracking.transient_error,0.25}
  shape_walk: 0.03
  fault_walk: ${oc.select:plant.gains.tracking.fault_walk,0.1}
  adaptation: 0.05
