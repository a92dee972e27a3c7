"""The simulated half: scenario, controller, truth, faults and sensors."""
