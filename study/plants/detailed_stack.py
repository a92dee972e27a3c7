"""The stack with six effects that its four-state model leaves out. docs/model.md derives them.

It serves as a truth only. Each effect vanishes when its parameter is 0, and is anchored at the
four-state model's equilibrium at 300 A, which the `reference_…` parameters hold.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from study.maths import Scalar, Vector, namespace
from study.plants import fuel_cell
from study.plants.base import Plant
from study.plants.fuel_cell import compression_heating, leak_flow, outflow_rate, root_or_zero
from study.quantity import POSITIVE, Quantity

_STACK = fuel_cell.FuelCell()
_OWN = {
    "slip": Quantity("1", "compressor slip", low=0),
    "efficiency_droop": Quantity("1", "droop of the compressor efficiency", low=0, high=1),
    "dry_friction": Quantity("1", "dry share of the friction", low=0, high=1),
    "magnet_coefficient": Quantity("1/K", "torque lost to warm magnets", ("%/K", 100.0), low=0),
    "turbulent_share": Quantity("1", "turbulent share of the inlet's loss", low=0, high=0.999),
    "wall_cooling": Quantity("1", "cooling by the manifold's wall", low=0, high=1),
    "magnet_rise": Quantity("K", "warming of the magnets at the reference current", low=0),
    "magnet_time": Quantity("s", "thermal time constant of the magnets", low=POSITIVE),
    "reference_speed": Quantity("rad/s", "reference speed", low=POSITIVE),
    "reference_drop": Quantity("Pa", "reference pressure drop of the inlet", low=POSITIVE),
    "reference_current": Quantity("A", "reference motor current", low=POSITIVE),
}


class DetailedCoefficients(NamedTuple):
    stack: fuel_cell.Coefficients
    own: dict[str, Scalar]
    rise_scale: Scalar  # 1 / (x4_r − p_atm)


class DetailedStack(Plant):
    parameters = MappingProxyType({**_STACK.parameters, **_OWN})
    optional_parameters = _STACK.optional_parameters
    states = MappingProxyType(
        {**_STACK.states, "magnet_warming": Quantity("K", "warming of the magnets")}
    )
    outputs, derived_signals = _STACK.outputs, _STACK.derived_signals
    inputs, unknowns, faults = _STACK.inputs, _STACK.unknowns, _STACK.faults

    def coefficients(self, parameters: Mapping[str, Scalar]) -> DetailedCoefficients:
        p = {**self.optional_parameters, **parameters}
        rise = p["reference_pressure"] - p["ambient_pressure"]
        own = {name: p[name] for name in _OWN}
        return DetailedCoefficients(_STACK.coefficients(parameters), own, 1 / rise)

    def derivative(
        self, c: DetailedCoefficients, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> Vector:
        cathode, nitrogen, speed, manifold, warming = state
        (motor_current,), (stack_current,), (leak,) = input, unknown, fault
        s, p = c.stack, c.own
        off_design = speed * (1 / p["reference_speed"]) - 1
        heating = compression_heating(s, manifold) / (1 - p["efficiency_droop"] * off_design**2)
        outflow, drop = outflow_rate(s, cathode), _laminar_drop(p, manifold - cathode)
        friction = s.c9 * (speed + p["dry_friction"] * (p["reference_speed"] - speed))
        torque = s.c13 * motor_current * (1 - p["magnet_coefficient"] * warming)
        surplus = _air_flow(c, speed, manifold) - s.c16 * drop - leak_flow(s, leak, manifold)
        steady_warming = p["magnet_rise"] * (motor_current * (1 / p["reference_current"])) ** 2
        return (
            (s.c1 + s.c8) * drop - outflow * (cathode - s.c2) - s.c4 * stack_current,
            s.c8 * drop - outflow * nitrogen,
            torque - friction - s.c10 * s.A * heating,
            s.c14 * (1 + (1 - p["wall_cooling"]) * s.c15 * heating) * surplus,
            (steady_warming - warming) * (1 / p["magnet_time"]),
        )

    def output(self, c: DetailedCoefficients, state: Vector) -> Vector:
        return _STACK.output(c.stack, state[:4])

    def derive_signals(
        self, c: DetailedCoefficients, state: Vector, input: Vector, unknown: Vector
    ) -> Vector:
        cathode, _, speed, manifold, _ = state
        drop = _laminar_drop(c.own, manifold - cathode)
        return _air_flow(c, speed, manifold), fuel_cell.excess_ratio(c.stack, drop, *unknown)

    def in_range(self, c: DetailedCoefficients, state: Vector) -> Scalar:
        return _STACK.in_range(c.stack, state[:4])


def _air_flow(c: DetailedCoefficients, speed: Scalar, manifold_pressure: Scalar) -> Scalar:
    """A (ω + σ (ω − ω_r √((x4 − p_atm) / (x4_r − p_atm))))."""
    rise = root_or_zero((manifold_pressure - c.stack.c11) * c.rise_scale)
    return c.stack.A * (speed + c.own["slip"] * (speed - c.own["reference_speed"] * rise))


def _laminar_drop(p: Mapping[str, Scalar], drop: Scalar) -> Scalar:
    """The drop that would give the same flow through an inlet with no turbulent loss."""
    share = p["turbulent_share"]
    square = (1 - share) ** 2 + 4 * share / p["reference_drop"] * abs(drop)
    return 2 * drop / (1 - share + namespace(square).sqrt(square))
