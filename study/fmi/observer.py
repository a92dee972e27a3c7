"""An FMU as an observer. It takes a sample's signals, steps once, and gives the results."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from study.errors import InputError, unknown_name
from study.fmi.archive import Fmu, open_fmu
from study.fmi.instances import Exchange
from study.fmi.plant import FmuPlant
from study.fmi.settings import FmuSettings
from study.fmi.variables import Names, Port
from study.maths import Scalar, Vector
from study.observers.base import NamedEstimates, Observer, Reading, Residuals
from study.plants import OperatingPoint, Plant
from study.plants.faults import Site, describe, targets
from study.plants.model import Model, View
from study.quantity import Quantity
from study.support.gains import Gains

_PART = "observer"
_FLAGS = {"gain": math.nan, "unclear": 0.0, "resting": 0.0}  # and their values where it has none
DISARMED = "disarmed"  # an input of a generated FMU, whose own alarms are not what is scored
_PLAIN = Quantity("1", "flag")


class Running(NamedTuple):
    token: Scalar
    is_enabled: Scalar


class Feed(NamedTuple):
    """What an input of the FMU gets."""

    signal: str
    is_reading: bool  # and no command, where the signal has both
    is_freshness: bool


@dataclass(frozen=True, eq=False)
class FmuObserver(Observer):
    link: "Link" = None  # type: ignore[assignment]


class Link:
    def __init__(
        self,
        names: Names,
        plant: Plant,
        sites: tuple[Site, ...],
        sensors: Collection[str],
        gains: Collection[str],
        dt: float,
    ) -> None:
        self.names, variables = names, names.variables
        settable = [n for n in names.having("parameter", "input") if variables[n].is_settable]
        for name in set(gains).difference(settable):
            raise unknown_name("key in observer.gains", name, settable)
        self.gains = {name: names.port(name) for name in gains}
        states = {} if isinstance(plant, FmuPlant) else plant.states
        self.guesses = {
            k: names.port(key, quantity)
            for k, (name, quantity) in enumerate(states.items())
            if (key := f"first_guess_{name}") in settable and key not in gains
        }
        self.sources, inputs = self._inputs(plant, sensors)
        self.outputs = self._outputs(plant, sites)
        guessed = (f"first_guess_{name}" for name in states)
        names.check_used([*offered(plant, sensors), *self.outputs, *settable, *guessed])
        first = *self.gains.values(), *self.guesses.values(), *inputs
        ports = first, inputs, tuple(self.outputs.values())
        self.exchange = Exchange(names.fmu, *ports, dt, 1, names.settings.timeout)

    def ending(self, suffix: str, values: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The outputs of one kind, by what they are of."""
        pairs = (self.outputs if values is None else values).items()
        return {name.removesuffix(suffix): x for name, x in pairs if name.endswith(suffix)}

    def arrange(self, model: Model, points: Sequence[OperatingPoint]) -> View:
        taken = {source.signal for source in self.sources}
        if lacking := sorted(taken - {*model.sensors, *model.plant.inputs}):
            raise InputError(f"{self.names.fmu.name} needs {lacking[0]}, as observer.sensors lacks")
        estimated = self.ending("_estimate")
        faults = tuple(site for site in model.faults if site.name in estimated) or model.faults
        return View(tuple(name for name in model.sensors if name in taken), faults)

    def init(self, model: Model, gains: Gains, first: Reading, guess: Vector) -> Running:
        from study.fmi import calls

        row = (*(gains[name] for name in self.gains), *(guess[k] for k in self.guesses))
        return Running(calls.start(_PART, self.exchange, row + self._row(model, first))[-1], True)

    def step(
        self, model: Model, gains: Gains, state: Running, reading: Reading, dt: float
    ) -> tuple[Running, NamedEstimates | Residuals]:
        from study.fmi import calls

        row, count = self._row(model, reading), len(self.outputs)
        *values, token = calls.advance(_PART, row, state.token, count, state.is_enabled)
        said, state = dict(zip(self.outputs, values, strict=True)), state._replace(token=token)
        if residuals := self.ending("_residual", said):
            return state, Residuals(residuals)
        gain, unclear, resting = (said.get(name, usual) for name, usual in _FLAGS.items())
        estimates, deviations = self.ending("_estimate", said), self.ending("_deviation", said)
        return state, NamedEstimates(estimates, gain, deviations, unclear > 0, resting > 0)

    def _row(self, model: Model, reading: Reading) -> Vector:
        def value(source: Feed) -> Scalar:
            name, inputs = source.signal, list(model.plant.inputs)
            if name in model.sensors and (source.is_reading or name not in inputs):
                row = reading.fresh if source.is_freshness else reading.measured
                return row[model.sensors.index(name)]
            return (reading.fresh_input if source.is_freshness else reading.input)[
                inputs.index(name)
            ]

        return tuple(map(value, self.sources))

    def _inputs(self, plant: Plant, sensors: Collection[str]) -> tuple[list, tuple[Port, ...]]:
        names, known = self.names, offered(plant, sensors)
        wanted = [name for name in names.having("input") if name not in (*self.gains, DISARMED)]
        for name in wanted:
            if name not in known:
                theirs = names.variables[name].name
                signals = ", ".join((*sensors, *(n for n in plant.inputs if n not in sensors)))
                raise InputError(
                    f"nothing feeds the input {theirs!r} of {names.fmu.name}: give it one of "
                    f"{signals} with observer.fmu.map.SIGNAL={theirs!r}, or a constant with "
                    f"observer.gains.{name}; or add its sensor"
                )
        sources = [known[name] for name in wanted]
        quantities = (_PLAIN if x.is_freshness else plant.signals[x.signal] for x in sources)
        return sources, tuple(map(names.port, wanted, quantities))

    def _outputs(self, plant: Plant, sites: tuple[Site, ...]) -> dict[str, Port]:
        names = self.names
        given = [*names.having("output"), *names.settings.map]
        faults = {x.name: describe(plant, x) for x in sites if x.target in targets(plant, x.place)}
        signals = {n: q for n, q in plant.signals.items() if n not in plant.inputs} | faults
        # A fault of the plant's equations may go by the plant's name for it.
        others = {x.name: x.target for x in sites if x.place == "equation" and not x.weighted}
        found = {}
        for name, quantity in signals.items():
            for kind in ("estimate", "deviation"):
                keys = (f"{each}_{kind}" for each in (name, others.get(name, name)))
                if key := next(filter(given.__contains__, keys), None):
                    is_difference = kind == "deviation" or name in faults
                    found[f"{name}_{kind}"] = names.port(key, quantity, is_difference)
        if any(f"{name}_estimate" in found for name in faults):
            flags = {name: key for name in _FLAGS for key in (f"{name}_", name) if key in given}
            return found | {name: names.port(key) for name, key in flags.items()}
        residuals = (name for name in given if name.endswith("_residual"))
        if found := {name: names.port(name, is_difference=True) for name in residuals}:
            return found
        error = names.lacks("output", f"{sites[0].name}_estimate", names.having("output"))
        raise InputError(
            f"{error}. A residual or an alarm goes under a name that ends in _residual"
        )


def offered(plant: Plant, sensors: Collection[str]) -> dict[str, Feed]:
    """The names that an input may have."""
    found = {name: Feed(name, False, False) for name in (*sensors, *plant.inputs)}
    for name in sensors:
        found[f"{name}_reading"] = Feed(name, True, False)
        found[f"{name}_fresh"] = Feed(name, True, True)
    return found


def fmu_observer(
    name: str,
    settings: FmuSettings | None,
    plant: Plant,
    sites: tuple[Site, ...],
    sensors: Collection[str],
    gains: Collection[str],
    dt: float,
) -> FmuObserver:
    known = tuple(name for name in sensors if name in plant.signals)
    fmu = open_fmu(name)
    return _observer(fmu, settings or FmuSettings(), plant, sites, known, tuple(gains), dt)


@lru_cache(maxsize=16)
def _observer(fmu: Fmu, settings: FmuSettings, *joined: Any) -> FmuObserver:
    link = Link(Names(fmu, settings, _PART), *joined)
    return FmuObserver(
        link.init,
        link.step,
        {name: port.quantity for name, port in link.gains.items()},
        canonical=False,
        arrange=link.arrange,
        doubts=bool(link.ending("_deviation")),
        residuals={name: port.quantity for name, port in link.ending("_residual").items()},
        signatures=lambda model: fmu.detection.signatures,
        link=link,
    )
