"""The air path of a turbocharged petrol engine at part load. docs/engine.md has the equations.

    ambient ─► flow meter ─► compressor ─► intercooler ─► throttle ─► manifold ─► cylinders

They hold while the throttle is choked. With it wide open they only stay bounded.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType

from study.maths import Scalar, Vector, namespace
from study.plants.base import OperatingPoint, Plant
from study.quantity import POSITIVE, Quantity

KPA, GRAMS, PERCENT = ("kPa", 1e-3), ("g/s", 1e3), ("%", 100.0)
LITRES, SQUARE_MM = ("L", 1e3), ("mm²", 1e6)
_GAS_CONSTANT = 287.0  # J/(kg K)
_CRITICAL_RATIO, _CHOKED_FLOW = 0.528, 0.6847  # of air through a nozzle
_OPEN_CONDUCTANCE = 8e-7  # kg/(s Pa); it keeps an open throttle from making the equations stiff
_MAP_PRESSURE, _MAP_PRESSURES = 3e4, (1.8e4, 6e4)  # Pa
_MAP_SPEED, _MAP_TOP_SPEED = 150.0, 240.0  # rad/s
_USUAL_OPENING = 0.1
_AMBIENT = 298.0, 1.01e5  # K, Pa


def _positive(unit: str, long_name: str, shown_as: tuple[str, float] | None = None) -> Quantity:
    return Quantity(unit, long_name, shown_as, low=POSITIVE)


class Engine(Plant):
    parameters = MappingProxyType(
        {
            "throttle_discharge": _positive("1", "factor on the throttle's flow"),
            "filling": _positive("1", "factor on the cylinders' flow"),
            "closed_area": _positive("m^2", "area of the closed throttle", SQUARE_MM),
            "linear_area": _positive("m^2", "linear part of the throttle's area", SQUARE_MM),
            "square_area": _positive("m^2", "square part of the throttle's area", SQUARE_MM),
            "swept_volume": _positive("m^3", "effective swept volume", LITRES),
            "pressure_slope": Quantity("1", "slope of the filling with pressure"),
            "pressure_bend": Quantity("1", "bend of the filling with pressure"),
            "speed_slope": Quantity("1", "slope of the filling with speed"),
            "cross_slope": Quantity("1", "slope of the filling with both"),
            "manifold_volume": _positive("m^3", "manifold volume", LITRES),
            "intercooler_volume": _positive("m^3", "intercooler volume", LITRES),
            "intake_resistance": _positive("Pa s/kg", "resistance of the intake"),
            "intake_time": _positive("s", "lag of the intake's flow"),
            "full_boost": _positive("Pa", "boost at a large flow", KPA),
            "half_boost_flow": _positive("kg/s", "flow at half that boost", GRAMS),
            "boost_time": _positive("s", "lag of the turbocharger"),
        }
    )
    states = MappingProxyType(
        {
            "intercooler_pressure": Quantity("Pa", "intercooler pressure", KPA, 3e4, 5e5),
            "manifold_pressure": Quantity("Pa", "manifold pressure", KPA, 2e3, 5e5),
            "air_flow": Quantity("kg/s", "air flow", GRAMS, -0.1, 1),
            "compressor_pressure": Quantity("Pa", "compressor pressure", KPA, 3e4, 5e5),
        }
    )
    inputs = MappingProxyType(
        {
            "throttle": Quantity("1", "throttle position", PERCENT, -0.1, 1.1),
            "engine_speed": Quantity("rad/s", "engine speed", ("rpm", 30 / math.pi), -10, 1500),
            "air_temperature": Quantity("K", "air temperature", None, 200, 500),
            "ambient_pressure": Quantity("Pa", "ambient pressure", KPA, 4e4, 1.2e5),
        }
    )
    faults = MappingProxyType({"leak": Quantity("kg/s", "leak", GRAMS, -0.1, 0.1)})
    load = Quantity("1", "throttle position", PERCENT, 0, 1)
    load_range = (0.02, 0.1)

    def derivative(
        self, c: Mapping[str, Scalar], state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> Vector:
        intercooler, manifold, flow, compressor = state
        (throttle, speed, temperature, ambient), (leak,) = input, fault
        energy = _GAS_CONSTANT * temperature
        throttled = _throttle_flow(c, throttle, intercooler, manifold, energy)
        swallowed = _cylinder_flow(c, manifold, speed, energy)
        return (
            energy / c["intercooler_volume"] * (flow - throttled),
            energy / c["manifold_volume"] * (throttled + leak - swallowed),
            ((compressor - intercooler) / c["intake_resistance"] - flow) / c["intake_time"],
            (ambient + _steady_boost(c, flow) - compressor) / c["boost_time"],
        )

    def operating_point(self, c: Mapping[str, Scalar], load: float) -> OperatingPoint:
        """The speed rises with the throttle, as on a level road."""
        from scipy.optimize import brentq

        (temperature, ambient), speed = _AMBIENT, 60 + 1600 * min(load, 0.2)
        energy = _GAS_CONSTANT * temperature

        def state_at(manifold: float) -> Vector:
            flow = _cylinder_flow(c, manifold, speed, energy)
            compressor = ambient + _steady_boost(c, flow)
            return compressor - c["intake_resistance"] * flow, manifold, flow, compressor

        def surplus(manifold: float) -> float:
            intercooler, _, flow, _ = state_at(manifold)
            return _throttle_flow(c, load, intercooler, manifold, energy) - flow

        state = state_at(brentq(surplus, 0, 3 * ambient, xtol=1e-9))
        return OperatingPoint(state, (load, speed, temperature, ambient), ())


def _throttle_flow(
    c: Mapping[str, Scalar], opening: Scalar, before: Scalar, after: Scalar, energy: Scalar
) -> Scalar:
    """Above the critical pressure ratio, a nozzle's flow falls along about an ellipse."""
    xp, x = namespace(opening, before, after, energy), opening / _USUAL_OPENING
    area = c["throttle_discharge"] * (
        c["closed_area"] + c["linear_area"] * x + c["square_area"] * x**2
    )
    unchoked = xp.maximum(after / before - _CRITICAL_RATIO, 0.0) / (1 - _CRITICAL_RATIO)
    nozzle = _CHOKED_FLOW * area * before * xp.sqrt(xp.maximum(1 - unchoked**2, 1e-4) / energy)
    return xp.minimum(nozzle, _OPEN_CONDUCTANCE * (before - after))


def _cylinder_flow(
    c: Mapping[str, Scalar], manifold: Scalar, speed: Scalar, energy: Scalar
) -> Scalar:
    """Each cylinder fills once in two turns. The map is held at its edges."""
    xp = namespace(manifold, speed)
    p = 1 - _MAP_PRESSURE / xp.clip(manifold, *_MAP_PRESSURES)
    n = xp.minimum(speed, _MAP_TOP_SPEED) / _MAP_SPEED - 1
    slope = c["pressure_slope"] + c["pressure_bend"] * p + c["cross_slope"] * n
    volume = c["filling"] * c["swept_volume"] * (1 + slope * p + c["speed_slope"] * n)
    return volume * manifold * speed / (4 * math.pi * energy)


def _steady_boost(c: Mapping[str, Scalar], flow: Scalar) -> Scalar:
    return c["full_boost"] * flow**2 / (flow**2 + c["half_boost_flow"] ** 2)
