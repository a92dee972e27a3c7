# @package _global_
# The stack with six effects that the observer's four-state model leaves out; see docs/model.md.
# Their sizes are assumptions, but for the magnets', which follow NdFeB data sheets.
truth:
  name: detailed
  parameters:
    slip: 0.15
    efficiency_droop: 0.1
    dry_friction: 0.3
    magnet_coefficient: 0.0011 # 1/K
    turbulent_share: 0.2
    wall_cooling: 0.5
    magnet_rise: 60.0 # K
    magnet_time: 600.0 # s
    # The four-state model's equilibrium at 300 A
    reference_speed: 236.32154119132665 # rad/s
    reference_drop: 5417.894140975550 # Pa
    reference_current: 36.819249841370805 # A

plant:
  parameters:
    leak_pressure_share: 1.0 # the leak is a hole, in the model too

sweep:
  offsets: # uniform, ± this amount
    slip: 0.05
    efficiency_droop: 0.05
    dry_friction: 0.1
    magnet_coefficient: 0.0001
    turbulent_share: 0.1
    wall_cooling: 0.2
