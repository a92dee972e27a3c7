model Stack "The air path of docs/model.md, with a leak whose flow does not follow the pressure"
  parameter Real motor_friction(unit="N.m.s/rad") = 0.00136;
  parameter Real motor_efficiency = 0.98;
  parameter Real compressor_inertia(unit="kg.m2") = 0.006719;
  parameter Real compressor_efficiency = 0.8;
  parameter Real volumetric_efficiency = 0.85;
  parameter Real inlet_orifice(unit="kg/(Pa.s)") = 3.629e-6;
  parameter Real nozzle_discharge = 0.0038;
  parameter Real cathode_volume(unit="m3") = 0.0015;
  parameter Real manifold_volume(unit="m3") = 0.003;
  parameter Real cell_count = 90 annotation(Evaluate=true);

  input Real motor_constant(unit="N.m/A", start=0.31) "An input, so that it can drift or fail";
  input Real motor_current(unit="A", start=36.8);
  input Real stack_current(unit="A", start=300);
  input Real leak(unit="g/s", start=0);

  output Real cathode_pressure(unit="Pa", start=2.8e5, fixed=true);
  output Real nitrogen_pressure(unit="Pa", start=2.1e5, fixed=true);
  output Real compressor_speed(unit="rad/s", start=236, fixed=true);
  output Real manifold_pressure(unit="Pa", start=2.9e5, fixed=true);
  output Real oxygen_pressure(unit="bar");
  output Real air_flow(unit="kg/s");
  output Real excess_ratio;
protected
  constant Real ambient = 101325, vapour = 47360, gamma = 1.4, R = 8.314;
  constant Real RT = R*353.15, pi = 3.141592653589793, throat = 2/(gamma + 1);
  Real swept, drop, heating, ratio, psi, emptying, dry_air, oxygen_in, nitrogen_in, consumed;
equation
  swept = volumetric_efficiency*5e-4*1.23/(2*pi);
  air_flow = swept*compressor_speed;
  drop = manifold_pressure - cathode_pressure;
  heating = (manifold_pressure/ambient)^((gamma - 1)/gamma) - 1;
  ratio = ambient/cathode_pressure;
  psi = noEvent(if ratio > throat^(gamma/(gamma - 1))
    then ratio^(1/gamma)*sqrt(2*gamma/(gamma - 1)*max(1 - ratio^((gamma - 1)/gamma), 0))
    else sqrt(gamma)*throat^((gamma + 1)/(2*(gamma - 1))));
  emptying = sqrt(RT)*nozzle_discharge*0.00138*psi/(cathode_volume*0.02585);
  dry_air = inlet_orifice*drop/1.01;
  oxygen_in = 0.23*dry_air/0.032;
  nitrogen_in = 0.77*dry_air/0.028;
  consumed = cell_count*stack_current/(4*96485);
  der(cathode_pressure) = RT/cathode_volume*(oxygen_in + nitrogen_in - consumed)
    - emptying*(cathode_pressure - vapour);
  der(nitrogen_pressure) = RT/cathode_volume*nitrogen_in - emptying*nitrogen_pressure;
  compressor_inertia*der(compressor_speed) = motor_efficiency*motor_constant*motor_current
    - motor_friction*compressor_speed - 1004*298.15*swept*heating/compressor_efficiency;
  der(manifold_pressure) = gamma*R*298.15/(0.0289644*manifold_volume)
    *(1 + heating/compressor_efficiency)*(air_flow - inlet_orifice*drop - leak/1000);
  oxygen_pressure = (cathode_pressure - nitrogen_pressure - vapour)/1e5;
  excess_ratio = oxygen_in/(cell_count*max(stack_current, 1)/(4*96485));
end Stack;
