"""An FMU as a plant: the truth behind a model, or the only description that there is."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from study.errors import InputError
from study.fmi.archive import Fmu, open_fmu
from study.fmi.instances import Exchange
from study.fmi.settings import FmuSettings
from study.fmi.variables import Names, Port, word_for
from study.maths import Scalar, Vector
from study.plants.base import OperatingPoint, Plant

_PART = "truth"


class FmuPlant(Plant):
    """Its `states` are all the signals that are read from it. In a run, a token follows them.

    An input of the FMU that is no command, θ or fault counts as a parameter that can vary.
    """

    def __init__(self, names: Names, model: Plant | None, held: Collection[str]) -> None:
        self.names, settings, variables = names, names.settings, names.variables
        ours = {**model.signals, **model.parameters} if model else {}
        free = [name for name, variable in variables.items() if variable.can_vary]
        unknowns = [n for n in (model.unknowns if model else ()) if n in free or n not in variables]
        unknowns += settings.unknowns
        faults = [*(n for n in (model.faults if model else ()) if n in variables), *settings.faults]
        others = (n for n in names.having("input") if n not in (*unknowns, *faults, *held))
        inputs = list(model.inputs if model else others)
        for name in (causes := (*inputs, *unknowns, *faults)):
            if name not in free:
                raise names.lacks("input", name, names.having("input"))
        asked = {*settings.map, *(model.signals if model else ())}
        states = [
            name
            for name in names.having("output", "local")
            if (name in asked or variables[name].causality == "output")
            and not (name.endswith("_initial_value") or (model and name in model.parameters))
        ]
        if not states:
            raise InputError(f"{names.fmu.name} has no output that is a number: export it with one")
        handles = {name: handle for name in states if (handle := self._handle_of(name))}
        parameters = [
            name
            for name in names.having("parameter", "input")
            if variables[name].is_settable and name not in (*causes, *handles.values())
        ]
        for name in settings.map.keys() - {*causes, *states, *parameters, *handles.values()}:
            raise self.cannot_set(name, f"{names.section}.fmu.map.{name}")
        self.ports = {
            name: names.port(name, ours.get(name), is_difference=name in faults)
            for name in (*causes, *states, *parameters)
        }
        self.inputs, self.unknowns, self.faults, self.states, self.parameters = (
            {name: self.ports[name].quantity for name in table}
            for table in (inputs, unknowns, faults, states, parameters)
        )
        self.optional_parameters = {name: self.ports[name].start for name in parameters}
        self.handles = {name: self._like(name, handle) for name, handle in handles.items()}
        """By state: the variable that says where it starts."""

    def derivative(self, c: Any, state: Vector, input: Vector, *_: Vector) -> Vector:
        raise InputError(
            f"this needs equations, and {self.names.fmu.name} does not show its own: give plant= a "
            "model in Python, and truth= the FMU"
        )

    def operating_point(self, c: Any, load: float) -> OperatingPoint:
        raise InputError("an FMU cannot follow a load: set scenario.load=null and scenario.inputs")

    def name_signals(
        self, c: Any, state: Vector, input: Vector, unknown: Vector, fault: Vector
    ) -> dict[str, Scalar]:
        return super().name_signals(c, state[: len(self.states)], input, unknown, fault)

    def exchange(
        self, given: Collection[str], varying: Collection[str], dt: float, substeps: int
    ) -> Exchange:
        """With the `given` parameters; the FMU keeps its own values of the others."""
        causes = *self.inputs, *self.unknowns, *self.faults
        first = (*self._ports(given), *self.handles.values(), *self._ports(causes))
        ports = first, self._ports((*causes, *varying)), self._ports(self.states)
        return Exchange(self.names.fmu, *ports, dt, substeps, self.names.settings.timeout)

    def first_row(self, c: Mapping[str, Scalar], state: Vector, *causes: Vector) -> Vector:
        starts = (x for name, x in zip(self.states, state, strict=True) if name in self.handles)
        return (*c.values(), *starts, *sum(causes, ()))

    def start(
        self, varying: Collection[str], dt: float, substeps: int, c: Any, *point: Vector
    ) -> Vector:
        """`c` and the rest are as `derivative` takes them."""
        from study.fmi import calls

        exchange = self.exchange(c, varying, dt, substeps)
        return calls.start(_PART, exchange, self.first_row(c, *point))

    def advance(self, varying: Collection[str], c: Any, state: Vector, *causes: Vector) -> Vector:
        from study.fmi import calls

        row = *sum(causes, ()), *(c[name] for name in varying)
        return calls.advance(_PART, row, state[-1], len(self.states))

    def cannot_set(self, name: str, key: str) -> InputError:
        if name not in self.names.variables:
            error = self.names.lacks("parameter", name, getattr(self, "parameters", ()))
            return InputError(f"{key} cannot act, as {error}")
        return InputError(
            f"{key} cannot act, as {self.names.fmu.name} works out {name} itself or has it "
            "compiled in: vary what it follows from, or export it as a parameter"
        )

    def _ports(self, names: Collection[str]) -> tuple[Port, ...]:
        return tuple(self.ports[name] for name in names)

    def _handle_of(self, state: str) -> str | None:
        variables = self.names.variables
        own = variables[state]
        # OpenModelica keeps a state that is an output under a second name.
        named = f"{state}_initial_value", state, word_for(f"_D_outputAlias_{own.name}")
        settable = (name for name in named if name in variables and variables[name].is_settable)
        return next(settable, self.names.settable_at.get(own.place))

    def _like(self, state: str, handle: str) -> Port:
        """A start value that states no unit is in that of its state."""
        port, variable = self.ports[state], self.names.variables[handle]
        is_own = handle in self.names.settings.units or variable.unit not in (
            "",
            port.variable.unit,
        )
        return (
            self.names.port(handle, port.quantity) if is_own else port._replace(variable=variable)
        )


def fmu_plant(
    section: str,
    name: str,
    settings: FmuSettings | None,
    model: Plant | None = None,
    held: Collection[str] = (),
) -> FmuPlant:
    """Without a `model`, the inputs that are `held` count as parameters."""
    return _plant(open_fmu(name), settings or FmuSettings(), section, model, frozenset(held))


@lru_cache(maxsize=16)
def _plant(
    fmu: Fmu, settings: FmuSettings, section: str, model: Plant | None, held: frozenset[str]
) -> FmuPlant:
    named = type(fmu.name, (FmuPlant,), {})  # since errors call a plant by its class
    return named(Names(fmu, settings, section), model, held)
