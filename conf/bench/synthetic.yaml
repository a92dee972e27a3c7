# Simulated logs of the stack. The files give the units, and the pressures are absolute.
simulated: true
signals:
  cathode_pressure: {channel: p_cathode}
  manifold_pressure: {channel: p_manifold}
  motor_current: {channel: i_q, hold: true}
  compressor_speed: {channel: speed, required: false}
  stack_current: {channel: i_stack, hold: true, required: false}
  fault: {channel: leak, hold: true, required: false}
