"""The stack with six effects that neither its model nor `truth=detailed` has.

Shares are those at the four-state equilibrium at 300 A.
"""

from study import POSITIVE, Plant, Quantity
from study.maths import namespace
from study.plants.fuel_cell import (
    FuelCell,
    compression_heating,
    excess_ratio,
    leak_flow,
    outflow_rate,
)

STACK = FuelCell()
LOAD, SPEED, CURRENT = 300.0, 236.3, 36.8  # A, rad/s, A


class WetStack(Plant):
    parameters = {
        **STACK.parameters,
        "windage": Quantity("1", "share of the friction that grows with speed squared", low=0),
        "saturation": Quantity("1", "torque lost to saturated iron", low=0),
        "filter_loss": Quantity("1", "air density lost in the intake filter", low=0),
        "wetting": Quantity("1", "share of the inlet that water blocks", low=0),
        "self_heating": Quantity("K", "warming of the stack", low=0),
        "current_time": Quantity("s", "time constant of the current loop", low=POSITIVE),
        "water_time": Quantity("s", "time constant of the water", low=POSITIVE),
        "thermal_time": Quantity("s", "time constant of the warming", low=POSITIVE),
    }
    optional_parameters = STACK.optional_parameters
    states = {
        **STACK.states,
        "winding_current": Quantity("A", "current in the motor"),
        "water": Quantity("1", "blocked share of the inlet"),
        "warming": Quantity("K", "warming of the stack"),
    }
    outputs, derived_signals = STACK.outputs, STACK.derived_signals
    inputs, unknowns, faults = STACK.inputs, STACK.unknowns, STACK.faults

    def coefficients(self, parameters):
        return STACK.coefficients(parameters), parameters

    def derivative(self, c, state, input, unknown, fault):
        cathode, nitrogen, speed, manifold, current, water, warming = state
        (s, p), (load,) = c, unknown
        flow, _ = self.derive_signals(c, state, input, unknown)
        drop, heating = (1 - water) * (manifold - cathode), compression_heating(s, manifold)
        warm = 1 + warming / p["stack_temperature"]
        outflow = outflow_rate(s, cathode) * namespace(warm).sqrt(warm)
        torque = s.c13 * current / (1 + p["saturation"] * (current / CURRENT) ** 2)
        friction = s.c9 * speed * (1 + p["windage"] * (speed / SPEED - 1))
        surplus = flow - s.c16 * drop - leak_flow(s, fault[0], manifold)
        return (
            warm * ((s.c1 + s.c8) * drop - s.c4 * load) - outflow * (cathode - s.c2),
            warm * s.c8 * drop - outflow * nitrogen,
            torque - friction - s.c10 * heating * flow / speed,
            s.c14 * (1 + s.c15 * heating) * surplus,
            (input[0] - current) / p["current_time"],
            (p["wetting"] * load / LOAD - water) / p["water_time"],
            (p["self_heating"] * load / LOAD - warming) / p["thermal_time"],
        )

    def output(self, c, state):
        return STACK.output(c[0], state[:4])

    def derive_signals(self, c, state, input, unknown):
        cathode, _, speed, manifold, _, water, _ = state
        s, p = c
        flow = s.A * speed * (1 - p["filter_loss"] * (speed / SPEED) ** 2)
        return flow, excess_ratio(s, (1 - water) * (manifold - cathode), *unknown)

    def in_range(self, c, state):
        return STACK.in_range(c[0], state[:4])
