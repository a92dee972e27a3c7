"""Where a fault acts, and a plant that takes any such faults as its own."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

from study.maths import Scalar, Vector, dot
from study.plants.base import OperatingPoint, Plant
from study.quantity import Quantity

Place: TypeAlias = Literal["equation", "parameter", "sensor", "actuator", "output"]
Effect: TypeAlias = Literal["bias", "gain", "stuck"]


class Site(NamedTuple):
    """A gain fault f turns its target x into (1 + f) x, and any other into x + f.

    So for something that is stuck, f is how far it is from where it should be. With several
    targets, each gets f times its weight, and f is in the unit of the first.
    """

    name: str
    place: Place
    target: str
    effect: Effect = "bias"
    weighted: tuple[tuple[str, float], ...] = ()  # every target, unless it has just one as it is

    @property
    def weights(self) -> dict[str, float]:
        return dict(self.weighted) or {self.target: 1.0}


def struck(sites: Iterable[Site], place: Place) -> list[str]:
    """Every target of the faults that act in one place."""
    return [target for site in sites if site.place == place for target in site.weights]


def own_sites(plant: Plant) -> tuple[Site, ...]:
    return tuple(Site(name, "equation", name) for name in plant.faults)


def targets(plant: Plant, place: Place) -> Mapping[str, Quantity]:
    """What a fault of one place can act on."""
    if place == "sensor":
        return {name: signal for name, signal in plant.signals.items() if name not in plant.faults}
    return getattr(plant, {"equation": "faults", "actuator": "inputs"}.get(place, f"{place}s"))


def describe(plant: Plant, site: Site) -> Quantity:
    target = targets(plant, site.place)[site.target]
    if site.place == "equation" and not site.weighted:
        return target
    long_name = f"{site.name.replace('_', ' ').removesuffix(' fault')} fault"
    if site.effect == "gain":
        return Quantity("1", long_name, ("%", 100.0), low=-1)
    return Quantity(target.unit, long_name, target.shown_as)


def distort(
    sites: tuple[Site, ...], fault: Vector, place: Place, target: str, value: Scalar
) -> Scalar:
    """The value of one target under all the faults that act on it."""
    acting = [
        (site, dot((site.weights[target],), (size,)))
        for site, size in zip(sites, fault, strict=True)
        if site.place == place and target in site.weights
    ]
    for site, size in sorted(acting, key=lambda pair: pair[0].effect != "gain"):
        value = value * (1 + size) if site.effect == "gain" else value + size
    return value


@cache
def with_faults(plant: Plant, sites: tuple[Site, ...]) -> Plant:
    """Cached, because compiled loops are cached by the identity of their plant."""
    return plant if sites == own_sites(plant) else _WithFaults(plant, sites)


def own_arguments(plant: Plant, *arguments: Any) -> tuple:
    """What the equations get, if a plant from `with_faults` gets c, x, u, θ and f."""
    return plant._inside(*arguments) if isinstance(plant, _WithFaults) else arguments


class _WithFaults(Plant):
    """Its f has an entry for each site. Its input is the command, before any actuator fault."""

    def __init__(self, plant: Plant, sites: tuple[Site, ...]) -> None:
        self._plant, self._sites = plant, sites
        self._moves_parameters = any(site.place == "parameter" for site in sites)
        tables = "parameters optional_parameters states inputs unknowns outputs derived_signals"
        for name in (*tables.split(), "load", "load_range", "T", "T_bar"):
            setattr(self, name, getattr(plant, name))
        self.faults = {
            site.name: describe(plant, site)
            if site.target in targets(plant, site.place)
            else Quantity("1", site.name)  # one that only the other of model and truth has
            for site in sites
        }

    @property
    def signals(self) -> dict[str, Quantity]:
        return {**self._plant.signals, **self.faults}

    def coefficients(self, parameters: Mapping[str, Scalar]) -> Any:
        return dict(parameters) if self._moves_parameters else self._plant.coefficients(parameters)

    def derivative(
        self, c: Any, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> Vector:
        return self._plant.derivative(*self._inside(c, state, input, unknown, fault))

    def name_signals(
        self, c: Any, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> dict[str, Scalar]:
        named = self._plant.name_signals(*self._inside(c, state, input, unknown, fault))
        named |= {n: distort(self._sites, fault, "output", n, named[n]) for n in self.outputs}
        return named | dict(zip(self.faults, fault, strict=True))

    def operating_point(self, c: Any, load: float) -> OperatingPoint:
        return self._plant.operating_point(self._healthy(c), load)

    def output(self, c: Any, state: Vector) -> Vector:
        return self._plant.output_under(self._healthy(c), state)

    def feedthrough_to_outputs(self, c: Any, input: Vector) -> Vector:
        return self._plant.feedthrough_to_outputs(self._healthy(c), input)

    def in_range(self, c: Any, state: Vector) -> Scalar:
        return self._plant.in_range(self._healthy(c), state)

    def _healthy(self, c: Any) -> Any:
        return self._plant.coefficients(c) if self._moves_parameters else c

    def _inside(
        self, c: Any, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> tuple[Any, Vector, Vector, Vector, Vector]:
        """The arguments of the plant's own equations."""

        def under_faults(place: Place, values: Mapping[str, Scalar]) -> dict[str, Scalar]:
            return {n: distort(self._sites, fault, place, n, x) for n, x in values.items()}

        if self._moves_parameters:
            c = self._plant.coefficients(under_faults("parameter", c))
        applied = under_faults("actuator", dict(zip(self.inputs, input, strict=True)))
        own = under_faults("equation", dict.fromkeys(self._plant.faults, 0.0))
        return c, state, tuple(applied.values()), unknown, tuple(own.values())
